"""Scores of flow forecasts, beside persistence and a linear regression that are fitted before the test."""

from dataclasses import dataclass

import numpy as np

from rmrnn.scoring import intervals
from rmrnn.scoring.forecasts import QUANTILES
from rmrnn.scoring.intervals import Estimate
from rmrnn.steps import StepName

_FEWEST_CASES = 50  # to fit a baseline on


@dataclass(frozen=True)
class FlowScores:
    """One forecaster at one lead. None stands for what cannot be told."""

    nse: float | None
    kge: float | None
    crps_m3s: float
    inside_90: float  # the share of outcomes between the 5 % and 95 % quantiles
    crps_skill: Estimate  # over persistence


@dataclass(frozen=True)
class Peak:
    """One flood's highest flow, and the highest of the median forecasts for the steps around it."""

    at: int  # a position in the series
    seen_m3s: float
    forecast_m3s: float
    late_by: int  # steps; negative where the forecast peak came early


def nse(forecast: np.ndarray, seen: np.ndarray) -> float | None:
    """Nash-Sutcliffe efficiency of two series [N]: 1 - mean((forecast - seen)^2) / var(seen)."""
    return float(1 - np.mean((forecast - seen) ** 2) / seen.var()) if seen.var() > 0 else None


def kge(forecast: np.ndarray, seen: np.ndarray) -> float | None:
    """Kling-Gupta efficiency (2009): 1 - the distance of (correlation, ratio of spreads, ratio of means) from ones."""
    if not (seen.std() > 0 and forecast.std() > 0):
        return None
    parts = np.array([np.corrcoef(forecast, seen)[0, 1], forecast.std() / seen.std(), forecast.mean() / seen.mean()])
    return float(1 - np.linalg.norm(parts - 1))


def shifted(series: np.ndarray, steps: int) -> np.ndarray:
    """At each step of a series [T], its value `steps` later, or earlier if negative. NaN beyond its ends."""
    gap = np.full(abs(steps), np.nan)
    return np.r_[gap, series, gap][abs(steps) + steps :][: len(series)]


def recent_rain_mm(rain_mm: np.ndarray, steps: int) -> np.ndarray:
    """The rain that was measured in the last `steps` at each step [T]."""
    return np.convolve(np.nan_to_num(rain_mm), np.ones(steps))[: len(rain_mm)]


def regression(flow_m3s: np.ndarray, rain_mm: np.ndarray, target: np.ndarray, before: int) -> np.ndarray:
    """The least-squares estimate [T] of `target`, fitted on the steps before `before`. NaN where it cannot be made.

    Its terms are the last three flows; the last three rains and the totals of 6 and 24 steps, each alone and times
    the root of the flow; and the square of the last rain.
    """
    last_mm = np.nan_to_num(rain_mm)
    rains = np.array([*(shifted(last_mm, -lag) for lag in range(3)), *(recent_rain_mm(rain_mm, n) for n in (6, 24))])
    flows = [shifted(flow_m3s, -lag) for lag in range(3)]
    x = np.column_stack([np.ones_like(flow_m3s), *flows, *rains, *(rains * np.sqrt(flow_m3s)), last_mm**2])
    fitted = np.flatnonzero(np.isfinite(x.sum(axis=1) + target)[:before])
    if len(fitted) < _FEWEST_CASES:
        return np.full(len(target), np.nan)
    return np.asarray(x @ np.linalg.lstsq(x[fitted], target[fitted])[0])


def compare(
    flow_m3s: np.ndarray, rain_mm: np.ndarray, test: slice, lead: int, quantiles_m3s: np.ndarray, block_steps: int
) -> dict[str, FlowScores]:
    """The scores of `served`, `persistence` and `regression`. Empty if no forecast can be checked.

    The series [T] are the whole record, and `quantiles_m3s` [step of the test, quantile] the served forecast. A
    baseline's spread is that of the ratios of outcome to forecast before the test. With too little record there,
    persistence has no spread and the regression is left out.
    """
    outcome, before = shifted(flow_m3s, lead), max(test.start - lead, 0)
    cases = np.flatnonzero(np.isfinite((flow_m3s + outcome)[test] + quantiles_m3s[:, 0]))
    if not len(cases):
        return {}
    seen, linear = outcome[test][cases], regression(flow_m3s, rain_mm, outcome, before).clip(min=0)
    points = {"persistence": flow_m3s}
    if np.isfinite(linear).any():
        points["regression"] = np.where(np.isnan(linear), flow_m3s, linear)
    forecasts = {"served": (quantiles_m3s[cases].mean(axis=1, dtype=float), quantiles_m3s[cases])}
    for name, point in points.items():
        issued = point[test][cases]
        forecasts[name] = issued, _with_spread(issued, point[:before], outcome[:before])
    crps = {name: _crps(quantiles, seen) for name, (_, quantiles) in forecasts.items()}
    return {
        name: FlowScores(
            nse(point, seen),
            kge(point, seen),
            float(crps[name].mean()),
            float(np.mean((quantiles[:, 4:6].mean(axis=1) <= seen) & (seen <= quantiles[:, -6:-4].mean(axis=1)))),
            intervals.skill(crps[name], crps["persistence"], cases // block_steps),
        )
        for name, (point, quantiles) in forecasts.items()
    }


def signals(step: StepName, relative: np.ndarray, rain_mm: np.ndarray, before: int) -> dict[str, np.ndarray]:
    """What the rules for high flow put a threshold on: the flow, its rise carried on, recent rain and a regression.

    `relative` [T] is the flow over the event's threshold, and 1 stands for that in each signal. Only the steps before
    `before` are fitted on.
    """
    hourly, unit, rise = step == "hourly", step[0], np.diff(relative, prepend=np.nan).clip(min=0)
    found = {"flow": relative} | {f"flow with {n} {unit} more of its rise": relative + n * rise for n in (1, 3, 6)}
    for steps in ((3, 12, 24) if hourly else (1, 3)) if before else ():
        total_mm = recent_rain_mm(rain_mm, steps)
        # As often passed, before the test, as the flow's threshold was.
        if (limit_mm := np.quantile(total_mm[:before], 1 - np.mean(relative[:before] > 1))) > 0:
            found[f"rain of {steps} {unit}"] = total_mm / limit_mm
    for steps in (3, 6) if hourly else (1, 2):
        peak = np.max([shifted(relative, ahead + 1) for ahead in range(steps)], axis=0)
        found[f"regression for {steps} {unit}"] = regression(relative, rain_mm, peak, max(before - steps, 0))
    return found


def peaks(flow_m3s: np.ndarray, median_m3s: np.ndarray, floods: list[range], within: int) -> list[Peak]:
    """Each flood's peak. `median_m3s` [T] is the forecast for each step, and is searched `within` steps of the peak."""
    found = []
    for flood in floods:
        at = flood.start + int(np.nanargmax(flow_m3s[flood.start : flood.stop]))
        first = max(at - within, 0)
        if np.isfinite(near := median_m3s[first : at + within + 1]).any():
            found.append(Peak(at, float(flow_m3s[at]), float(np.nanmax(near)), first + int(np.nanargmax(near)) - at))
    return found


def _with_spread(point: np.ndarray, past_point: np.ndarray, past_outcome: np.ndarray) -> np.ndarray:
    known = np.isfinite(past_point + past_outcome)
    if known.sum() < _FEWEST_CASES or not past_outcome[known].any():
        return np.repeat(point[:, None], len(QUANTILES), axis=1)
    least = past_outcome[known].mean() / 100  # keeps the ratio finite in a dry bed
    ratios = np.quantile((past_outcome[known] + least) / (past_point[known] + least), QUANTILES)
    return np.asarray((np.outer(point + least, ratios) - least).clip(min=0))


def _crps(quantiles: np.ndarray, seen: np.ndarray) -> np.ndarray:
    error = quantiles - seen[:, None]
    return np.asarray(2 * (((error > 0) - QUANTILES) * error).mean(axis=1))
