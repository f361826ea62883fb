"""The levels, and how steps past a threshold make up events."""

import numpy as np

from rmrnn.hazards.hazard import Hazard

LEVELS = ("normal", "watch", "alarm", "severe")
NORMAL, WATCH, ALARM, SEVERE = range(4)


def event_steps(hazard: Hazard, observed: np.ndarray) -> np.ndarray:
    """Where an event's condition holds, with hindsight: a drought is seen on its second day, a day after it began."""
    return observed | np.r_[observed[1:], False] if hazard.confirmed_next_step else observed


def onsets(flag: np.ndarray, gap: int) -> np.ndarray:
    """The positions where `flag` holds and has not held within the `gap` steps before."""
    at = np.flatnonzero(flag)
    return at[np.diff(at, prepend=-gap - 1) > gap]


def under_way(flag: np.ndarray, gap: int) -> np.ndarray:
    """`flag`, with its lulls of up to `gap` steps filled in."""
    position = np.arange(len(flag), dtype=float)
    previous = np.maximum.accumulate(np.where(flag, position, -np.inf))
    following = np.minimum.accumulate(np.where(flag, position, np.inf)[::-1])[::-1]
    return following - previous <= gap
