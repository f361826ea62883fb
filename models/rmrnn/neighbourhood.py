"""The readings in and around basins, and the rain of each basin from whichever of its gauges reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rmrnn.steps import StepName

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
_PRIOR_MM = 100.0  # a gauge is taken for an average one until it has caught about this much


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


@dataclass(frozen=True)
class BasinRain:
    """Each array is [T, B], but for `used`."""

    rain_mm: np.ndarray
    reporting: np.ndarray
    used: np.ndarray  # [T, G] the readings that made rain_mm
    wettest_mm: np.ndarray  # the largest reading, doubtful or not
    doubted_mm: np.ndarray  # the largest doubtful reading
    unconfirmed: np.ndarray  # rain_mm rests on doubtful readings alone


def basin_rain(step: StepName, gauges: Gauges, normals: Sequence[Mapping[str, float]]) -> BasinRain:
    """Basin rain by normal ratio: what the reporting gauges caught, over the share that they usually catch.

    A doubtful reading counts only where no sound one stands beside it, and a doubtful zero never does: it is better to
    warn of a flood that one gauge saw than to miss it, and a stuck gauge is no drought.

    A gauge with no normal is taken for an average one. On the daily step it counts only where no gauge with a normal
    reports, since a new gauge on a dry plain would otherwise read as a drought in the hills.
    """
    present = np.isfinite(gauges.rain_mm) & (gauges.role == INSIDE)
    sound = present & ~gauges.doubtful
    inside, usual = np.flatnonzero(gauges.role == INSIDE), np.full(len(gauges.role), np.nan)
    columns = zip(gauges.basin[inside].tolist(), inside.tolist(), strict=True)
    usual[inside] = [normals[basin].get(gauges.site[column], np.nan) for basin, column in columns]
    if step == "daily":
        known = sound & ~np.isnan(usual)
        sound = np.where(gauges.greatest(known)[:, gauges.basin], known, sound)
    doubted = present & gauges.doubtful & (gauges.rain_mm > 0)
    alone = ~gauges.greatest(sound)
    used = sound | (doubted & alone[:, gauges.basin])
    caught_mm = gauges.total(np.where(used, np.maximum(gauges.rain_mm, 0.0), 0.0))
    doubted_mm = gauges.greatest(np.where(doubted, gauges.rain_mm, 0.0))
    wettest_mm = gauges.greatest(np.where(present, gauges.rain_mm, 0.0))
    rain_mm = ratio(caught_mm, gauges.total(used * np.nan_to_num(usual, nan=1.0)))
    return BasinRain(rain_mm, gauges.total(present), used, wettest_mm, doubted_mm, alone & (doubted_mm > 0))


def fit_normals(record: Gauges) -> dict[str, float]:
    """How wet each gauge of one basin is, against their mean of 1.

    Gauges are compared over the steps that they share (rain = step's wetness x gauge's normal, by alternating
    ratios), so one that ran only through a wet year does not pass for a wet gauge.
    """
    sound = np.isfinite(record.rain_mm) & ~record.doubtful & (record.role == INSIDE)
    columns = np.flatnonzero(sound.any(axis=0))
    if not len(columns):
        return {}
    rain_mm = np.where(sound, record.rain_mm, 0.0)[:, columns].astype(float)
    wet = rain_mm.sum(axis=1) > 0
    rain_mm, present = rain_mm[wet], sound[wet][:, columns].astype(float)
    normal = np.ones(len(columns))
    for _ in range(20):
        wetness_mm = rain_mm.sum(axis=1) / (present @ normal)
        normal = (rain_mm.sum(axis=0) + _PRIOR_MM) / (wetness_mm @ present + _PRIOR_MM)
        normal /= normal.mean()
    return {record.site[column]: float(value) for column, value in zip(columns.tolist(), normal, strict=True)}
