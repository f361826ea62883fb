"""The worker's computation over a track's record, scored on a period that its model has not seen."""

from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms.episodes import Steps
from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.errors import InvalidInput
from hyeto.feeds import guidance
from hyeto.feeds.parsed import IndexValue
from hyeto.inference import assignment, channels, inputs, season
from hyeto.inference.calibrations import InUse, brief_of
from hyeto.inference.tracks import Track
from hyeto.verification import between_hours, detectors, guided, leads, outlooks, river, stored
from hyeto.verification.between_hours import FineRain
from hyeto.verification.figures import BacktestFigures, GaugesAlone
from hyeto.verification.rain import Rain
from hyeto.verification.trials import REARM, Rivals, Trial
from rmrnn import engine
from rmrnn import record as step_record
from rmrnn.alarm.calibrated import Calibration
from rmrnn.climatology import spi
from rmrnn.climatology.spi import FEWEST_SPI_YEARS
from rmrnn.features.areal_rainfall import basin_rain
from rmrnn.features.gauges import Gauges
from rmrnn.model import Model
from rmrnn.nowcast.within_hour import SLOT
from rmrnn.scoring.alarms import find_events
from rmrnn.scoring.forecasts import QUANTILES
from rmrnn.steps import LEADS, YEAR_DAYS

_FEW_EVENTS = 10


@dataclass(frozen=True)
class Subject:
    """All that a backtest reads from the database."""

    definition: Definition
    track: Track
    model: Model
    in_use: InUse
    fingerprint: str
    record: Gauges
    indices: dict[str, list[IndexValue]]  # for the drought outlook
    runs: list[guidance.StoredRun]


@dataclass(frozen=True)
class Backtest:
    name: str  # the basin's, for people
    calibration: Calibration
    rain: Rain
    records: np.ndarray  # of the test's steps
    quantiles_mm: np.ndarray  # [step of the test, lead, quantile]; NaN where nothing was issued
    raised: dict[str, dict[str, np.ndarray]]  # by hazard and detector: positions in the record, within the test
    trials: dict[str, Trial]  # the hazards that could be scored
    figures: BacktestFigures
    seen: str | None  # what had seen the period, as a sentence
    drought_outlook: np.ndarray | None  # [step of the test, lead]
    quantiles_m3s: np.ndarray | None = None  # [step of the test, flow lead, quantile]
    fine_rain: FineRain | None = None
    flood_minutes: np.ndarray | None = None  # with fine rain, when each served flood alarm was raised, since 1970


def load(connection: sa.Connection, track: Track) -> Subject:
    """The track's model, calibration and whole record."""
    model, in_use = assignment.current(connection, track)
    record = inputs.record(connection, track, channels=channels.of(model))
    definition = registry.get(connection, track.basin_id)
    fingerprint = stored.fingerprint(connection, in_use.id, definition)
    indices = season.stored_indices(connection) if track.step == "daily" else {}
    runs = guidance.received(connection, track.basin_id)
    return Subject(definition, track, model, in_use, fingerprint, record, indices, runs)


def run(subject: Subject, period: range, *, allow_seen: bool = False) -> Backtest:
    """Starts cold at the first reading, as the worker does, and scores the steps of `period`."""
    track, calibration = subject.track, subject.in_use.calibration
    rain = _rain(subject, period)
    seen = _seen(subject, rain)
    if seen and not allow_seen:
        free = rain.label(max(subject.model.until_at(track.lat, track.lon), calibration.until) - rain.start)
        raise InvalidInput(
            f"{seen.rstrip('.')}: start at {free} or later, train and calibrate with an earlier --until, "
            "or pass --allow-seen for figures that flatter it."
        )
    gauges = subject.record.rows(0, rain.test.stop)
    _, [records], reports = engine.advance_with_reports(subject.model, [calibration], [None], gauges)
    guided.add_watches(records, track, rain.start, [each.hazard for each in calibration.hazards], subject.runs)
    steps = _steps(subject, rain, records, reports)
    raised, trials = _alarms(subject, rain, steps)
    fine, minutes, between = between_hours.fine_rain(gauges, calibration, rain.test), None, None
    if fine:
        minutes = np.array([time.timestamp() // 60 for time in detectors.served_times(steps, SLOT)], np.int64)
        minutes = minutes[minutes > 60 * (rain.start + rain.test.start - 1)]
        between = between_hours.figures(fine, calibration, minutes)
    records = records[rain.test]
    quantiles_mm = np.empty((len(records), len(LEADS[track.step]), len(QUANTILES)), np.float32)
    outlook = season.over_record(
        calibration, rain.mm, rain.start, min(calibration.until, period.start), subject.indices
    )
    chances = outlook.probability[rain.test] if outlook else None
    flows = river.quantiles_m3s(track.step, records)
    figures = BacktestFigures(
        basin=track.basin_id,
        step=track.step,
        first=rain.stamp(rain.test.start),
        last=rain.stamp(rain.test.stop - 1),
        model=subject.in_use.model_name,
        product=track.product,
        provisional=calibration.provisional,
        in_sample=seen is not None,
        fingerprint=subject.fingerprint,
        forecasts=leads.compare(rain, records["forecast"], records["reporting"] > 0, quantiles_mm),
        hazards={name: trial.figures(watched=name in track.hazards) for name, trial in trials.items()},
        flow=river.figures(rain, flows, trials.values()),
        drought_outlook=[] if chances is None else outlooks.compare(rain, chances, season.threshold_of(calibration)),
        notes=[f"{seen} The figures are in sample, and flatter it."] * bool(seen)
        + ([between_hours.sentence(between)] if between else [])
        + guided.notes(records["guidance_run"])
        + _notes(subject, rain, trials),
        between_hours=between,
        without_guidance=gauges_alone(subject, rain) if records["guidance_run"].any() else None,
    )
    name = subject.definition.name or track.basin_id
    return Backtest(
        name,
        calibration,
        rain,
        records,
        quantiles_mm,
        raised,
        trials,
        figures.rounded(),
        seen,
        chances,
        flows,
        fine,
        minutes,
    )


def gauges_alone(subject: Subject, rain: Rain) -> GaugesAlone:
    """The figures of the test with no guidance. `subject.record` may begin later than `rain`, but before the test."""
    skipped = int(subject.record.start[0]) - rain.start
    gauges = replace(subject.record.rows(0, rain.test.stop - skipped), guidance=None)
    _, [records], reports = engine.advance_with_reports(subject.model, [subject.in_use.calibration], [None], gauges)
    records = np.concatenate([step_record.blank(rain.step, (skipped,), records["level"].shape[-1]), records])
    trials, tested = _alarms(subject, rain, _steps(subject, rain, records, reports))[1], records[rain.test]
    return GaugesAlone(
        forecasts=leads.compare(rain, tested["forecast"], tested["reporting"] > 0),
        hazards={name: trial.figures(watched=name in subject.track.hazards) for name, trial in trials.items()},
    )


def _rain(subject: Subject, period: range) -> Rain:
    """The whole record, with as much of `period` as it covers."""
    step, calibration, start = subject.track.step, subject.in_use.calibration, int(subject.record.start[0])
    rain_mm = basin_rain(step, subject.record, [calibration.normals]).rain_mm[:, 0]
    first, stop = (min(max(index - start, 0), len(rain_mm)) for index in (period.start, period.stop))
    if np.isnan(rain_mm[first:stop]).all():
        ends = (clock.stamp(step, index).date() for index in (period[0], period[-1], start, start + len(rain_mm) - 1))
        raise InvalidInput(
            "The basin {} has no {} rain from {} to {}; its record runs from {} to {}.".format(
                subject.track.basin_id, step, *ends
            )
        )
    enough = step == "daily" and np.isfinite(rain_mm[:first]).sum() >= FEWEST_SPI_YEARS * YEAR_DAYS
    fitted = spi.fit(rain_mm[:first], start) if enough else calibration.spi
    flow_m3s = subject.record.river.flow_m3s[:, 0] if subject.record.river else None
    return Rain(step, start, rain_mm, slice(first, stop), fitted, flow_m3s)


def _seen(subject: Subject, rain: Rain) -> str | None:
    model, first = f"model {subject.in_use.model_name}", rain.start + rain.test.start
    ends = {
        model: subject.model.until_at(subject.track.lat, subject.track.lon),
        f"calibration of {subject.track.basin_id}": subject.in_use.calibration.until,
    }
    if subject.model.river and subject.record.river:
        place = float(subject.record.latitude[0]), float(subject.record.longitude[0])
        ends[f"river model of {subject.in_use.model_name}"] = subject.model.river.unseen_from(*place) or first
    what = max(ends, key=ends.__getitem__)
    if ends[what] <= first:
        return None
    last = rain.label(ends[what] - 1 - rain.start)
    return f"The {what} has already seen this period, as it was fitted on rain up to {last}."


def _steps(subject: Subject, rain: Rain, records: np.ndarray, reports: np.ndarray) -> Steps:
    """Of a track that watches every hazard."""
    in_use = subject.in_use
    track = subject.track._replace(hazards=[each.hazard.name for each in in_use.calibration.hazards])
    return Steps(track, rain.start, records, brief_of(in_use.calibration, in_use.model_name, in_use.product), reports)


def _alarms(subject: Subject, rain: Rain, steps: Steps) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, Trial]]:
    in_use, hazards, records = (
        subject.in_use,
        [each.hazard for each in subject.in_use.calibration.hazards],
        steps.records,
    )
    raised, trials = {}, {}
    for slot, hazard in enumerate(hazards):
        found = {"served": detectors.served(steps, slot), "defect": detectors.defect(records, in_use.calibration)}
        if (measure := rain.measure(hazard)) is not None:
            found |= detectors.tuned(rain, hazard, measure) | detectors.rain_classes(rain, hazard)
            tested = records[rain.test]
            trials[hazard.name] = Trial(
                find_events(hazard, measure, rain.tested_for(hazard)),
                measure,
                found,
                Rivals(rain.signals(hazard), rain.storms(hazard), REARM[rain.step]),
                level=np.pad(records["level"][:, slot], (0, len(rain.mm) - len(records))),
                chance=rain.spread(tested["onset_probability"][:, slot], np.nan),
                blind=detectors.blind(tested, slot),
            )
        raised[hazard.name] = {name: at[(at >= rain.test.start) & (at < rain.test.stop)] for name, at in found.items()}
    return raised, trials


def _notes(subject: Subject, rain: Rain, trials: dict[str, Trial]) -> list[str]:
    calibration, steps = subject.in_use.calibration, rain.test.stop - rain.test.start
    notes = []
    if (missing := 1 - np.count_nonzero(rain.tested) / steps) >= 0.01:
        notes.append(f"No rain is on record for {100 * missing:.0f} % of the period, and events there are not counted.")
    if subject.in_use.product not in (None, subject.track.product):
        notes.append(f"The calibration was made on {subject.in_use.product}, but this rain is {subject.track.product}.")
    for each in calibration.hazards:
        name, trial = each.hazard.name.replace("_", " "), trials.get(each.hazard.name)
        if each.hazard.of_river and trial is None:
            notes.append("High flow is not scored: that needs a threshold and a record of flow.")
        elif trial is None:
            lack = f"the SPI needs {FEWEST_SPI_YEARS} years of rain before the period"
            notes.append(f"{name.capitalize()} is not scored: {lack if each.hazard.of_spi else 'it has no measure'}.")
        elif not each.hazard.of_river and len(trial.raised.keys() & {"rain_threshold", "spi_threshold"}) == 0:
            notes.append(f"Too little record comes before the period to set the plain rules for {name} on it.")
        if trial and 0 < len(trial.events.tested_onsets) < _FEW_EVENTS:
            notes.append(f"The {name} figures rest on fewer than {_FEW_EVENTS} events: read their intervals.")
    provisional = ["The calibration is provisional."] * calibration.provisional
    return [*notes, *leads.notes(rain), *provisional, *calibration.all_notes]
