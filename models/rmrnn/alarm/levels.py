"""From a statistic to the level that subscribers are told: quick to rise, slow to fall, and held while data is missing.

Time runs along the first axis, and no function loops over it, so a calibration can try many thresholds at once.
"""

import numpy as np

RELEASE = 0.5  # a level is kept while the statistic is above this share of its threshold


def countdown(renewed: np.ndarray, informed: np.ndarray, steps: np.ndarray | int, left: np.ndarray | int) -> np.ndarray:
    """The steps still to run on a timer that is set to `steps` when renewed, and runs only on steps with data."""
    clock = np.cumsum(informed, axis=0, dtype=np.int32)
    ends = np.maximum.accumulate(np.where(renewed, clock + steps, left), axis=0)
    return np.maximum(ends - clock, 0)


def latch(
    reached: np.ndarray, kept: np.ndarray, informed: np.ndarray, hold: np.ndarray | int, left: np.ndarray | int
) -> np.ndarray:
    """Comes on when `reached`, and goes off after `hold` steps with data on which it was not `kept`.

    Returns the steps left to it, 0 where it is off. `left` is that number from before the first step.
    """
    remaining = countdown(reached | kept, informed, hold, left)
    position = np.arange(2, len(reached) + 2, dtype=np.int32).reshape(-1, *[1] * (reached.ndim - 1))
    last_reached = np.maximum.accumulate(np.where(reached, position, np.greater(left, 0)), axis=0)
    last_lapsed = np.maximum.accumulate(np.where(remaining == 0, position, 0), axis=0)
    return np.where(last_reached > last_lapsed, remaining, 0)


def hysteresis(
    statistic: np.ndarray,
    threshold: np.ndarray,
    trusted: np.ndarray,
    forced: np.ndarray,
    informed: np.ndarray,
    hold: np.ndarray | int,
    left: np.ndarray | int = 0,
    likely: np.ndarray | bool = True,
) -> np.ndarray:
    """One level's `latch` [T, ...]: the steps left to it, and 0 where it is off.

    It is reached where R >= `threshold` and the step is `trusted` and `likely`, or where an event has `forced` it.
    It is kept where R >= `threshold` / 2, and goes off after `hold` steps that are `informed` and do not keep it.
    """
    reached = (trusted & likely & (statistic >= threshold)) | forced
    return latch(reached, trusted & (statistic >= RELEASE * threshold), informed, hold, left)


def raises(raised: np.ndarray) -> np.ndarray:
    """[T, ...] the steps on which `raised` [T, ...] holds, and did not hold a step before."""
    return raised & ~np.concatenate([np.zeros_like(raised[:1]), raised[:-1]])
