"""A basin's usual rain through the year, which tells one pooled network where and when it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName, day_of_year

WET_MM: dict[StepName, float] = {"hourly": 0.1, "daily": 0.5}
_FEWEST_DAYS = 300
_SMOOTHING_DAYS = 35.0  # for one year of record; it narrows with the square root of the number of years
_SPANS_DAYS = ((0, 1), (0, 7), (7, 21), (-30, 0), (-90, 0))
FEATURES = 5 + len(_SPANS_DAYS)


@dataclass(frozen=True, eq=False)
class UsualRain:
    """For each day of the year."""

    daily_mm: np.ndarray
    wet_share: np.ndarray  # of the steps

    @cached_property
    def features(self) -> np.ndarray:
        """[day of year, FEATURES]: a mask, the whole year's rain, and that of the days ahead and behind."""
        sums_mm, day = np.cumsum(np.tile(self.daily_mm, 3)), np.arange(YEAR_DAYS) + YEAR_DAYS
        means_mm = [(sums_mm[day + last] - sums_mm[day + first]) / (last - first) for first, last in _SPANS_DAYS]
        columns = [
            np.ones(YEAR_DAYS),
            np.full(YEAR_DAYS, np.log(self.daily_mm.mean() + 0.1) - 1),
            np.full(YEAR_DAYS, 4 * self.wet_share.mean() - 1),
            *(np.log(np.roll(self.wet_share, -ahead) + 0.01) + 1.5 for ahead in (1, 5)),
            *(np.log(mean_mm + 0.1) - 1 for mean_mm in means_mm),
        ]
        return np.stack(columns, axis=1)


def fit(step: StepName, rain_mm: np.ndarray, index: np.ndarray) -> UsualRain | None:
    """None without about a year of record."""
    known = np.isfinite(rain_mm)
    days = known.sum() / PER_DAY[step]
    if days < _FEWEST_DAYS:
        return None
    day, rain_mm = day_of_year(step, index[known]), rain_mm[known]
    sums = np.stack([np.bincount(day, x, YEAR_DAYS) for x in (rain_mm, rain_mm >= WET_MM[step], np.ones(len(day)))])
    apart = (np.arange(YEAR_DAYS)[:, None] - np.arange(YEAR_DAYS) + 182) % YEAR_DAYS - 182
    width = max(_SMOOTHING_DAYS / np.sqrt(days / YEAR_DAYS), 5.0)
    total_mm, wet, steps = sums @ (np.exp(-0.5 * (apart / width) ** 2) + 1e-5)
    return UsualRain((total_mm / steps * PER_DAY[step]).round(4), (wet / steps).round(4))
