"""What a provider's file can hold besides readings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from hyeto.observations.readings import Readings


class Place(NamedTuple):
    lat: float
    lon: float


@dataclass(frozen=True)
class Remark:
    """A sentence for whoever imports the file."""

    text: str


@dataclass(frozen=True)
class StationFact:
    station: str
    county: str | None = None
    reading_time: str | None = None  # HH:MM, local


@dataclass(frozen=True)
class StationFacts:
    facts: Sequence[StationFact]


@dataclass(frozen=True)
class DayTotals:
    """Running totals at 00:00 UTC whose 23:00 lies in another file, so that only the store can give their hour."""

    source: str
    final: bool
    totals_mm: Mapping[tuple[str, datetime], float]


@dataclass(frozen=True)
class WindowTotals:
    """Gauges' rain in the `hours` up to some minute, by station and time."""

    hours: int
    totals_mm: Mapping[tuple[str, datetime], float]


class IndexValue(NamedTuple):
    day: date  # the first day of the period that it describes
    value: float
    published: date


@dataclass(frozen=True)
class IndexSeries:
    name: str
    values: Sequence[IndexValue]


@dataclass(frozen=True)
class RainForecast:
    """One step of a weather model's run: the rain from the run's start until `hours` later."""

    run_time: datetime
    hours: int
    total_mm: Callable[[Place], float]
    feed: str  # the basins that name it take the forecast,
    only_at: Place | None = None  # unless the user chose a place


# A line with the cells `run`, `valid` and a third, wherever it stands: a forecast must never be taken for readings.
RUN_TABLE_HEADING = "(?im)^" + "".join(
    rf'(?=([^\n]*[,;\t])?[ "]*{name}[ "]*([,;\t]|$))' for name in ("run", "valid", "(hours|precip_mm)")
)


class RunPeriod(NamedTuple):
    """The rain that a run expects in a basin, between two hours after its start."""

    basin: str
    run_time: datetime
    published: datetime
    first_h: int
    last_h: int
    rain_mm: float


@dataclass(frozen=True)
class RunTable:
    periods: Sequence[RunPeriod]


@dataclass(frozen=True)
class CountyWarning:
    county: str
    phenomenon: str
    significance: str
    starts_at: datetime
    ends_at: datetime | None
    areas: tuple[str, ...] = ()  # the parts of the county, where it is not all of it


@dataclass(frozen=True)
class CountyWarnings:
    warnings: Sequence[CountyWarning]


Extra = Remark | StationFacts | DayTotals | WindowTotals | IndexSeries | RainForecast | RunTable | CountyWarnings
Parsed = Readings | Extra
