"""Quality control of flow and level, on one array of consecutive steps with NaN where a value is missing.

A verdict depends only on values at or before its own step. A rise may be a flood, so it is at worst doubtful, and a
doubtful value is still used. Only a sudden fall is rejected: a sensor that drops out must not clear an alarm.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hyeto.observations.quality import DOUBTFUL, REJECTED
from rmrnn.steps import StepName

LOOK_BACK = 30  # steps: no check looks further
_FROZEN_STEPS = {"hourly": 24, "daily": 14}
_RAIN_STEPS = {"hourly": 24, "daily": 3}
_EXPLAINING_MM = 10  # this much recent rain at the station explains any rise
_SPIKE_TIMES, _SPIKE_M3S = 10, 1.0
_SPIKE_M = {"hourly": 3.0, "daily": 8.0}

Flags = list[tuple[str, int, np.ndarray]]


def of_flow(step: StepName, flow_m3s: np.ndarray, rain_mm: np.ndarray) -> Flags:
    """Ten times the highest flow of the last 30 steps, a tenth of the lowest, or one value for a day (two weeks)."""
    highest, lowest = _recent_range(flow_m3s)
    rise = (highest > 0) & (flow_m3s >= _SPIKE_TIMES * highest) & (flow_m3s - highest >= _SPIKE_M3S)
    fall = (lowest >= _SPIKE_M3S) & (_SPIKE_TIMES * flow_m3s <= lowest)
    return _flags(step, _frozen(step, flow_m3s) & (flow_m3s > 0), rise, fall, rain_mm)


def of_level(step: StepName, level_m: np.ndarray, rain_mm: np.ndarray) -> Flags:
    """3 m (daily, 8 m) outside the range of the last 30 steps, or one value for a day (two weeks)."""
    highest, lowest = _recent_range(level_m)
    rise, fall = level_m >= highest + _SPIKE_M[step], level_m <= lowest - _SPIKE_M[step]
    return _flags(step, _frozen(step, level_m), rise, fall, rain_mm)


def _flags(step: StepName, frozen: np.ndarray, rise: np.ndarray, fall: np.ndarray, rain_mm: np.ndarray) -> Flags:
    rained = _trailing(np.nan_to_num(rain_mm), _RAIN_STEPS[step], 0).sum(axis=1) >= _EXPLAINING_MM
    return [("frozen", DOUBTFUL, frozen), ("spike", DOUBTFUL, rise & ~rained), ("spike", REJECTED, fall)]


def _recent_range(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest and lowest of the values before each; NaN unless the one just before it is known."""
    before = _trailing(values, LOOK_BACK + 1, np.nan)[:, :-1]
    unbroken = np.where(np.isnan(before[:, -1]), np.nan, 1)
    return np.fmax.reduce(before, axis=1) * unbroken, np.fmin.reduce(before, axis=1) * unbroken


def _frozen(step: StepName, values: np.ndarray) -> np.ndarray:
    recent = _trailing(values, _FROZEN_STEPS[step], np.nan)
    return recent.max(axis=1) == recent.min(axis=1)


def _trailing(values: np.ndarray, steps: int, before_the_first: float) -> np.ndarray:
    """(step, steps): the window that ends with each step."""
    return sliding_window_view(np.r_[np.full(steps - 1, before_the_first), values], steps)
