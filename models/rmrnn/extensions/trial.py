"""Sets a candidate against the model in use, on the end of a record that the candidate has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rmrnn.alarm import levels
from rmrnn.alarm.calibrated import Calibration
from rmrnn.distribution import Forecast
from rmrnn.engine import advance
from rmrnn.features.gauges import Gauges
from rmrnn.hazards.events import ALARM
from rmrnn.model import Model
from rmrnn.scoring import alarms, forecasts
from rmrnn.steps import LEADS, StepName

Contender = tuple[Model, Calibration]


@dataclass(frozen=True)
class AlarmCounts:
    """One hazard's alarms in the trial."""

    hazard: str
    events: int
    warned_early: int
    false_alarms: int


@dataclass(frozen=True)
class Comparison:
    """How the two models did on the same steps."""

    crps_ratios: tuple[float, ...]  # the candidate's over the incumbent's, at each lead
    incumbent: tuple[AlarmCounts, ...]
    candidate: tuple[AlarmCounts, ...]

    @property
    def worse_forecasts(self) -> bool:
        """On average over the leads, or at the shortest: it warns, so no gain at the others makes up for it."""
        return not (self.crps_ratios[0] <= 1 and np.mean(self.crps_ratios) <= 1)

    def worse_alarms(self) -> Iterator[str]:
        """Each way in which the candidate's alarms did worse, as a clause."""
        for old, new in zip(self.incumbent, self.candidate, strict=True):
            name = old.hazard.replace("_", " ")
            if new.warned_early < old.warned_early:
                yield f"it warned early of {new.warned_early} {name} events against {old.warned_early}"
            if new.false_alarms > old.false_alarms:
                yield f"it raised {new.false_alarms} false {name} alarms against {old.false_alarms}"


def compare(incumbent: Contender, candidate: Contender, record: Gauges, first: int) -> Comparison:
    """Runs both over one basin's record, and scores the steps from the index `first` on the incumbent's rain."""
    if max(candidate[0].until, candidate[1].until) > first:
        raise ValueError("The candidate has seen part of its trial.")
    old, new = (advance(model, [fitted], [None], record)[1][0] for model, fitted in (incumbent, candidate))
    step, tested = incumbent[0].step, (record.index[:, 0] >= first) & np.isfinite(old["rain_mm"])
    before_mm, after_mm = (crps_mm(step, rows["forecast"], old["rain_mm"], tested).sum(axis=0) for rows in (old, new))
    truths = [
        alarms.find_events(each.hazard, np.full(len(old), np.nan) if measure is None else measure, tested)
        for each in incumbent[1].hazards
        for measure in [each.hazard.measure(old["rain_mm"], int(record.start[0]), incumbent[1].spi)]
    ]
    before, after = (
        tuple(_alarm_counts(truth, rows["level"][:, slot]) for slot, truth in enumerate(truths)) for rows in (old, new)
    )
    return Comparison(tuple(((after_mm + 1e-9) / (before_mm + 1e-9)).tolist()), before, after)


def crps_mm(step: StepName, parameters: np.ndarray, rain_mm: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """[tested step, lead], and zero where what fell is not known."""
    quantiles_mm = Forecast(step, parameters[tested]).quantiles(forecasts.QUANTILES)
    observed_mm = [forecasts.totals_ahead(rain_mm, lead)[tested] for lead in LEADS[step]]
    scores = [forecasts.crps(quantiles_mm[:, i], total_mm) for i, total_mm in enumerate(observed_mm)]
    return np.where(np.isnan(observed_mm), 0.0, scores).T


def _alarm_counts(truth: alarms.Events, level: np.ndarray) -> AlarmCounts:
    found = alarms.match(truth, np.flatnonzero(levels.raises(level >= ALARM)))
    return AlarmCounts(truth.hazard.name, len(found.leads), int((found.leads > 0).sum()), len(found.false_alarms))
