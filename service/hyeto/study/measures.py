"""What a run measures on the test period, as rows of tables. Forecasts and alarms are pooled over the basins."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from hyeto.alarms.episodes import Steps
from hyeto.inference.calibrations import brief_of
from hyeto.inference.tracks import Track
from hyeto.verification import detectors
from hyeto.verification.rain import Rain
from hyeto.verification.trials import Trial
from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.calibration import calibrate_pool, fit_pool
from rmrnn.climatology import spi
from rmrnn.climatology.spi import FEWEST_SPI_YEARS
from rmrnn.comparators import bootstrap, coherence
from rmrnn.comparators.interface import Basin, Forecaster, ForecastProblem
from rmrnn.comparators.plain import Climatology
from rmrnn.engine import advance
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import Hazard
from rmrnn.model import Model
from rmrnn.scoring import alarms
from rmrnn.scoring import forecasts as scores
from rmrnn.scoring.forecasts import Cases
from rmrnn.steps import MEMORY, YEAR_DAYS, StepName

Row = dict[str, str | float | None]

_RUN_UP_MEMORIES = 5  # forecasts begin this long before the test, so that no state is cold in it


@dataclass(frozen=True)
class TestedBasin:
    """One basin under test."""

    id: str
    basin: Basin
    record: Gauges  # the training years, then the test
    hazards: tuple[Hazard, ...]
    rain: Rain

    @classmethod
    def of(
        cls, step: StepName, basin_id: str, basin: Basin, record: Gauges, hazards: tuple[Hazard, ...]
    ) -> "TestedBasin":
        rain_mm, start, first = basin.rain_mm(record), int(record.start[0]), basin.past.steps
        enough = step == "daily" and np.isfinite(rain_mm[:first]).sum() >= FEWEST_SPI_YEARS * YEAR_DAYS
        rain = Rain(
            step, start, rain_mm, slice(first, record.steps), spi.fit(rain_mm[:first], start) if enough else None
        )
        return cls(basin_id, basin, record, hazards, rain)

    @property
    def run_up(self) -> int:
        return min(self.rain.test.start, _RUN_UP_MEMORIES * MEMORY[self.rain.step])

    @property
    def recent(self) -> Gauges:
        """The test, after its run-up."""
        return self.record.rows(self.rain.test.start - self.run_up)


@dataclass(frozen=True)
class _Judged:
    cases: Cases
    climatology_crps: float  # summed
    spi3_rmse: float | None


def forecasts(problem: ForecastProblem, subjects: Sequence[TestedBasin], forecaster: Forecaster) -> list[Row]:
    """A row for each lead. Skill is over the climatology of all the training years, which no resample changes."""
    usual = Climatology(replace(problem, resample=bootstrap.everything(problem.records)))
    by_lead = zip(*(_judge(problem, subject, forecaster, usual) for subject in subjects), strict=True)
    return [_forecast_row(problem, lead, judged) for lead, judged in zip(problem.leads, by_lead, strict=True)]


def _judge(problem: ForecastProblem, subject: TestedBasin, forecaster: Forecaster, usual: Climatology) -> list[_Judged]:
    """As in a backtest, a step with no reading or no forecast scores as climatology."""
    rain, recent, judged = subject.rain, subject.recent, []
    rows, unread = np.arange(subject.run_up, recent.steps), np.isnan(rain.mm[rain.test])
    predictions = zip(forecaster.predict(subject.basin, recent), usual.predict(subject.basin, recent), strict=True)
    for lead, pair in zip(problem.leads, predictions, strict=True):
        observed_mm = scores.totals_ahead(rain.mm, lead)[rain.test]
        said, normal = (prediction.at(rows) for prediction in pair)
        cases = scores.judge(said.otherwise(normal, unread | np.isnan(said.mean_mm)), observed_mm)
        ends = rain.test.start + np.flatnonzero(~np.isnan(observed_mm)) + lead
        error_mm = cases.mean_mm - cases.observed_mm
        error = scores.spi3_rmse(rain.mm, rain.start, rain.spi, ends, error_mm) if rain.spi else None
        judged.append(_Judged(cases, float(scores.judge(normal, observed_mm).crps.sum()), error))
    return judged


def _forecast_row(problem: ForecastProblem, lead: int, judged: Sequence[_Judged]) -> Row:
    cases, reference = scores.joined([each.cases for each in judged]), sum(each.climatology_crps for each in judged)
    if not len(cases.crps):
        raise ValueError(f"The test period holds no {lead} steps in a row with rain on record.")
    found = scores.summarise(cases, problem.thresholds_mm)
    row: Row = {
        "lead": lead,
        "crps": found.crps,
        "crps_skill": 1 - float(cases.crps.sum()) / reference if reference else None,
    }
    row |= {"rmse": found.rmse, "mae": found.mae, "above_top_quantile": found.above_top_quantile}
    if problem.step == "daily":
        errors = [(each.spi3_rmse**2, len(each.cases.crps)) for each in judged if each.spi3_rmse is not None]
        row["spi3_rmse"] = float(np.sqrt(sum(e * n for e, n in errors) / sum(n for _, n in errors))) if errors else None
    for each in found.thresholds:
        row |= {f"{name}_{each.threshold_mm:g}": getattr(each, name) for name in ("brier", "pod", "far")}
    return row | {"cases": len(cases.crps)}


def of_projector(
    problem: ForecastProblem, subjects: Sequence[TestedBasin], model: Model, wanted: Sequence[str]
) -> dict[str, list[Row]]:
    """The `wanted` measures that take an RMRNN."""
    tables = {"coherence": _coherence(model, subjects)} if "coherence" in wanted else {}
    if {"alarms", "arl0"} & set(wanted):
        model = replace(model, pool=fit_pool(model, problem.records, problem.hazards))
        fitted = calibrate_pool(model, problem.records, [each.hazards for each in subjects], seed=problem.options.seed)
        calibrated = list(zip(subjects, fitted, strict=True))
        if "alarms" in wanted:
            tables["alarms"] = _alarms(model, calibrated)
        if "arl0" in wanted:
            tables["arl0"] = [row for pair in calibrated for row in _curves(*pair)]
            tables["thresholds"] = [row for pair in calibrated for row in _thresholds(*pair)]
    return tables


def _coherence(model: Model, subjects: Sequence[TestedBasin]) -> list[Row]:
    decays = [coherence.decay(model, s.basin.features(model.config, s.recent), s.run_up) for s in subjects]
    rows: list[Row] = []
    for lag in sorted(set.intersection(*map(set, decays))):
        defects = [asdict(decay[lag]) for decay in decays]
        rows.append({"lag": lag, **{name: float(np.mean([each[name] for each in defects])) for name in defects[0]}})
    return rows


def _alarms(model: Model, calibrated: Sequence[tuple[TestedBasin, Calibration]]) -> list[Row]:
    matches: dict[tuple[int, str], list[alarms.Match]] = defaultdict(list)
    for subject, calibration in calibrated:
        for slot, trial in _trials(model, subject, calibration):
            for detector, match in trial.matches.items():
                matches[slot, detector].append(match)
    rows: list[Row] = []
    for (slot, detector), found in sorted(matches.items(), key=lambda item: item[0][0]):
        hazard = calibrated[0][0].hazards[slot]
        pooled = alarms.summarise(hazard, found)
        row: Row = {
            "hazard": hazard.name,
            "detector": detector,
            "events": pooled.events,
            "false_alarms": pooled.false_alarms,
        }
        figures = ("arl0", "detected", "early", "well_ahead", "false_alarm_ratio", "mean_lead")
        rows.append(row | {name: getattr(pooled, name).value for name in figures})
    return rows


def _trials(model: Model, subject: TestedBasin, calibration: Calibration) -> Iterator[tuple[int, Trial]]:
    """The detectors of a backtest, for each hazard that can be scored."""
    rain, records = subject.rain, advance(model, [calibration], [None], subject.record)[1][0]
    track = Track(0, subject.id, rain.step, [hazard.name for hazard in subject.hazards], 0, None, "UTC", None, None)
    steps = Steps(track, rain.start, records, brief_of(calibration, "study", None))
    for slot, hazard in enumerate(subject.hazards):
        if (measure := rain.measure(hazard)) is not None:
            raised = {"served": detectors.served(steps, slot), "defect": detectors.defect(records, calibration)}
            raised |= detectors.tuned(rain, hazard, measure) | detectors.rain_classes(rain, hazard)
            yield slot, Trial(alarms.find_events(hazard, measure, rain.tested), measure, raised)


def _curves(subject: TestedBasin, calibration: Calibration) -> Iterator[Row]:
    first = calibration.hazards[0]
    for detector, curve in (("defect", first.defect_curve), ("served", first.curve)):
        for point in curve:
            yield {"basin": subject.id, "hazard": first.hazard.name, "detector": detector, **asdict(point)}


def _thresholds(subject: TestedBasin, calibration: Calibration) -> Iterator[Row]:
    first = calibration.hazards[0]
    served = first.thresholds[1], first.intervals[1] if first.intervals else None
    for detector, (threshold, ends) in (
        ("defect", (first.defect_threshold, first.defect_interval)),
        ("served", served),
    ):
        low, high = ends or (None, None)
        row: Row = {"basin": subject.id, "hazard": first.hazard.name, "detector": detector}
        yield row | {"target_arl0": first.hazard.arl0[1], "threshold": threshold, "low": low, "high": high}
