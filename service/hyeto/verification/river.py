"""A backtest's river: the flow forecast at each lead, and each flood's peak."""

from collections.abc import Iterable

import numpy as np

from hyeto.verification.figures import FloodPeak, FlowFigures, FlowLeadFigures
from hyeto.verification.rain import Rain
from hyeto.verification.trials import Trial
from rmrnn import record
from rmrnn.river.distribution import FLOW_LEADS, FlowForecast
from rmrnn.scoring import flow
from rmrnn.scoring.forecasts import QUANTILES
from rmrnn.steps import PER_DAY, StepName

# Peaks are judged on the forecasts of this lead, and looked for this many steps either side of the true one.
_PEAK_LEAD: dict[StepName, tuple[int, int]] = {"hourly": (3, 12), "daily": (1, 3)}
_BLOCK_DAYS = 30


def quantiles_m3s(step: StepName, records: np.ndarray) -> np.ndarray | None:
    """[step, lead, quantile] from the records of the test; NaN where nothing was issued. None with no river."""
    if not record.has_river(records):
        return None
    parts = np.array_split(records, len(records) // 4096 + 1)
    found = [FlowForecast(step, record.flow_roots(part)).quantiles_m3s(QUANTILES).astype(np.float32) for part in parts]
    return np.concatenate(found)


def figures(rain: Rain, quantiles: np.ndarray | None, trials: Iterable[Trial]) -> FlowFigures | None:
    """`quantiles` are those of `quantiles_m3s`. None for a basin with no river."""
    if (flow_m3s := rain.flow_m3s) is None or quantiles is None:
        return None
    events = next((trial.events for trial in trials if trial.events.hazard.of_river), None)
    leads, block = [], _BLOCK_DAYS * PER_DAY[rain.step]
    for position, lead in enumerate(FLOW_LEADS[rain.step]):
        if scores := flow.compare(flow_m3s, rain.mm, rain.test, lead, quantiles[:, position], block):
            leads.append(FlowLeadFigures(lead=f"{lead}{rain.unit}", forecasters=scores))
    lead, within = _PEAK_LEAD[rain.step]
    median_m3s = quantiles[:, FLOW_LEADS[rain.step].index(lead), 49:51].mean(axis=1)
    calm = np.append(~events.busy, True) if events else np.ones(1, bool)
    floods = [range(at, at + int(calm[at:].argmax())) for at in (events.tested_onsets if events else ())]
    peaks = [
        FloodPeak(
            time=rain.stamp(peak.at),
            seen_m3s=peak.seen_m3s,
            forecast_m3s=peak.forecast_m3s,
            error=peak.forecast_m3s / peak.seen_m3s - 1,
            late_by=peak.late_by,
        )
        for peak in flow.peaks(flow_m3s, flow.shifted(rain.spread(median_m3s, np.nan), -lead), floods, within)
    ]
    return FlowFigures(leads=leads, peak_lead=f"{lead}{rain.unit}", peaks=peaks)
