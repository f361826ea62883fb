"""The readings in and around a batch of basins, as arrays."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rmrnn.features.river_gauges import RiverGauges
from rmrnn.features.sub_hourly import SubHourly

INSIDE, RING, CONTEXT = 0, 1, 2
RIVER = 3  # a basin's river gauge, where it has no other role. It has no column: see `Gauges.river`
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
# The arrays of `Gauges` by their shape, each with the value that stands in for None.
BY_STEP_AND_GAUGE = {
    "rain_mm": np.nan,
    "doubtful": False,
    "at_least_mm": np.nan,
    "suspect_mm": np.nan,
    "estimated": False,
}
BY_GAUGE = {"role": INSIDE, "east_km": np.nan, "north_km": np.nan, "retired": False, "last_heard": -np.inf}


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
    # Each of the rest is None where there is nothing to say.
    river: RiverGauges | None = None
    guidance: np.ndarray | None = None  # [T, B] a weather model's forecast, as `guidance.runs.by_step` gives it
    at_least_mm: np.ndarray | None = None  # [T, G] a lower bound, where rain_mm is NaN because a part is missing
    suspect_mm: np.ndarray | None = None  # [T, G] a reading that a check rejected on suspicion alone
    estimated: np.ndarray | None = None  # [T, G] rain_mm is a weather model's, in place of a reading still to come
    retired: np.ndarray | None = None  # [G] nobody waits for it
    last_heard: np.ndarray | None = None  # [G] its last step before row 0, for a state of format 1, which does not know
    min_coverage: np.ndarray | None = None  # [B] see features.coverage
    live_from: np.ndarray | None = None  # [B] the first step that was run in time; inf for none

    @property
    def steps(self) -> int:
        """T, the number of steps."""
        return len(self.rain_mm)

    @property
    def basins(self) -> int:
        """B, the number of basins."""
        return len(self.start)

    @property
    def index(self) -> np.ndarray:
        """[T, B] the step index of each row."""
        return np.arange(self.steps)[:, None] + np.asarray(self.start, dtype=np.int64)

    @cached_property
    def _first_columns(self) -> np.ndarray:
        return np.searchsorted(self.basin, np.arange(self.basins))

    @cached_property
    def rain_or_bound_mm(self) -> np.ndarray:
        """[T, G] each reading, or else its lower bound."""
        if self.at_least_mm is None:
            return self.rain_mm
        return np.where(np.isnan(self.rain_mm), self.at_least_mm, self.rain_mm)

    @cached_property
    def is_estimate(self) -> np.ndarray:
        """[T, G] `estimated`, or all False where that is None."""
        return np.zeros(self.rain_mm.shape, bool) if self.estimated is None else self.estimated

    @cached_property
    def inside(self) -> "Gauges":
        """The rain of the columns inside the basins, alone."""
        kept = np.flatnonzero(self.role == INSIDE)
        arrays = self._each((*BY_STEP_AND_GAUGE, *BY_GAUGE), lambda values: values[..., kept])
        site = [self.site[column] for column in kept.tolist()]
        return replace(self, **arrays, basin=self.basin[kept], site=site, covariates={}, sub_hourly=None)

    def with_suspects_over(self, least_mm: np.ndarray) -> "Gauges":
        """A suspect reading of at least `least_mm` [B] would be a flood here, so it counts as a doubtful one."""
        if self.suspect_mm is None:
            return self
        spared = np.isnan(self.rain_mm) & (self.suspect_mm >= least_mm[self.basin])
        rain_mm = np.where(spared, self.suspect_mm, self.rain_mm)
        return replace(self, rain_mm=rain_mm, doubtful=self.doubtful | spared)

    def _each(self, names: Iterable[str], change: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
        return {name: change(values) for name in names if (values := getattr(self, name)) is not None}

    def rows(self, first: int, stop: int | None = None) -> "Gauges":
        """The same gauges over rows `first` up to `stop`."""
        part = slice(first, stop)
        return replace(
            self,
            start=self.start + part.indices(self.steps)[0],
            **self._each((*BY_STEP_AND_GAUGE, "guidance"), lambda values: values[part]),
            covariates={name: values[part] for name, values in self.covariates.items()},
            indices={name: values[part] for name, values in self.indices.items()},
            river=self.river and self.river.rows(part),
            sub_hourly=self.sub_hourly and self.sub_hourly.rows(*part.indices(self.steps)[:2]),
        )

    def from_centre(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each [G]: the distance in km, 25 where unknown, and the east and north parts of the unit vector."""
        distance_km = np.nan_to_num(np.hypot(self.east_km, self.north_km), nan=RING_KM / 2)
        east, north = (np.nan_to_num(km) / np.maximum(distance_km, 0.1) for km in (self.east_km, self.north_km))
        return distance_km, east, north

    def total(self, values: np.ndarray) -> np.ndarray:
        """[..., B] the sum of `values` [..., G] over each basin's columns."""
        return np.add.reduceat(values, self._first_columns, axis=-1, dtype=float)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """[..., B] the greatest of `values` [..., G] over each basin's columns."""
        return np.maximum.reduceat(values, self._first_columns, axis=-1)

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean of each basin's values that are not NaN; NaN where it has none."""
        known = np.isfinite(values)
        return ratio(self.total(np.where(known, values, 0.0) * weights), self.total(known * weights))


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where `below` is zero."""
    return above / np.where(below > 0, below, np.nan)
