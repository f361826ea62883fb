"""Estimates with 95 % intervals. None stands for what cannot be told, or for no bound."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from rmrnn.alarm.thresholds import REPLICATIONS

_TAIL = 0.025
_FEWEST_BLOCKS = 4


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def share(count: int, whole: int) -> Estimate:
    """Clopper-Pearson. A bootstrap would call three hits out of three a certainty."""
    if not whole:
        return Estimate()
    low = betaincinv(count, whole - count + 1, _TAIL) if count else 0.0
    high = betaincinv(count + 1, whole - count, 1 - _TAIL) if count < whole else 1.0
    return Estimate(count / whole, float(low), float(high))


def run_length(steps: int, count: int) -> Estimate:
    """Steps for each of `count` Poisson arrivals (Garwood). With none, only the lower bound is known."""
    if not steps:
        return Estimate()
    low = float(steps / gammaincinv(count + 1, 1 - _TAIL))
    return Estimate(steps / count, low, float(steps / gammaincinv(count, _TAIL))) if count else Estimate(low=low)


def mean(values: np.ndarray, least: float = -np.inf, most: float = np.inf) -> Estimate:
    """Student's t, cut to what the values can be."""
    if len(values) < 2:
        return Estimate(float(values[0])) if len(values) else Estimate()
    centre = float(values.mean())
    margin = float(stdtrit(len(values) - 1, 1 - _TAIL) * values.std(ddof=1) / np.sqrt(len(values)))
    return Estimate(centre, max(centre - margin, least), min(centre + margin, most))


def ratio(part: np.ndarray, whole: np.ndarray, block: np.ndarray, *, seed: int = 0) -> Estimate:
    """sum(part) / sum(whole) of cases [N], by a bootstrap over the blocks that the cases are labelled with."""
    if not whole.sum() > 0:
        return Estimate()
    value = float(part.sum() / whole.sum())
    _, which = np.unique(block, return_inverse=True)
    parts, wholes = np.bincount(which, part), np.bincount(which, whole)
    if len(parts) < _FEWEST_BLOCKS:
        return Estimate(value)
    draws = np.random.default_rng(seed).multinomial(len(parts), np.full(len(parts), 1 / len(parts)), REPLICATIONS)
    draws = draws[draws @ wholes > 0]
    low, high = np.quantile((draws @ parts) / (draws @ wholes), [_TAIL, 1 - _TAIL])
    return Estimate(value, float(low), float(high))


def skill(loss: np.ndarray, reference: np.ndarray, block: np.ndarray, *, seed: int = 0) -> Estimate:
    """1 - sum(loss) / sum(reference), with the interval of `ratio`."""
    return ratio(reference - loss, reference, block, seed=seed)
