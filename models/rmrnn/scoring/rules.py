"""The best rule that needs no model, and the served alarm's margin over it.

A rule is a threshold on a signal. A hazard offers its signals as a dict of name to series [T], each scaled so that 1
is the event's own threshold, and each looking only backwards.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rmrnn.climatology.spi import SpiFit, spi3
from rmrnn.features.windows import window_total_mm
from rmrnn.scoring import intervals
from rmrnn.scoring.alarms import Events, Match, match
from rmrnn.scoring.intervals import Estimate
from rmrnn.steps import YEAR_DAYS, day_of_year

Signals = Mapping[str, np.ndarray]

PROJECTED_DAYS = 14
_SPI_DAYS, _FEWEST_DAYS, _MEDIAN_HALF_WIDTH_DAYS = 90, 60, 10
_THRESHOLDS = np.concatenate([np.geomspace(20, 1.52, 80), np.arange(1.5, 0.02, -0.01)])  # tried in this order


@dataclass(frozen=True)
class BestRule:
    """The winning rule in words, with its alarms [position] and how they matched the events."""

    name: str
    raised: np.ndarray
    match: Match


def rain_signals(rain_mm: np.ndarray, window: int, threshold_mm: float, unit: str) -> Signals:
    """The rain [T] of the event's window, and of its last two thirds and last third, over the threshold."""
    windows = dict.fromkeys(max(round(window * thirds / 3), 1) for thirds in (3, 2, 1))
    return {f"rain of {steps} {unit}": window_total_mm(rain_mm, steps).round(4) / threshold_mm for steps in windows}


def drought_signals(rain_mm: np.ndarray, start: int, fit: SpiFit, earlier: np.ndarray, threshold: float) -> Signals:
    """SPI-3 and its projection, over the (negative) threshold. Arguments are those of `projected_spi`."""
    return {
        "SPI-3": spi3(rain_mm, start, fit) / threshold,
        "projected SPI-3": projected_spi(rain_mm, start, fit, earlier) / threshold,
    }


def projected_spi(rain_mm: np.ndarray, start: int, fit: SpiFit, earlier: np.ndarray) -> np.ndarray:
    """[T] min over k = 1..14 of SPI(rain of the last 90 - k days + the date's median rain of k days).

    `rain_mm` [T] is daily from step index `start`. The medians come from the steps where `earlier` [T] holds.
    """
    day = day_of_year("daily", start + np.arange(len(rain_mm)))
    apart = np.abs((np.arange(YEAR_DAYS)[:, None] - np.arange(YEAR_DAYS) + 182) % YEAR_DAYS - 182)
    near = [np.flatnonzero((row <= _MEDIAN_HALF_WIDTH_DAYS)[day] & earlier) for row in apart]
    past_mm = np.concatenate([np.where(earlier, rain_mm, np.nan), np.full(PROJECTED_DAYS, np.nan)])
    coming_mm = np.lib.stride_tricks.sliding_window_view(past_mm[1:], PROJECTED_DAYS).cumsum(axis=1)
    median_mm = np.array([_medians(coming_mm[positions]) for positions in near])
    lowest = np.full(len(rain_mm), np.nan)
    for ahead in range(1, PROJECTED_DAYS + 1):
        kept = _SPI_DAYS - ahead
        count = window_total_mm(np.isfinite(rain_mm).astype(float), kept)
        kept_mm = window_total_mm(rain_mm, kept) * kept / np.where(count >= _FEWEST_DAYS, count, np.nan)
        lowest = np.fmin(lowest, fit.index(kept_mm + median_mm[day, ahead - 1], (day + ahead) % YEAR_DAYS))
    return lowest


def _medians(sample: np.ndarray) -> np.ndarray:
    """Of each column's known values; NaN where it has none."""
    ordered = np.sort(np.vstack([sample, np.full(sample.shape[1], np.nan)]), axis=0)
    count, columns = np.isfinite(sample).sum(axis=0), np.arange(sample.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def best_rule(truth: Events, signals: Signals, false_alarms: int, *, rearm: int, least_lead: int = 1) -> BestRule:
    """With hindsight, the rule that warns `least_lead` steps ahead of the most events, within `false_alarms`.

    A rule fires when its signal reaches the threshold and has not done so within the event's gap, or within the
    `rearm` steps after which the served alarm may fire again.
    """
    nothing = np.array([], int)
    best, most = BestRule("none", nothing, match(truth, nothing)), 0
    for name, signal in signals.items():
        candidates = np.flatnonzero(signal >= _THRESHOLDS[-1])
        values = signal[candidates]
        for gap in dict.fromkeys((truth.hazard.gap, min(rearm, truth.hazard.gap))):
            for threshold in _THRESHOLDS:
                reached = candidates[values >= threshold]
                raised = reached[np.diff(reached, prepend=-gap - 1) > gap]
                found = match(truth, raised)
                if len(found.false_alarms) > false_alarms:
                    if threshold < 1:  # lower still, one alarm would stand for ever and so never be false again
                        break
                elif (warned := int((found.leads >= least_lead).sum())) > most:
                    best, most = BestRule(f"{name} over {threshold:.2f} of the threshold", raised, found), warned
    return best


def margin(served: Match, rule: Match, storm: np.ndarray, *, least_lead: int = 1) -> Estimate:
    """The share of events that `served` warned `least_lead` steps ahead of, less the share that `rule` did.

    The interval is from a paired bootstrap of storms: `storm` [event] gives the events of one storm one label.
    """
    gain = (served.leads >= least_lead).astype(float) - (rule.leads >= least_lead)
    return intervals.ratio(gain, np.ones(len(gain)), storm)
