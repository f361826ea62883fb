"""What sources hand to the store, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from rmrnn.steps import StepName

if TYPE_CHECKING:
    import pandas as pd

# Each covariate, with the least and the most that it can be. A value outside them is stored as missing.
COVARIATE_RANGES: dict[str, tuple[float, float]] = {
    "temp_c": (-90, 65),
    "tmax_c": (-90, 65),
    "tmin_c": (-90, 65),
    "rh_pct": (0, 110),
    "dewpoint_c": (-98, 50),
    "specific_humidity": (-0.001, 60),
    "pressure_hpa": (300, 1100),
    "wind_ms": (0, 120),
    "wind_dir_deg": (0, 360),
    "soil_moisture": (-0.1, 100),
    "vorticity_850": (-0.9, 0.9),
}
COVARIATES = tuple(COVARIATE_RANGES)

GOOD, DOUBTFUL, REJECTED = 0, 1, 2

# A provider's marks. The first two leave a reading good; any other text counts against it.
TRACE = "trace"
PRESUMED_ZERO = "presumed_zero"
PROVIDER_CHECK = "provider_check"
MULTI_DAY = "multi_day"
PARTIAL_HOUR = "partial_hour"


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


@dataclass(frozen=True)
class Readings:
    """Readings at one step from one source.

    `frame` has `station` (the id) and `time` (UTC: the end of the hour, or the date at midnight), and any of
    `precip_mm` (NaN where missing), the `COVARIATES` and `flag` (the provider's mark). `stations` need not list
    every station of the frame. Of two rows for one station and time, the later wins.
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

    @property
    def unchanged(self) -> int:
        return self.rows - self.stored
