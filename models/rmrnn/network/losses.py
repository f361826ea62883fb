"""The training objective: L = L_task + lambda L_RM."""

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor, nn

from rmrnn.distribution import DRIZZLE_MM, KNOTS, TRACE_MM
from rmrnn.network.config import Head

WARM_UP_EPOCHS = 5  # K0
DECAY = 0.1  # gamma

_LEVELS = torch.tensor(ndtr(KNOTS), dtype=torch.float32)
# A quantile far out moves the pinball loss little, so each knot is weighted back up, part of the way.
_KNOT_WEIGHTS = torch.tensor(np.exp(KNOTS**2 / 4) / len(KNOTS), dtype=torch.float32)
_MEDIAN = int(np.flatnonzero(KNOTS == 0)[0])


def rm_weight(epoch: int, epochs: int, initial: float, decay: float = DECAY) -> float:
    """lambda at epoch k of K, counted from 1: 0 up to K0 = 5, and then `initial` x `decay`^((k - K0) / (K - K0))."""
    if epoch <= WARM_UP_EPOCHS:
        return 0.0
    return initial * decay ** ((epoch - WARM_UP_EPOCHS) / (epochs - WARM_UP_EPOCHS))


def rm_loss(hidden: Tensor, projector: nn.Module) -> Tensor:
    """The mean of |h(t) - g(h(t+1))|^2, for h [T, B, hidden]."""
    return (hidden[:-1] - projector(hidden[1:])).square().sum(-1).mean()


def task_loss(
    head: Head, parameters: Tensor, seen_mm: Tensor, weights: Tensor, scale_mm: Tensor, in_mm: float
) -> Tensor:
    """A proper score of parameters [..., output, parameter] against totals [..., output], which are NaN where missing.

    Both heads score wet or dry by its likelihood. For the amount, the log-normal head takes its likelihood too. The
    spline takes the pinball loss at its knots, on log(mm) and, with weight `in_mm`, on mm: the second is the CRPS of
    the wet part, and makes a storm count for more than drizzle.
    """
    weights = weights * ~seen_mm.isnan()
    wet = seen_mm >= TRACE_MM
    occurrence = nn.functional.binary_cross_entropy_with_logits(
        parameters[..., 0], wet.float(), weights, reduction="sum"
    )
    at = wet.flatten().nonzero()[:, 0]
    knots, wet_mm = (
        parameters.flatten(0, -2).index_select(0, at)[:, 1:],
        seen_mm.flatten()[at, None].clamp(min=DRIZZLE_MM),
    )
    if head == "lognormal":
        sigma = (knots[:, -1] - knots[:, 0]) / float(KNOTS[-1] - KNOTS[0])
        amount = 0.5 * ((wet_mm[:, 0].log() - knots[:, _MEDIAN]) / sigma).square() + sigma.log()
    else:
        miss = wet_mm.log() - knots
        miss_mm = (wet_mm - knots.clamp(max=8.0).exp()) / scale_mm.expand_as(seen_mm).flatten()[at, None]
        amount = ((_LEVELS - (miss < 0).float()) * (miss + in_mm * miss_mm)) @ _KNOT_WEIGHTS * 2
    return (occurrence + amount @ weights.flatten()[at]) / seen_mm[..., 0].numel()
