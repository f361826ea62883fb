"""One hazard's alarms against its events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hyeto.verification.figures import HazardFigures
from rmrnn.scoring import alarms, comparators
from rmrnn.scoring.alarms import AlarmScores, Events, Match


@dataclass(frozen=True)
class Trial:
    events: Events
    measure: np.ndarray  # what the event's threshold is on
    raised: dict[str, np.ndarray]  # each detector's alarms, `served` among them

    @cached_property
    def matches(self) -> dict[str, Match]:
        """With `simple_rule`: a threshold on the measure, set with hindsight to no more false alarms than served."""
        found = {name: alarms.match(self.events, raised) for name, raised in self.raised.items()}
        hazard, served = self.events.hazard, found.pop("served")
        signal = comparators.simple_signal(hazard, self.measure)
        threshold = comparators.tuned_threshold([self.events], [signal], len(served.false_alarms))
        simple = alarms.match(self.events, comparators.crossings(signal, threshold, hazard.gap))
        return {"served": served, "simple_rule": simple} | found

    def figures(self, *, watched: bool) -> HazardFigures:
        hazard = self.events.hazard
        scores = {name: alarms.summarise(hazard, [match]) for name, match in self.matches.items()}
        return HazardFigures(
            watched=watched, target_arl0=hazard.arl0[1], summary=_sentence(scores["served"]), detectors=scores
        )


def _sentence(scores: AlarmScores) -> str:
    false_alarms = f"{scores.false_alarms or 'no'} false alarm{'s' * (scores.false_alarms != 1)}"
    if not scores.events:
        return f"No event happened, so the hit rate is not known. Raised {false_alarms}."
    late, missed = scores.hits - scores.early_hits, scores.events - scores.hits
    parts = [f"Warned early of {scores.early_hits} of {scores.events} event{'s' * (scores.events != 1)}"]
    parts += [f"caught {late} at or after the onset"] * (late > 0) + [f"missed {missed}"] * (missed > 0)
    return f"{', '.join(parts)}, and raised {false_alarms}."
