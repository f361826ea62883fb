"""The two forecasts that take no model: climatology and persistence."""

from collections.abc import Sequence

import numpy as np

from rmrnn.scoring.forecasts import QUANTILES, Prediction, totals_behind

_FEWEST_TOTALS = 10


def climatology(total_mm: np.ndarray, month: np.ndarray, thresholds_mm: Sequence[float]) -> Prediction:
    """A row for each month, 0 to 11, from past totals [N] and the months in which they began. Read it with `.at`.

    A month with hardly any totals takes those of the whole year. At least one total must be known.
    """
    known = ~np.isnan(total_mm)
    total_mm, month = total_mm[known], month[known]
    samples = [total_mm[month == each] for each in range(12)]
    samples = [sample if len(sample) >= _FEWEST_TOTALS else total_mm for sample in samples]
    return Prediction(
        np.array([np.quantile(sample, QUANTILES) for sample in samples]),
        np.array([sample.mean() for sample in samples]),
        np.array([(sample[:, None] > np.array(thresholds_mm)).mean(axis=0) for sample in samples]),
    )


def persistence(rain_mm: np.ndarray, lead: int, thresholds_mm: Sequence[float]) -> Prediction:
    """At each step, that the next `lead` steps bring just what the last `lead` did. NaN after a gap."""
    return Prediction.from_quantiles(totals_behind(rain_mm, lead)[:, None], thresholds_mm)
