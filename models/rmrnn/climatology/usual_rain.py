"""A basin's usual rain through the year, which tells one pooled network where and when it is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName, day_of_year, days_apart

WET_MM: dict[StepName, float] = {"hourly": 0.1, "daily": 0.5}
_FEWEST_DAYS = 300
_SMOOTHING_DAYS = 35.0  # for one year of record; it narrows with the square root of the number of years
_SPANS_DAYS = ((0, 1), (0, 7), (7, 21), (-30, 0), (-90, 0))
SEASON_FEATURES = 5 + len(_SPANS_DAYS)
# After those come a mask, the season's storms and wet days, the daily cycle, and last the logarithm of the scale.
FEATURES = SEASON_FEATURES + 9
_UNIT_STORM_MM = 10.0  # the storm scale of a basin whose rain a scaled model takes as it is
_LEAST_STORM_MM = 2.0
_LEAST_STORM_DAYS = 20.0  # storms are few, so they are smoothed over at least this


@dataclass(frozen=True, eq=False)
class UsualRain:
    """For each day of the year."""

    daily_mm: np.ndarray
    wet_share: np.ndarray  # of the steps
    # The rest is of hourly rain alone, and the first release did not fit it.
    storm_mm: np.ndarray | None = None  # the mean 3 h total, weighted by itself: see `storm_scale_mm`
    wet_spans: np.ndarray | None = None  # [day, 2] the share of spans of 24 h and of 72 h that hold any rain
    daily_cycle: np.ndarray | None = None  # [day, 4] the mean sine and cosine of the UTC hour of rain, and of twice it

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "UsualRain":
        """From a list for each field."""
        arrays = {name: np.array(values, dtype=float) for name, values in stored.items() if values is not None}
        return cls(**{name: values.reshape(YEAR_DAYS, *values.shape[1:]) for name, values in arrays.items()})

    @cached_property
    def storm_scale_mm(self) -> float:
        """The whole year's `storm_mm`, or NaN where it is unknown."""
        if self.storm_mm is None:
            return np.nan
        return max(float(np.average(self.storm_mm, weights=self.daily_mm + 1e-9)), _LEAST_STORM_MM)

    @cached_property
    def features(self) -> np.ndarray:
        """[day of year, FEATURES]: a mask, the whole year's rain, and that of the days ahead and behind; its storms."""
        sums_mm, day = np.cumsum(np.tile(self.daily_mm, 3)), np.arange(YEAR_DAYS) + YEAR_DAYS
        means_mm = [(sums_mm[day + last] - sums_mm[day + first]) / (last - first) for first, last in _SPANS_DAYS]
        columns = [
            np.ones(YEAR_DAYS),
            np.full(YEAR_DAYS, np.log(self.daily_mm.mean() + 0.1) - 1),
            np.full(YEAR_DAYS, 4 * self.wet_share.mean() - 1),
            *(np.log(np.roll(self.wet_share, -ahead) + 0.01) + 1.5 for ahead in (1, 5)),
            *(np.log(mean_mm + 0.1) - 1 for mean_mm in means_mm),
        ]
        return np.column_stack([*columns, self._storm_features()])

    def _storm_features(self) -> np.ndarray:
        if self.storm_mm is None or self.wet_spans is None or self.daily_cycle is None:
            return np.zeros((YEAR_DAYS, FEATURES - SEASON_FEATURES))
        wet, scale_mm = self.wet_spans.clip(0.01, 0.99), np.full(YEAR_DAYS, self.storm_scale_mm)
        season = 2 * np.log(np.maximum(self.storm_mm, _LEAST_STORM_MM / 2) / scale_mm)
        log_scale = np.log(scale_mm / _UNIT_STORM_MM)
        return np.column_stack([np.ones(YEAR_DAYS), season, np.log(wet / (1 - wet)), self.daily_cycle, log_scale])


def storm_scale_mm(rain_mm: np.ndarray) -> float | None:
    """Sum(x^2) / sum(x) over the 3 h totals x of hourly rain [T]: the size of the storm that a millimetre falls in.

    Drizzle adds little to either sum, so the size of a gauge's tip hardly matters. None for a dry record.
    """
    total_mm = np.nan_to_num(_totals_mm(rain_mm, 3))
    return max(float(total_mm @ total_mm / total_mm.sum()), _LEAST_STORM_MM) if total_mm.any() else None


def _totals_mm(rain_mm: np.ndarray, steps: int) -> np.ndarray:
    """[T] centred on each step; NaN where one of them is missing."""
    return np.convolve(rain_mm, np.ones(steps), "same")


def fit(step: StepName, rain_mm: np.ndarray, index: np.ndarray) -> UsualRain | None:
    """From basin rain [T] at the steps `index` [T], smoothed by a Gaussian kernel. None without about a year of it."""
    known = np.isfinite(rain_mm)
    days = known.sum() / PER_DAY[step]
    if days < _FEWEST_DAYS:
        return None
    day, width = day_of_year(step, index), max(_SMOOTHING_DAYS / np.sqrt(days / YEAR_DAYS), 5.0)
    wet = np.where(known, rain_mm >= WET_MM[step], np.nan)
    mean_mm, wet_share = _means(day, [rain_mm, wet], width)
    daily_mm = (mean_mm * PER_DAY[step]).round(4)
    if step == "daily":
        return UsualRain(daily_mm, wet_share.round(4))
    total_mm, hour = _totals_mm(rain_mm, 3), 2 * np.pi * (index % 24) / 24
    waves = [wave(angle) * wet for angle in (hour, 2 * hour) for wave in (np.sin, np.cos)]
    squared, plain, share, *cycle = _means(day, [total_mm**2, total_mm, wet, *waves], max(2 * width, _LEAST_STORM_DAYS))
    spans = _means(day, [np.sign(_totals_mm(rain_mm, hours)) for hours in (24, 72)], max(width, 10.0))
    storm_mm, daily_cycle = squared / (plain + 1e-6), np.array(cycle) / (share + 2e-3)
    return UsualRain(daily_mm, wet_share.round(4), storm_mm.round(2), spans.T.round(3), daily_cycle.T.round(3))


def _means(day: np.ndarray, series: list[np.ndarray], width_days: float) -> np.ndarray:
    """[series, day of year]: the mean of each series [T] around each day, without its NaNs; 0 if it has only those."""
    kernel = np.exp(-0.5 * (days_apart() / width_days) ** 2) + 1e-5
    sums = np.stack([np.bincount(day, np.nan_to_num(each), YEAR_DAYS) for each in series]) @ kernel
    counts = np.stack([np.bincount(day, np.isfinite(each), YEAR_DAYS) for each in series]) @ kernel
    return np.asarray(sums / np.maximum(counts, 1e-12))
