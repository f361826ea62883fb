"""The distribution of a river's flow, peak and volume at each lead.

The square root of each is a piecewise linear function of a standard normal score z, stored as its values at `KNOTS`.
A root under zero is no flow, so a flow is never negative and a dry bed has a chance of its own.
"""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from rmrnn.steps import PER_DAY, StepName

# The flow in the step that ends the lead, the highest flow of any step within it, and the mean flow over it.
Quantity = Literal["flow", "peak", "mean"]
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)
FLOW_LEADS: dict[StepName, tuple[int, ...]] = {"hourly": (1, 3, 6, 12, 24), "daily": (1, 2, 3, 7)}
KNOTS = np.array([-2.4, -1.6, -0.8, 0.0, 0.6, 1.2, 1.8, 2.4, 3.0])
MEDIAN = 3  # the position of z = 0 in KNOTS

_EDGES = np.linspace(-4.0, 4.0, 81)
_NODES, _MASSES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(ndtr(_EDGES))


def outcomes(step: StepName, flow: np.ndarray) -> np.ndarray:
    """What came: [T, quantity, lead] from a series [T], in its unit. NaN where a step that it needs is missing."""
    leads = np.array(FLOW_LEADS[step])
    coming = np.lib.stride_tricks.sliding_window_view(np.r_[flow[1:], np.full(leads[-1], np.nan)], leads[-1])
    peak, total = np.maximum.accumulate(coming, axis=1), np.cumsum(coming, axis=1)
    return np.stack([coming[:, leads - 1], peak[:, leads - 1], total[:, leads - 1] / leads], axis=1)


class FlowForecast:
    """A forecast from the roots of flow at the knots, [..., quantity, lead, knot] in sqrt(m3/s).

    Every result keeps the lead axis. The three quantities are made to agree: over one step they are the same, a peak
    is at least the flow and the mean, and neither a peak nor a volume falls as the lead grows.
    """

    def __init__(self, step: StepName, roots: np.ndarray) -> None:
        self.leads = FLOW_LEADS[step]
        self._seconds = np.array(self.leads) * 86_400 / PER_DAY[step]
        flow, peak, mean = np.moveaxis(np.maximum.accumulate(np.asarray(roots, dtype=float), axis=-1), -3, 0)
        peak[..., 0, :] = mean[..., 0, :] = flow[..., 0, :]
        steps = np.sqrt(self.leads)[:, None]
        mean = np.maximum.accumulate(mean * steps, axis=-2) / steps
        peak = np.maximum.accumulate(np.maximum(peak, np.maximum(flow, mean)), axis=-2)
        self._roots = {"flow": flow, "peak": peak, "mean": mean}

    def quantiles_m3s(self, levels: Sequence[float] | np.ndarray, of: Quantity = "flow") -> np.ndarray:
        """[..., lead, level]: max(f(z), 0)^2 at z = Phi^-1(level), with f the root's line through the knots."""
        return self._at(of, ndtri(np.asarray(levels, dtype=float)))

    def volume_quantiles_m3(self, levels: Sequence[float] | np.ndarray) -> np.ndarray:
        """[..., lead, level]: the water that passes within the lead, which is the mean flow times its seconds."""
        return np.maximum.accumulate(self.quantiles_m3s(levels, "mean") * self._seconds[:, None], axis=-2)

    def mean_m3s(self) -> np.ndarray:
        """[..., lead]: the expected flow, by the midpoint rule over z."""
        return self._at("flow", _NODES) @ _MASSES

    def exceedance(self, threshold_m3s: float | np.ndarray) -> np.ndarray:
        """[..., lead]: the chance that the flow passes the threshold at some step within the lead."""
        return np.maximum.accumulate(self._chance_over("peak", threshold_m3s), axis=-1)

    def volume_exceedance(self, threshold_m3: float) -> np.ndarray:
        """[..., lead]: the chance that more than this volume passes within the lead."""
        return np.maximum.accumulate(self._chance_over("mean", threshold_m3 / self._seconds), axis=-1)

    def likely_peak(self, within: int) -> tuple[np.ndarray, np.ndarray]:
        """Each [...]: the median peak within that lead, in m3/s, and the lead of the highest median flow."""
        last = self.leads.index(within)
        highest = self._roots["flow"][..., : last + 1, MEDIAN].argmax(axis=-1)
        return self._roots["peak"][..., last, MEDIAN].clip(min=0) ** 2, np.take(self.leads, highest)

    def _at(self, of: Quantity, scores: np.ndarray) -> np.ndarray:
        segment = np.searchsorted(KNOTS[1:-1], scores)
        low, high = self._roots[of][..., segment], self._roots[of][..., segment + 1]
        return (low + (high - low) * (scores - KNOTS[segment]) / np.diff(KNOTS)[segment]).clip(min=0) ** 2

    def _chance_over(self, of: Quantity, flow_m3s: float | np.ndarray) -> np.ndarray:
        knots = self._roots[of]
        root = np.sqrt(flow_m3s) + np.zeros(knots.shape[:-1])
        segment = (root[..., None] >= knots[..., 1:-1]).sum(axis=-1)
        low, high = (np.take_along_axis(knots, segment[..., None] + side, -1)[..., 0] for side in (0, 1))
        return ndtr(-KNOTS[segment] - (root - low) / np.maximum(high - low, 1e-12) * np.diff(KNOTS)[segment])
