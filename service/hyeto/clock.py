"""Steps and instants. A step's index counts hours since 1970 (its end, UTC) or days since 1970 (the station's date)."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from rmrnn.steps import StepName

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LENGTH: dict[StepName, timedelta] = {"hourly": timedelta(hours=1), "daily": timedelta(days=1)}


def now() -> datetime:
    return datetime.now(UTC)


def index_of(step: StepName, moment: datetime | date) -> int:
    """The index of the last stamp at or before `moment`. A date stands for its midnight, UTC."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time(), UTC)
    return (moment - EPOCH) // LENGTH[step]


def stamp(step: StepName, index: int) -> datetime:
    """How a step is stamped in the store: the end of its hour, or its date at midnight UTC."""
    return EPOCH + int(index) * LENGTH[step]


def valid_time(step: StepName, index: int, zone: str) -> datetime:
    """The instant at which a step ends. A day ends at midnight in the basin's zone."""
    if step == "hourly":
        return stamp(step, index)
    return stamp(step, index + 1).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)


def last_ended(step: StepName, moment: datetime, zone: str) -> int:
    """The index of the newest step that had ended by `moment`."""
    if step == "hourly":
        return index_of(step, moment)
    return index_of(step, moment.astimezone(ZoneInfo(zone)).date()) - 1
