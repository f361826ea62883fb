"""The rolling 90-day Standardized Precipitation Index (McKee et al. 1993).

For each date, a gamma with a mass at zero is fitted to the 90-day totals that ended within 7 days of it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import digamma, gammainc, gammaincinv, ndtr, ndtri, polygamma

from rmrnn.features.windows import RainHistory
from rmrnn.steps import YEAR_DAYS, day_of_year, days_apart

SPI_DAYS = 90
FEWEST_SPI_YEARS = 3
FEWEST_DAYS = 81  # of the 90; the missing ones count at the mean of the rest
_HALF_WIDTH_DAYS = 7
_FEWEST_DISTINCT_TOTALS = 5
_CLIP = 1e-4


@dataclass(frozen=True, eq=False)
class SpiFit:
    """For each day of the year; NaN on dates whose totals were too few or too alike to fit."""

    dry: np.ndarray
    shape: np.ndarray
    scale_mm: np.ndarray

    def index(self, total_mm: np.ndarray, day: np.ndarray) -> np.ndarray:
        """SPI = Phi^-1(q + (1 - q) G(total)), for 90-day totals in mm that end on the days of the year `day`.

        q is the date's chance of no rain, G its gamma distribution, and Phi the standard normal one.
        """
        chance = self.dry[day] + (1 - self.dry[day]) * gammainc(self.shape[day], total_mm / self.scale_mm[day])
        return ndtri(np.clip(chance, _CLIP, 1 - _CLIP))


@lru_cache(maxsize=16_384)
def amounts_at(fitted: SpiFit, spi: float) -> np.ndarray:
    """For each day of the year, the 90-day total in mm under which the index is below `spi`."""
    wet_share = np.maximum(ndtr(spi) - fitted.dry, 0) / (1 - fitted.dry)
    return gammaincinv(fitted.shape, wet_share) * fitted.scale_mm


def spi_total_mm(history: RainHistory, fewest_days: int = FEWEST_DAYS) -> np.ndarray:
    """[T, B] the 90-day total: the rain measured x 90 / the days measured. NaN with under `fewest_days` of them."""
    count = history.count(SPI_DAYS)
    return history.total_mm(SPI_DAYS) * SPI_DAYS / np.where(count >= fewest_days, count, np.nan)


def rolling_total_mm(rain_mm: np.ndarray) -> np.ndarray:
    """[T] the 90-day totals of one daily series [T], as `spi_total_mm` gives them."""
    return spi_total_mm(RainHistory(np.full((SPI_DAYS, 1), np.nan), rain_mm[:, None]))[:, 0]


def fit(rain_mm: np.ndarray, start: int) -> SpiFit:
    """By maximum likelihood, from one daily series [T] in mm whose first value is at the step index `start`."""
    total_mm = rolling_total_mm(rain_mm)
    known = ~np.isnan(total_mm)
    total_mm, day = total_mm[known], day_of_year("daily", start + np.flatnonzero(known))
    dry, mean_mm, mean_log = np.full((3, YEAR_DAYS), np.nan)
    for date, near in enumerate(days_apart() <= _HALF_WIDTH_DAYS):
        sample = total_mm[near[day]]
        wet = sample[sample > 0]
        if len(np.unique(wet.round(4))) >= _FEWEST_DISTINCT_TOTALS:
            dry[date], mean_mm[date], mean_log[date] = 1 - len(wet) / len(sample), wet.mean(), np.log(wet).mean()
    shape = gamma_shape(np.maximum(np.log(mean_mm) - mean_log, 1e-9))
    return SpiFit(dry, shape, mean_mm / shape)


def gamma_shape(spread: np.ndarray) -> np.ndarray:
    """Solves the likelihood equation log(a) - digamma(a) = spread, by Newton's method from Thom's estimate."""
    shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
    for _ in range(8):
        inverse = 1 / shape + (np.log(shape) - digamma(shape) - spread) / (shape - shape**2 * polygamma(1, shape))
        shape = 1 / inverse
    return shape


def spi3(rain_mm: np.ndarray, start: int, fitted: SpiFit) -> np.ndarray:
    """[T] the index on each day of `rain_mm` [T], which begins at the step index `start`. NaN where it is not known."""
    return fitted.index(rolling_total_mm(rain_mm), day_of_year("daily", start + np.arange(len(rain_mm))))
