"""What can tilt a season's rain: an ocean index, or the last month's rain. Regressions here vary with the date."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rmrnn.steps import YEAR_DAYS, day_of_year, days_apart

DAYS = (30, 60, 90)  # the outlook's leads

_FEWEST_YEARS = 15  # of an index
_TREND_DAYS = 91
_INDEX_WIDTH_DAYS, _INDEX_RIDGE = 10, 3.0


@dataclass(frozen=True)
class Predictor:
    """Daily values [T, lead] on the axis of a basin's record, in standard deviations."""

    actual: np.ndarray  # what it turned out to be over the lead: for fitting alone. NaN where unknown
    expected: np.ndarray  # what could be expected of that on the day. 0 where nothing was known
    ridge: float  # its coefficient is pulled towards 0, as by so many years in which it had no effect


@cache
def _kernel(width_days: float) -> np.ndarray:
    weights = np.exp(-0.5 * (days_apart() / width_days) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def regress(x: np.ndarray, y: np.ndarray, day: np.ndarray, width_days: float, ridge: np.ndarray | float) -> np.ndarray:
    """Coefficients [365, P] of y [N] on x [N, P]: b(d) = (X'WX + ridge I)^-1 X'Wy. Cases with a NaN are left out.

    W is a Gaussian in the days between each case's `day` [N] and d. It gives each year a weight of 1.
    """
    known = np.isfinite(y) & np.isfinite(x).all(axis=1)
    x, day, size = x[known], day[known], x.shape[1]
    products = [x[:, i] * other for i in range(size) for other in (*x.T, y[known])]
    sums = _kernel(width_days) @ np.stack([np.bincount(day, each, YEAR_DAYS) for each in products], axis=1)
    sums = sums.reshape(YEAR_DAYS, size, size + 1)
    return np.linalg.solve(sums[..., :-1] + np.eye(size) * ridge, sums[..., -1:])[..., 0]


def mean_ahead(values: np.ndarray, days: int) -> np.ndarray:
    """[T] the mean over the `days` after each one; NaN unless nine in ten of them are known."""
    padded = np.concatenate([values, np.full(days, np.nan)])
    sums, counts = np.cumsum(np.nan_to_num(padded)), np.cumsum(np.isfinite(padded))
    count = counts[days:] - counts[:-days]
    return (sums[days:] - sums[:-days]).round(6) / np.where(count >= 0.9 * days, count, np.nan)


def from_index(
    actual: np.ndarray, published: np.ndarray, start: int, until: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The `actual` and `expected` [N, lead] of an index; None if too little of it lies before the step `until`.

    Both inputs are daily [N] from step `start`: the value that the day turned out to have, and the newest that had been
    published by then. An index comes weeks or months late, so its coming mean is forecast from the newest value and
    that of three months before. Its own long record fits that far better than a basin's short one could.
    """
    steps = start + np.arange(len(actual))
    past = np.where(steps < until, actual, np.nan)
    if np.isfinite(past).sum() < _FEWEST_YEARS * YEAR_DAYS:
        return None
    recent = past[np.isfinite(past)][-30 * YEAR_DAYS :]
    past, newest = ((values - recent.mean()) / max(recent.std(), 1e-6) for values in (past, published))
    before = np.concatenate([np.full(_TREND_DAYS, np.nan), newest[:-_TREND_DAYS]])
    x, day = np.column_stack([newest, np.where(np.isnan(before), newest, before)]), day_of_year("daily", steps)
    coming = np.column_stack([mean_ahead(past, days) for days in DAYS])
    expected = [(regress(x, each, day, _INDEX_WIDTH_DAYS, _INDEX_RIDGE)[day] * x).sum(axis=1) for each in coming.T]
    return coming, np.nan_to_num(np.column_stack(expected))
