"""SPI-3 carried two weeks on with the median rain: the best rule for drought that needs no model."""

import numpy as np

from rmrnn.climatology.spi import SPI_DAYS, SpiFit
from rmrnn.features.windows import window_total_mm
from rmrnn.steps import YEAR_DAYS, day_of_year, days_apart

PROJECTED_DAYS = 14
_FEWEST_DAYS, _MEDIAN_HALF_WIDTH_DAYS = 60, 10


def projected_spi(rain_mm: np.ndarray, start: int, fit: SpiFit, earlier: np.ndarray) -> np.ndarray:
    """[T] min over k = 1..14 of SPI(rain of the last 90 - k days + the date's median rain of k days).

    `rain_mm` [T] is daily from step index `start`. The medians come from the steps where `earlier` [T] holds.
    """
    day = day_of_year("daily", start + np.arange(len(rain_mm)))
    near = [np.flatnonzero((row <= _MEDIAN_HALF_WIDTH_DAYS)[day] & earlier) for row in days_apart()]
    past_mm = np.concatenate([np.where(earlier, rain_mm, np.nan), np.full(PROJECTED_DAYS, np.nan)])
    coming_mm = np.lib.stride_tricks.sliding_window_view(past_mm[1:], PROJECTED_DAYS).cumsum(axis=1)
    median_mm = np.array([_medians(coming_mm[positions]) for positions in near])
    lowest = np.full(len(rain_mm), np.nan)
    for ahead in range(1, PROJECTED_DAYS + 1):
        kept = SPI_DAYS - ahead
        count = window_total_mm(np.isfinite(rain_mm).astype(float), kept)
        kept_mm = window_total_mm(rain_mm, kept) * kept / np.where(count >= _FEWEST_DAYS, count, np.nan)
        lowest = np.fmin(lowest, fit.index(kept_mm + median_mm[day, ahead - 1], (day + ahead) % YEAR_DAYS))
    return lowest


def _medians(sample: np.ndarray) -> np.ndarray:
    """Of each column's known values; NaN where it has none."""
    ordered = np.sort(np.vstack([sample, np.full(sample.shape[1], np.nan)]), axis=0)
    count, columns = np.isfinite(sample).sum(axis=0), np.arange(sample.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
