"""The readings in and around a batch of basins, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rmrnn.features.sub_hourly import SubHourly

INSIDE, RING, CONTEXT = 0, 1, 2
RING_KM = 50.0
COVARIATES = (
    "temp_c",
    "tmax_c",
    "tmin_c",
    "rh_pct",
    "dewpoint_c",
    "specific_humidity",  # kg/kg
    "pressure_hpa",
    "wind_ms",
    "wind_dir_deg",
    "soil_moisture",  # m3/m3
    "vorticity_850",  # 1/s
)


@dataclass(frozen=True)
class Gauges:
    """T steps of G gauge columns, flat over B basins. A gauge that serves two basins has a column in each."""

    start: np.ndarray  # [B] the step index of row 0
    rain_mm: np.ndarray  # [T, G] NaN where missing or rejected
    doubtful: np.ndarray  # [T, G] possible but suspect; the value is in rain_mm
    covariates: dict[str, np.ndarray]  # any of COVARIATES, each [T, G]
    basin: np.ndarray  # [G] sorted; every basin has at least one INSIDE column
    role: np.ndarray  # [G] INSIDE makes basin rain, RING is rain nearby, CONTEXT gives covariates only
    east_km: np.ndarray  # [G] from the basin's centre, NaN where unknown
    north_km: np.ndarray
    site: Sequence[str]  # [G] a stable id
    longitude: np.ndarray  # [B] NaN where unknown
    latitude: np.ndarray
    indices: dict[str, np.ndarray] = field(default_factory=dict)  # extra channels, each [T] or [T, B]
    sub_hourly: SubHourly | None = None  # where any of these gauges reports more often than hourly

    @property
    def steps(self) -> int:
        return len(self.rain_mm)

    @property
    def basins(self) -> int:
        return len(self.start)

    @property
    def index(self) -> np.ndarray:
        """[T, B] the step index of each row."""
        return np.arange(self.steps)[:, None] + np.asarray(self.start, dtype=np.int64)

    @cached_property
    def _first_columns(self) -> np.ndarray:
        return np.searchsorted(self.basin, np.arange(self.basins))

    def rows(self, first: int, stop: int | None = None) -> "Gauges":
        """The same gauges over rows `first` up to `stop`."""
        part = slice(first, stop)
        return replace(
            self,
            start=self.start + part.indices(self.steps)[0],
            rain_mm=self.rain_mm[part],
            doubtful=self.doubtful[part],
            covariates={name: values[part] for name, values in self.covariates.items()},
            indices={name: values[part] for name, values in self.indices.items()},
            sub_hourly=self.sub_hourly and self.sub_hourly.rows(*part.indices(self.steps)[:2]),
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sums [..., G] over each basin's columns."""
        return np.add.reduceat(values, self._first_columns, axis=-1, dtype=float)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self._first_columns, axis=-1)

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean of each basin's values that are not NaN; NaN where it has none."""
        known = np.isfinite(values)
        return ratio(self.total(np.where(known, values, 0.0) * weights), self.total(known * weights))


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where `below` is zero."""
    return above / np.where(below > 0, below, np.nan)
