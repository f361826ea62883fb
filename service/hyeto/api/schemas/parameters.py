"""Parameters that several routes take, and how their times are read."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Path, Query
from pydantic import BeforeValidator, Field

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.translation import Language
from rmrnn.steps import StepName

USUAL_STEPS: dict[StepName, int] = {"hourly": 7 * 24, "daily": 90}
_YEARS = range(1700, 3000)
_CLOCKS_DIFFER = timedelta(minutes=5)
# In a query string, a `+` that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(.*[T ][0-9:.,]{2,}) ([0-9]{2}(?::?[0-9]{2})?)")
_TIME_FORMS = "ISO 8601, and UTC unless it says otherwise"


def _language(given: str) -> str:
    return {"en": "en", "zh": "zh-TW", "zh-tw": "zh-TW", "zh_tw": "zh-TW", "zh-hant": "zh-TW"}.get(given.lower(), given)


# Line breaks and tabs are the only control characters that XML can carry.
Note = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]*$")]
BasinId = Annotated[str, Path(alias="id", description="The basin's id.", examples=["tamsui"])]
StationId = Annotated[str, Path(alias="id", description="The station's id.", examples=["466920"])]
Lang = Annotated[
    Language, BeforeValidator(_language), Query(description="The language of names, summaries and caveats.")
]
Search = Annotated[str, Query(max_length=200, description="Only those with this in their id or name.")]
Step = Annotated[StepName | None, Query(description="Hourly or daily.")]
Moment = Annotated[
    str | None,
    Query(
        description=f"Give what stood at this time ({_TIME_FORMS}). A date is the end of that day in the basin's zone.",
        examples=["2024-07-24T10:00:00Z"],
    ),
]
From = Annotated[
    str | None, Query(alias="from", description=f"The first day, or a time ({_TIME_FORMS}).", examples=["2024-07-23"])
]
To = Annotated[str | None, Query(description="The last day or time, which is included.", examples=["2024-07-26"])]


def past_moment(text: str | None, zone: str) -> datetime | None:
    """The instant that `?at=` names; None for the present, which is also how far today has got."""
    if text is None:
        return None
    given, now = _parse(text, "at"), clock.now()
    earliest, latest = _extent(given, zone)
    if earliest > now + _CLOCKS_DIFFER:
        raise InvalidInput(f"at must not be in the future: it is now {now:%Y-%m-%dT%H:%MZ}. /forecast looks ahead.")
    return latest if latest < now else None


def period(first: str | None, last: str | None, zone: str) -> tuple[datetime | None, datetime | None]:
    """The instants that `from` and `to` name, both included. A date is the whole day in `zone`."""
    start = None if first is None else _extent(_parse(first, "from"), zone)[0]
    end = None if last is None else _extent(_parse(last, "to"), zone)[1]
    if start and end and start > end:
        raise InvalidInput(f"from ({first}) must not be after to ({last}).")
    return start, end


def stamps_between(first: str, last: str) -> tuple[datetime, datetime]:
    """The first and last stamps that `from` and `to` name. A date is every stamp that is written with it, in UTC."""
    start, end = _parse(first, "from"), _parse(last, "to")
    return (
        start if isinstance(start, datetime) else datetime.combine(start, time.min, UTC),
        end if isinstance(end, datetime) else datetime.combine(end, time.max, UTC),
    )


@dataclass(frozen=True)
class Span:
    """The steps that a request for a series asks for."""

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


def asked_span(step: StepName, zone: str, first: str | None, last: str | None, stored: range) -> Span:
    """Those of the `stored` steps that end within the period. With no `from`, the last few of them."""
    start, end = period(first, last, zone)
    stop = stored.stop if end is None else min(stored.stop, clock.last_ended(step, end, zone) + 1)
    begin = stop - USUAL_STEPS[step]
    if start is not None:
        begin = clock.last_ended(step, start, zone)
        begin += clock.valid_time(step, begin, zone) < start
    return Span(step, zone, range(max(begin, stored.start), stop))


def _extent(given: date | datetime, zone: str) -> tuple[datetime, datetime]:
    if isinstance(given, datetime):
        return given, given
    start, end = (datetime.combine(day, time(), ZoneInfo(zone)) for day in (given, given + timedelta(days=1)))
    # A step is stamped at its end, so the one at midnight belongs to the day before.
    return start.astimezone(UTC) + timedelta(microseconds=1), end.astimezone(UTC)


def _parse(text: str, name: str) -> date | datetime:
    spelled = _LOST_PLUS.sub(r"\1+\2", text.strip().upper()[:64])
    try:
        given = date.fromisoformat(spelled) if len(spelled) <= len("2024-07-24") else datetime.fromisoformat(spelled)
    except ValueError:
        raise InvalidInput(
            f"{name} must be a time such as 2024-07-24T10:00:00Z or 2024-07-24T18:00:00+08:00, "
            f"or a date such as 2024-07-24, not {text[:64]!r}."
        ) from None
    if given.year not in _YEARS:
        raise InvalidInput(f"{name} must lie between the years {_YEARS[0]} and {_YEARS[-1]}.")
    return given.replace(tzinfo=given.tzinfo or UTC).astimezone(UTC) if isinstance(given, datetime) else given
