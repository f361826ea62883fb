"""The steps that a request for a series asks for."""

from dataclasses import dataclass
from datetime import datetime

from hyeto import clock
from hyeto.api.schemas import parameters
from rmrnn.steps import StepName

USUAL_STEPS: dict[StepName, int] = {"hourly": 7 * 24, "daily": 90}


@dataclass(frozen=True)
class Span:
    step: StepName
    zone: str
    steps: range

    def end_of(self, index: int) -> datetime:
        return clock.valid_time(self.step, index, self.zone)

    def part(self, first: int, count: int) -> "Span":
        return Span(self.step, self.zone, self.steps[first : first + count])

    def pinned(self) -> dict[str, str]:
        """The query that asks for these very steps, whatever arrives in the meantime."""
        first, last = (f"{self.end_of(index):%Y-%m-%dT%H:%M:%SZ}" for index in (self.steps[0], self.steps[-1]))
        return {"step": self.step, "from": first, "to": last}


def asked(step: StepName, zone: str, first: str | None, last: str | None, stored: range) -> Span:
    """Those of the `stored` steps that end within the period. With no `from`, the last few of them."""
    start, end = parameters.period(first, last, zone)
    stop = stored.stop if end is None else min(stored.stop, clock.last_ended(step, end, zone) + 1)
    begin = stop - USUAL_STEPS[step]
    if start is not None:
        begin = clock.last_ended(step, start, zone)
        begin += clock.valid_time(step, begin, zone) < start
    return Span(step, zone, range(max(begin, stored.start), stop))
