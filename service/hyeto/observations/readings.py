"""What sources hand to the store, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from hyeto.observations.quality import DOUBTFUL, GOOD, REJECTED
from hyeto.observations.variables import COVARIATES
from rmrnn.steps import StepName

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["COVARIATES", "DOUBTFUL", "GOOD", "REJECTED", "Readings", "Station", "Stored"]

# A provider's marks. The first two leave a reading good; any other text counts against it.
TRACE = "trace"
PRESUMED_ZERO = "presumed_zero"
PROVIDER_CHECK = "provider_check"
MULTI_DAY = "multi_day"
PARTIAL_HOUR = "partial_hour"
HARMLESS_MARKS = (TRACE, PRESUMED_ZERO)


@dataclass(frozen=True)
class Station:
    """What a source knows of a station. A field that is None keeps what is stored."""

    id: str
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    elevation_m: float | None = None
    product: str = "gauge"
    alias: str | None = None
    area_km2: float | None = None  # of the catchment above a river gauge
    wraps_at_mm: float | None = None  # where its counter starts again from zero


@dataclass(frozen=True)
class Readings:
    """Readings at one step from one source.

    `frame` has `station` (the id) and `time` (UTC: the end of the hour, or the date at midnight), and any of
    the `VARIABLES` (NaN where missing) and `flag` (the provider's mark). `stations` need not list every station of
    the frame. Of two rows for one station and time, the later wins.

    An hourly frame may hold readings at their own interval: `minutes` is how long each row's rain took to fall (NaN
    to have it learnt from the stamps), and `counter_mm` is a running total in place of `precip_mm`.
    """

    step: StepName
    frame: pd.DataFrame
    stations: Sequence[Station]
    source: str
    final: bool = True


@dataclass(frozen=True)
class Stored:
    """What one call of `store` was given, and what it did."""

    stations: tuple[str, ...] = ()
    steps: tuple[StepName, ...] = ()
    first: datetime | None = None
    last: datetime | None = None
    rows: int = 0
    stored: int = 0  # rows that were new or revised
    missing: int = 0  # rows whose rain was marked as missing
    doubtful: int = 0
    rejected: int = 0
    repeated: int = 0  # rows beyond `rows` that gave a station and time again
    impossible_covariates: int = 0
    new_stations: tuple[str, ...] = ()
    parts: int = 0  # rows that were parts of an hour
    incomplete_hours: int = 0  # hours that were made from parts, and lack one
    unexplained_counts: int = 0  # readings of a counter that give no amount
    learnt_minutes: Mapping[str, int] = field(default_factory=dict)  # of sub-hourly stations that did not tell it
    running_totals: tuple[str, ...] = ()  # stations whose amounts, as a person sent them, look like one
    set_aside: tuple[tuple[str, datetime], ...] = ()  # the station and stamp of each stray, which `rows` leaves out

    @property
    def unchanged(self) -> int:
        """The rows that were stored already."""
        return self.rows - self.stored
