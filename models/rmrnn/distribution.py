"""The forecast distribution: a chance of no rain, and a log-normal whose spread may change along its length.

Where it rains, log(mm) is a piecewise linear function of a standard normal score z. The paper's hurdle log-normal is
the case of one straight line, so every head, and the mean of an ensemble, is stored in the same eight numbers:
the log-odds of rain, then log(mm) at each of `KNOTS`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, ndtr, ndtri

from rmrnn.steps import LEADS, StepName

if TYPE_CHECKING:
    from rmrnn.network.config import ModelConfig

KNOTS = np.array([-2.0, -0.8, 0.0, 0.8, 1.6, 2.4, 3.2])
PARAMETERS = 1 + len(KNOTS)
TRACE_MM = 5e-7  # a total under this is dry
DRIZZLE_MM = 0.005  # a wet total is learnt as at least this: the logarithms of a reanalysis's specks would rule

# For each lead, about the most rain that has been measured anywhere in so long.
CEILING_MM: dict[StepName, tuple[float, ...]] = {
    "hourly": (305.0, 700.0, 840.0, 1144.0, 1825.0, 3930.0),
    "daily": (1825.0, 3930.0, 5000.0),
}

_EDGES = np.linspace(-4.0, 5.0, 91)
_NODES, _MASSES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(ndtr(_EDGES))


def _log_amount(knots: np.ndarray, row: np.ndarray, score: np.ndarray) -> np.ndarray:
    """[N] log(mm) at normal scores [N], each from its `row` [N] of knots [rows, K]."""
    segment = np.searchsorted(KNOTS[1:-1], score)
    return np.asarray(knots[row, segment] + (np.diff(knots) / np.diff(KNOTS))[row, segment] * (score - KNOTS[segment]))


# [K, node]: log(mm) at the nodes is linear in the knots.
_AT_NODES = np.array([_log_amount(each[None], np.zeros(len(_NODES), int), _NODES) for each in np.eye(len(KNOTS))])


def chance_over(parameters: np.ndarray, amount_mm: np.ndarray | float) -> np.ndarray:
    """P(total > amount) for parameters [..., PARAMETERS]. A negative amount is passed for certain."""
    knots = parameters[..., 1:]
    log_mm = np.log(np.maximum(amount_mm, 1e-300)) + np.zeros(knots.shape[:-1])
    segment = (log_mm[..., None] > knots[..., 1:-1]).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(knots, segment + side, -1)[..., 0] for side in (0, 1))
    first = segment[..., 0]
    score = KNOTS[first] + (log_mm - low) / np.maximum(high - low, 1e-9) * np.diff(KNOTS)[first]
    return np.where(np.less(amount_mm, 0), 1.0, expit(parameters[..., 0]) * ndtr(-score))


def total_parameters(config: "ModelConfig", parameters: np.ndarray, lead: int) -> np.ndarray:
    """[..., PARAMETERS] of the total over `lead` steps, from [..., output, PARAMETERS], interpolated in log(lead)."""
    leads = config.totals
    place = float(np.interp(np.log(lead), np.log(leads), np.arange(len(leads))))
    below = min(int(place), len(leads) - 2)
    share = place - below
    return (1 - share) * parameters[..., below, :] + share * parameters[..., below + 1, :]


class Forecast:
    """Rain totals over each lead, from parameters [..., lead, parameter]. Every result keeps the lead axis."""

    def __init__(self, step: StepName, parameters: np.ndarray) -> None:
        self.step = step
        self.leads = LEADS[step]
        # A longer total holds the shorter one, so it is neither less likely to be wet nor smaller.
        self._parameters = np.maximum.accumulate(np.asarray(parameters, dtype=float), axis=-2)
        self._ceiling_mm = np.array(CEILING_MM[step])

    def dry_probability(self) -> np.ndarray:
        """[..., lead]: the chance of no rain, 1 - w, where w = expit(the first parameter)."""
        return expit(-self._parameters[..., 0])

    def quantiles(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """[..., lead, level], in mm: exp(f(z)) at z = -Phi^-1((1 - level) / w), and 0 at levels up to 1 - w.

        w is the chance of rain, and f the piecewise linear log(mm) through the knots.
        """
        share_above = (1 - np.asarray(levels, dtype=float)) / expit(self._parameters[..., :1])
        # Most quantiles of most forecasts are dry, and need no work.
        wet, log_mm = np.flatnonzero(~(share_above >= 1)), np.full(share_above.size, -np.inf)
        score = -ndtri(np.maximum(share_above.ravel()[wet], 1e-300))
        knots = self._parameters[..., 1:].reshape(-1, len(KNOTS))
        log_mm[wet] = _log_amount(knots, wet // share_above.shape[-1], score)
        return np.maximum.accumulate(self._capped_mm(log_mm.reshape(share_above.shape)), axis=-2)

    def mean_mm(self) -> np.ndarray:
        """[..., lead]: w E[exp(f(z))], by the midpoint rule over the normal score z."""
        amounts_mm = self._capped_mm(self._parameters[..., 1:] @ _AT_NODES)
        return np.maximum.accumulate(expit(self._parameters[..., 0]) * (amounts_mm @ _MASSES), axis=-1)

    def exceedance(self, threshold_mm: float | np.ndarray) -> np.ndarray:
        """[..., lead]: the chance of more than `threshold_mm`, w Phi(-z), where f(z) = log(threshold_mm)."""
        chance = np.where(threshold_mm >= self._ceiling_mm, 0.0, chance_over(self._parameters, threshold_mm))
        return np.maximum.accumulate(chance, axis=-1)

    def _capped_mm(self, log_mm: np.ndarray) -> np.ndarray:
        return np.minimum(np.exp(np.minimum(log_mm, 20.0)), self._ceiling_mm[:, None])
