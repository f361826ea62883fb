"""Arguments that several commands take."""

from datetime import UTC, date, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hyeto.errors import InvalidInput

if TYPE_CHECKING:
    from rmrnn.steps import StepName


class Step(StrEnum):
    hourly = "hourly"
    daily = "daily"

    @property
    def named(self) -> "StepName":
        return "hourly" if self is Step.hourly else "daily"


BasinArgument = Annotated[str, typer.Argument(metavar="BASIN", help="The basin's id.")]
StepOption = Annotated[Step, typer.Option(help="The track: hourly or daily.")]
FromOption = Annotated[
    str, typer.Option("--from", metavar="DATE", help="The first day, or a time (UTC unless it says).")
]
ToOption = Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, which is included, or a time.")]
UntilOption = Annotated[str, typer.Option(metavar="DATE", help="Use nothing from this day or time on.")]


def first_step(step: "StepName", text: str, flag: str) -> int:
    """The first step at or after a date or time."""
    from hyeto import clock

    moment = _parse(text, flag)
    index = clock.index_of(step, moment)
    return index + (step == "hourly" and isinstance(moment, datetime) and clock.stamp(step, index) < moment)


def period(step: "StepName", first: str, last: str) -> range:
    """The steps from `--from` to `--to`. A date without a time is the whole day."""
    from hyeto import clock

    end = _parse(last, "--to")
    whole_day = step == "hourly" and not isinstance(end, datetime)
    steps = range(first_step(step, first, "--from"), clock.index_of(step, end) + (24 if whole_day else 1))
    if not steps:
        raise InvalidInput(f"--from {first} is after --to {last}.")
    return steps


def _parse(text: str, flag: str) -> date | datetime:
    try:
        if len(text.strip()) <= len("2024-07-24"):
            moment: date = date.fromisoformat(text.strip())
        else:
            given = datetime.fromisoformat(text.strip())
            moment = given if given.tzinfo else given.replace(tzinfo=UTC)
    except ValueError:
        raise InvalidInput(
            f"{flag} must be a date such as 2024-07-24, or a time such as 2024-07-24T10:00Z, not {text!r}."
        ) from None
    if not 1700 < moment.year < 3000:
        raise InvalidInput(f"{flag} must lie between the years 1700 and 3000.")
    return moment
