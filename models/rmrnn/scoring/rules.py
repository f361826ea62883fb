"""The best rule that needs no model, and the served alarm's margin over it.

A rule is a threshold on a signal. A hazard offers its own, in `Hazard.signals`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rmrnn.scoring import intervals
from rmrnn.scoring.alarms import Events, Match, match
from rmrnn.scoring.intervals import Estimate

Signals = Mapping[str, np.ndarray]

_THRESHOLDS = np.concatenate([np.geomspace(20, 1.52, 80), np.arange(1.5, 0.02, -0.01)])  # tried in this order


@dataclass(frozen=True)
class BestRule:
    """The winning rule in words, with its alarms [position] and how they matched the events."""

    name: str
    raised: np.ndarray
    match: Match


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
