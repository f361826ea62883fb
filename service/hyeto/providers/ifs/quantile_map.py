"""Empirical quantile mapping: giving one model's values the distribution of another's over the times they share."""

import numpy as np

# Two weeks of three-hourly pairs, and for rain enough wet ones to have a distribution.
LEAST_PAIRS = 112
LEAST_WET = 15

_WET_MM = 0.1
_QUANTILES = np.linspace(0.01, 0.99, 50)


def corrected(values: np.ndarray, source: np.ndarray, target: np.ndarray, *, rain: bool = False) -> np.ndarray:
    """`values` of the source, mapped by the pairs (`source`, `target`); unchanged while those are too few.

    Beyond the quantiles that were seen the last correction is held, so a storm is never cut down to the overlap's
    wettest hour. No rain stays no rain.
    """
    paired = np.isfinite(source) & np.isfinite(target)
    source, target = source[paired], target[paired]
    if len(source) < LEAST_PAIRS or (rain and min((source > _WET_MM).sum(), (target > _WET_MM).sum()) < LEAST_WET):
        return values
    own, wanted = np.quantile(source, _QUANTILES), np.quantile(target, _QUANTILES)
    knots, tie = np.unique(own, return_inverse=True)
    shifts = np.bincount(tie, wanted) / np.bincount(tie) - knots
    mapped = values + np.interp(values, knots, shifts)
    return np.where(values > 0, np.maximum(mapped, 0), values) if rain else mapped
