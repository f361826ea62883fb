"""The river's part of the step function."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.river import features, stores
from rmrnn.river.catchment import Catchment
from rmrnn.river.distribution import FLOW_LEADS, KNOTS, MEDIAN, QUANTITIES
from rmrnn.river.model import RiverModel
from rmrnn.river.series import RAIN_LEADS, RiverSeries
from rmrnn.steps import WARM_UP, StepName

_ROWS = 1024  # basin-steps at a time, so that the work stays in the processor's cache
_TREND_STEPS: dict[StepName, int] = {"hourly": 2, "daily": 1}


@dataclass(frozen=True)
class RiverSteps:
    """The river of B basins at each of T steps. Each array starts with [T, B]."""

    flow_m3s: np.ndarray  # NaN where the gauge gave none
    newest_m3s: np.ndarray  # the same, or else the newest flow of the last few steps
    earlier_m3s: np.ndarray  # its mean over the steps just before, which tells rising from falling
    gap: np.ndarray  # steps since the gauge last gave a flow
    warm: np.ndarray  # the network has seen enough steps with flow to be trusted
    informed: np.ndarray  # the step had flow or rain
    roots: np.ndarray  # [quantity, lead, knot] for `FlowForecast`; NaN until the gauge has given a flow
    roots_without_guidance: np.ndarray | None  # None where no step had any
    doubtful: np.ndarray | None = None  # the flow is possible, but suspect


def cold(model: RiverModel, basins: int) -> np.ndarray:
    """The states [B] of rivers of which nothing is known. `age` counts steps with flow, as far as the warm-up."""
    states = np.zeros(basins, [("age", "<u2"), ("carried", "<f4", model.carried), ("memory", stores.dtype(model.step))])
    states["memory"] = stores.empty(model.step, basins)
    return states


def advance(
    model: RiverModel,
    catchments: Sequence[Catchment],
    states: np.ndarray,
    series: RiverSeries,
    expected_rain_mm: np.ndarray | None = None,
) -> RiverSteps:
    """Steps B rivers over T steps, and brings `states` [B] up to date.

    `expected_rain_mm` [T, B, lead] is the rain forecast over `RAIN_LEADS`, NaN where no weather model is behind it.
    """
    step, (steps, basins) = model.step, series.flow_m3s.shape
    mean_flow_m3s, mean_rain_mm = np.array([(each.mean_flow_m3s, each.mean_rain_mm) for each in catchments]).T
    if expected_rain_mm is None:
        expected_rain_mm = np.full((steps, basins, len(RAIN_LEADS[step])), np.nan)
    inputs = features.build(step, series, catchments, states["memory"])
    given, coming = inputs.joined(), features.rain_forecast(step, expected_rain_mm, mean_rain_mm)
    guided, alone = np.empty((2, steps, basins, len(QUANTITIES), len(FLOW_LEADS[step]), len(KNOTS)), np.float32)
    stride, scale = max(_ROWS // basins, 1), np.sqrt(mean_flow_m3s)[:, None, None, None]
    for some in (slice(first, first + _ROWS) for first in range(0, basins, _ROWS)):
        for at in ((slice(first, first + stride), some) for first in range(0, steps, stride)):
            known = (model.hidden_states(given[at], states["carried"][some]), given[at])
            start = (inputs.root[at], inputs.guess[at])
            roots = model.head(*known, np.zeros_like(coming[at]), *start)
            lift = _lift(roots, *start) if step == "hourly" else 0
            guided[at] = alone[at] = (roots + lift) * scale[some]
            if coming[at].any():
                guided[at] = (model.head(*known, coming[at], *start) + lift) * scale[some]

    read = np.isfinite(series.flow_m3s)
    age = np.minimum(states["age"] + np.cumsum(read, axis=0), WARM_UP[step])
    states["age"] = age[-1]
    before = inputs.held.flow[1 : 1 + _TREND_STEPS[step]]
    count = np.isfinite(before).sum(axis=0)
    earlier_m3s = np.nansum(before, axis=0) / np.where(count, count, np.nan) * mean_flow_m3s
    newest_m3s = np.where(read, series.flow_m3s, np.nan)
    for lagged in inputs.held.flow[1:]:
        newest_m3s = np.where(np.isnan(newest_m3s), lagged * mean_flow_m3s, newest_m3s)
    informed = read | np.isfinite(series.rain_mm)
    guided[age == 0] = np.nan
    warm = age >= WARM_UP[step]
    flows = (series.flow_m3s, newest_m3s, earlier_m3s)
    return RiverSteps(*flows, inputs.held.gap, warm, informed, guided, alone if coming.any() else None)


def _lift(roots: np.ndarray, root: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """What to add to the roots [T, B, quantity, lead, knot]: up to half the way to the regression, if that is higher.

    The hourly network has seen few great floods, and rises too slowly in them. The share grows from 0 at 2.25 times
    the mean flow to one half at 9 times. A catchment with no regression has a guess of zero, and gets no lift.
    """
    regressed = (root[..., None] + guess).reshape(roots.shape[:-1])
    share = np.clip(root / 1.5 - 1, 0, 1) / 2 * guess.any(axis=-1)
    return (share[..., None, None] * (regressed - roots[..., MEDIAN]).clip(min=0))[..., None]
