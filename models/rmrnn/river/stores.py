"""What a catchment remembers of past steps: recent values, running means, snow, and the last flow that was read.

Rain and flow are relative here: 1 is the catchment's mean. Every recursion gives the same numbers wherever time is cut.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rmrnn.steps import PER_DAY, StepName

# Time constants of the running means, in steps.
RAIN_SPANS: dict[StepName, tuple[int, ...]] = {"hourly": (2, 4, 10, 30, 120, 600), "daily": (2, 4, 10, 30, 90, 270)}
FLOW_SPANS: dict[StepName, tuple[int, ...]] = {"hourly": (3, 12, 72, 480), "daily": (3, 10, 30, 180)}
LAGS = 6
USUAL_FLOW = 0.6  # a median flow is about this share of the mean
_FADE_STEPS: dict[StepName, int] = {"hourly": 96, "daily": 10}
_LONGEST_GAP = 1000
_MELT_MM = 3.0  # for each degree and day
_GRAIN = 1024  # snow and rain are summed in whole parts of this size, which makes their sums exact


@cache
def dtype(step: StepName) -> np.dtype:
    """One basin's memory."""
    return np.dtype(
        [
            ("rain", "<f4", (LAGS,)),
            ("flow", "<f4", (LAGS,)),
            ("rain_means", "<f8", (len(RAIN_SPANS[step]),)),
            ("flow_means", "<f8", (len(FLOW_SPANS[step]),)),
            ("other_means", "<f8", (4,)),
            ("last_flow", "<f4"),
            ("gap", "<i4"),
            ("rain_in_gap", "<f8"),
            ("snow_mm", "<f8"),
        ]
    )


def empty(step: StepName, basins: int) -> np.ndarray:
    """The memory [B] of catchments of which nothing is known: they are taken to be as wet as usual."""
    memory = np.zeros(basins, dtype(step))
    memory["rain"] = memory["flow"] = np.nan
    memory["rain_means"], memory["flow_means"], memory["last_flow"] = 1, np.sqrt(USUAL_FLOW), USUAL_FLOW
    memory["gap"] = _LONGEST_GAP
    return memory


@dataclass(frozen=True)
class Stores:
    """Each array is [T, B], after a leading axis where one is named."""

    rain: np.ndarray  # [lag] NaN where missing
    flow: np.ndarray  # [lag] NaN where missing
    rain_means: np.ndarray  # [span] a missing step counts as the mean rain
    flow_means: np.ndarray  # [span] of the root of `anchor`
    anchor: np.ndarray  # the flow; while it is missing, the last one, fading to the usual
    gap: np.ndarray  # steps since the flow was read
    rain_in_gap: np.ndarray  # the rain of those steps
    rain_missing: np.ndarray  # the share of recent steps without rain on record
    roughness: np.ndarray  # the recent mean of |change in log flow|
    zigzag: np.ndarray  # the recent mean of |second difference of log flow|, which is large for a noisy gauge
    mean_temp_c: np.ndarray
    snow_mm: np.ndarray
    release_mm: np.ndarray  # melt less snowfall


def advance(
    step: StepName, memory: np.ndarray, rain: np.ndarray, flow: np.ndarray, temp_c: np.ndarray, mean_rain_mm: np.ndarray
) -> Stores:
    """The stores at each step of relative `rain` and `flow` [T, B]. Brings `memory` [B] up to date."""
    rains, flows = _lagged(memory["rain"], rain), _lagged(memory["flow"], flow)
    filled = np.nan_to_num(rains[0], nan=1.0)
    last, gap, rain_in_gap = _since_last_reading(memory, flows[0], filled)
    anchor = USUAL_FLOW + (last - USUAL_FLOW) * np.exp(-gap / _FADE_STEPS[step])
    rain_means = [_mean(memory["rain_means"][:, at], filled, span) for at, span in enumerate(RAIN_SPANS[step])]
    flow_means = [_mean(memory["flow_means"][:, at], anchor**0.5, span) for at, span in enumerate(FLOW_SPANS[step])]
    logs = np.log(flows[:3] + 0.02)
    others = [np.isnan(rain), np.abs(logs[0] - logs[1]), np.abs(logs[0] - 2 * logs[1] + logs[2]), temp_c]
    span = FLOW_SPANS[step][1]
    missing, roughness, zigzag, mean_temp_c = [
        _mean(memory["other_means"][:, at], np.nan_to_num(each), span) for at, each in enumerate(others)
    ]
    snow_mm, release_mm = _snow(step, memory, np.nan_to_num(rains[0]) * mean_rain_mm, temp_c)
    recent = (rains, flows, np.stack(rain_means), np.stack(flow_means), anchor, gap, rain_in_gap)
    return Stores(*recent, missing, roughness, zigzag, mean_temp_c, snow_mm, release_mm)


def _lagged(remembered: np.ndarray, new: np.ndarray) -> np.ndarray:
    series = np.concatenate([remembered.T, new], dtype=np.float32)
    remembered[:] = series[-LAGS:].T
    return np.stack([series[LAGS - lag : len(series) - lag] for lag in range(LAGS)], dtype=float)


def _mean(carried: np.ndarray, values: np.ndarray, span: int) -> np.ndarray:
    """m(t) = m(t-1) + (x(t) - m(t-1)) / span."""
    from scipy.signal import lfilter  # It is large, and the api role reads calibrations without ever stepping.

    kept = 1 - 1 / span
    means = lfilter([1 / span], [1, -kept], values.astype(float), axis=0, zi=kept * carried[None])[0]
    carried[:] = means[-1]
    return means


def _since_last_reading(
    memory: np.ndarray, flow: np.ndarray, rain: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    row = np.arange(1, len(flow) + 1)[:, None]
    read_at = np.maximum.accumulate(np.where(np.isnan(flow), 0, row), axis=0)
    last = np.take_along_axis(np.concatenate([memory["last_flow"][None], flow]), read_at, 0)
    gap = np.minimum(row - read_at + np.where(read_at == 0, memory["gap"], 0), _LONGEST_GAP)
    fallen = np.cumsum(np.round(rain * _GRAIN) / _GRAIN, axis=0)
    rain_in_gap = fallen - np.take_along_axis(np.concatenate([-memory["rain_in_gap"][None], fallen]), read_at, 0)
    memory["last_flow"], memory["gap"], memory["rain_in_gap"] = last[-1], gap[-1], rain_in_gap[-1]
    return last, gap, rain_in_gap


def _snow(step: StepName, memory: np.ndarray, rain_mm: np.ndarray, temp_c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A degree-day pack: S(t) = max(0, S(t-1) + snowfall - melt). With no temperature it melts as at 5 degrees."""
    temp_c = np.nan_to_num(temp_c, nan=5.0)
    gain_mm = rain_mm * np.clip((2 - temp_c) / 4, 0, 1) - _MELT_MM / PER_DAY[step] * temp_c.clip(min=0)
    before = memory["snow_mm"].copy()
    unbounded = before + np.cumsum(np.round(gain_mm * _GRAIN) / _GRAIN, axis=0)
    snow_mm = unbounded - np.minimum.accumulate(unbounded.clip(max=0), axis=0)
    memory["snow_mm"] = snow_mm[-1]
    return snow_mm, -np.diff(snow_mm, axis=0, prepend=before[None])
