"""One hazard's alarms against its events, and against the best rule that needs no model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from hyeto.verification.figures import ChanceFigures, HazardFigures, LevelFigures, RuleFigures
from rmrnn.hazards.events import LEVELS
from rmrnn.scoring import alarms, comparators, forecasts, rules
from rmrnn.scoring.alarms import AlarmScores, Events, Match
from rmrnn.scoring.intervals import Estimate
from rmrnn.steps import StepName

# The steps after which a rule may fire again, about as soon as the served alarm may.
REARM: dict[StepName, int] = {"hourly": 3, "daily": 5}


@dataclass(frozen=True)
class Rivals:
    """The rules that a careful forecaster would use for a hazard. Arrays are on the axis of its events."""

    signals: rules.Signals  # by name, scaled so that 1 is the event's threshold
    storms: np.ndarray  # [T] events with one label are one storm
    rearm: int
    measure: Literal["early", "well_ahead"] = "early"


@dataclass(frozen=True)
class Trial:
    """Positions and arrays [T] are on the axis of `events`. What is left unset is left out of the figures."""

    events: Events
    measure: np.ndarray  # what the event's threshold is on
    raised: dict[str, np.ndarray]  # each detector's alarms, `served` among them
    rivals: Rivals | None = None
    level: np.ndarray | None = None  # [T] the served level, as a position in LEVELS
    chance: np.ndarray | None = None  # [T] the onset probability
    rises: dict[str, np.ndarray] = field(default_factory=dict)  # to `watch` and `severe`; taken from `level` if unset
    blind: np.ndarray | None = None  # for each step of the test, whether it lacked the data to say `normal`

    @cached_property
    def matches(self) -> dict[str, Match]:
        """With `simple_rule`: a threshold on the measure, set with hindsight to no more false alarms than served."""
        found = {name: alarms.match(self.events, raised) for name, raised in self.raised.items()}
        hazard, served = self.events.hazard, found.pop("served")
        signal = comparators.simple_signal(hazard, self.measure)
        threshold = comparators.tuned_threshold([self.events], [signal], len(served.false_alarms))
        simple = alarms.match(self.events, comparators.crossings(signal, threshold, hazard.gap))
        best = {"best_rule": self._best.match} if self._best else {}
        return {"served": served} | best | {"simple_rule": simple} | found

    def figures(self, *, watched: bool) -> HazardFigures:
        """Every figure that what was given allows."""
        hazard = self.events.hazard
        scores = {name: alarms.summarise(hazard, [match]) for name, match in self.matches.items()}
        best = self._against_best()
        return HazardFigures(
            watched=watched,
            target_arl0=hazard.arl0[1],
            summary=_sentence(scores["served"]) + _comparison(best, scores),
            detectors=scores,
            best_rule=best,
            levels=self.levels(),
            blind_time=None if self.blind is None else self.blind.mean(),
            onset_reliability=self._reliability(),
        )

    def levels(self) -> dict[str, LevelFigures]:
        """The figures of `watch`, `alarm` and `severe`."""
        if self.level is None:
            return {}
        figures, given = {}, self.rises | {"alarm": self.raised["served"]}
        for rank, name in enumerate(LEVELS[1:], 1):
            standing = self.level >= rank
            raised = given.get(name, np.flatnonzero(np.diff(standing.astype(int), prepend=0) > 0))
            scores = alarms.summarise(self.events.hazard, [alarms.match(self.events, raised)])
            figures[name] = LevelFigures(scores=scores, quiet_time=alarms.quiet_share(self.events, standing))
        return figures

    @property
    def _least_lead(self) -> int:
        return self.events.hazard.well_ahead if self.rivals and self.rivals.measure == "well_ahead" else 1

    @cached_property
    def _best(self) -> rules.BestRule | None:
        if self.rivals is None or not len(self.events.tested_onsets):
            return None
        allowed = len(alarms.match(self.events, self.raised["served"]).false_alarms)
        signals, rearm = self.rivals.signals, self.rivals.rearm
        return rules.best_rule(self.events, signals, allowed, rearm=rearm, least_lead=self._least_lead)

    def _against_best(self) -> RuleFigures | None:
        if self.rivals is None or self._best is None:
            return None
        storm = self.rivals.storms[self.events.tested_onsets]
        margin = rules.margin(self.matches["served"], self._best.match, storm, least_lead=self._least_lead)
        return RuleFigures(
            rule=self._best.name,
            measure=self.rivals.measure,
            margin=margin,
            storms=len(np.unique(storm)),
            verdict=_verdict(margin),
        )

    def _reliability(self) -> ChanceFigures | None:
        if self.chance is None:
            return None
        chance, began = alarms.onset_cases(self.events, self.chance)
        if not len(chance):
            return None
        said, frequency, count = forecasts.by_chance(chance, began)
        return ChanceFigures(brier=np.mean((chance - began) ** 2), chance=said, frequency=frequency, count=count)


def _verdict(margin: Estimate) -> Literal["better", "tie", "worse", "unknown"]:
    if margin.low is None or margin.high is None:
        return "unknown"
    return "better" if margin.low > 0 else "worse" if margin.high < 0 else "tie"


def _sentence(scores: AlarmScores) -> str:
    false_alarms = f"{scores.false_alarms or 'no'} false alarm{'s' * (scores.false_alarms != 1)}"
    if not scores.events:
        return f"No event happened, so the hit rate is not known. Raised {false_alarms}."
    late, missed = scores.hits - scores.early_hits, scores.events - scores.hits
    parts = [f"Warned early of {scores.early_hits} of {scores.events} event{'s' * (scores.events != 1)}"]
    parts += [f"caught {late} at or after the onset"] * (late > 0) + [f"missed {missed}"] * (missed > 0)
    return f"{', '.join(parts)}, and raised {false_alarms}."


def _comparison(best: RuleFigures | None, scores: dict[str, AlarmScores]) -> str:
    if best is None:
        return ""
    share: Estimate = getattr(scores["best_rule"], best.measure)
    warned = round((share.value or 0) * scores["best_rule"].events)
    verdict = {
        "better": "Hyeto did better",
        "tie": "a tie, within chance",
        "worse": "Hyeto did worse",
        "unknown": "too few separate events to compare",
    }[best.verdict]
    return f" The best rule with no model warned {best.measure.replace('_', ' ')} of {warned}: {verdict}."
