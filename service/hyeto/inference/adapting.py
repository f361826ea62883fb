"""Trains a candidate from a basin's model, and puts it to use only if it has done no worse on time it has not seen."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hyeto import clock
from hyeto.access import audit
from hyeto.basins import registry
from hyeto.db.connection import Database
from hyeto.errors import Conflict
from hyeto.inference import assignment, calibrations, channels, fitting, inputs, models, tracks
from hyeto.inference.calibrations import InUse
from hyeto.inference.tracks import Track
from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.calibration import calibrate
from rmrnn.climatology.usual_rain import WET_MM
from rmrnn.extensions import online, projector, trial
from rmrnn.extensions.trial import Comparison
from rmrnn.features.areal_rainfall import basin_rain
from rmrnn.features.gauges import COVARIATES, Gauges
from rmrnn.hazards import Hazard
from rmrnn.model import Model
from rmrnn.steps import MEMORY, StepName

# From a cell's id, the hours of IFS that the reanalysis has since covered, by time and with the store's columns.
Matched = Callable[[sa.Connection, str], pd.DataFrame]

TRIAL_STEPS: dict[StepName, int] = {"hourly": 30 * 24, "daily": 365}
_FEWEST_WET_STEPS = 20  # a dry trial would pass a model that had forgotten rain
_FEWEST_PAIRS = 28 * 24
_TRIED_SHARE = 0.25  # of the pairs


@dataclass(frozen=True)
class Adaptation:
    """`promoted` names the model that was put to use; otherwise `objections` say why none was."""

    incumbent: str
    objections: Sequence[str]
    promoted: str | None = None
    tried: range = range(0)
    trial: Comparison | None = None
    gap_ratio: float | None = None  # how far the defect on IFS lies from the reanalysis's, after over before


@dataclass(frozen=True)
class _Subject:
    track: Track
    hazards: tuple[Hazard, ...]
    model: Model
    in_use: InUse
    record: Gauges

    def with_its_river(self, candidate: Model) -> Model:
        """Only the rain model is adapted."""
        return candidate.with_river(self.model.river) if self.model.river else candidate

    @property
    def start(self) -> int:
        return int(self.record.start[0])

    def kept(self, objection: str) -> Adaptation:
        return Adaptation(self.in_use.model_name, [objection])


def train_online(database: Database, basin_id: str, step: StepName, until: int | None = None) -> Adaptation:
    """The candidate learns from the steps between the model's end and the trial, which ends with the record."""
    subject = _subject(database, basin_id, step, until)
    record, cut = subject.record, max(subject.record.steps - TRIAL_STEPS[step], 0)
    if not online.window_ends(subject.model, record.rows(0, cut)):
        return subject.kept(
            f"a candidate needs {online.WINDOW} {step} steps that the model has not seen, "
            f"and {TRIAL_STEPS[step]} after them for its trial"
        )
    rain_mm = basin_rain(subject.track.step, record, [subject.in_use.calibration.normals]).rain_mm[:, 0]
    if np.isfinite(rain_mm[max(subject.model.until - subject.start, 0) : cut]).sum() < online.WINDOW / 2:
        return subject.kept("too few of the steps that the model has not seen have a reading")
    if (wet := np.count_nonzero(rain_mm[cut:] >= WET_MM[step])) < _FEWEST_WET_STEPS:
        return subject.kept(f"a trial needs {_FEWEST_WET_STEPS} wet steps, and the last {TRIAL_STEPS[step]} hold {wet}")
    candidate = online.slide(subject.model, record.rows(0, cut))
    fitted, outcome = _tried(subject, candidate, record, cut)
    if outcome.trial and outcome.trial.worse_forecasts:
        outcome = replace(outcome, objections=["its forecasts were worse", *outcome.objections])
    return _settled(database, subject, candidate, fitted, outcome)


def tune_projector(database: Database, basin_id: str, matched: Matched, until: int | None = None) -> Adaptation:
    """The candidate learns from the earlier pairs of IFS and reanalysis, and is tried on IFS over the later ones."""
    subject = _subject(database, basin_id, "hourly", until)
    with database.begin() as connection:
        stand_in, paired = _on_ifs(connection, subject.record, matched)
    pairs = np.flatnonzero(paired)
    if len(pairs) < _FEWEST_PAIRS:
        return subject.kept(f"it takes {_FEWEST_PAIRS} hours of both IFS and ERA5, and the basin has {len(pairs)}")
    first, cut = max(pairs[0] - MEMORY["hourly"], 0), int(pairs[round(len(pairs) * (1 - _TRIED_SHARE))])
    if subject.model.until > subject.start + cut:
        return subject.kept("the model has already seen the hours on which a candidate would be tried")
    model, held, real = subject.model, subject.in_use.calibration, subject.record
    candidate = projector.tune(model, held, real.rows(first, cut), stand_in.rows(first, cut), paired[first:cut])
    fitted, outcome = _tried(subject, candidate, stand_in, cut)
    wanted, later = projector.defect(model, held, real.rows(first)), pairs[pairs >= cut] - first
    before, after = (
        np.abs(projector.defect(each, held, stand_in.rows(first)) - wanted)[later].mean() for each in (model, candidate)
    )
    farther = [] if after < before else ["its defect on IFS came no nearer to the one on the reanalysis"]
    outcome = replace(outcome, gap_ratio=float(after / max(before, 1e-12)), objections=[*farther, *outcome.objections])
    return _settled(database, subject, candidate, fitted, outcome)


def _subject(database: Database, basin_id: str, step: StepName, until: int | None) -> _Subject:
    with database.begin() as connection:
        track = tracks.find(connection, basin_id, step)
        model, in_use = assignment.current(connection, track)
    with database.begin() as connection:
        record = inputs.record(connection, track, until=until, channels=channels.of(model))
        return _Subject(track, registry.get(connection, basin_id).hazards(step), model, in_use, record)


def _on_ifs(connection: sa.Connection, record: Gauges, matched: Matched) -> tuple[Gauges, np.ndarray]:
    """The record as it stood while IFS stood in for its cells, and [T] the steps at which it did."""
    rain_mm, weather = record.rain_mm.copy(), {name: values.copy() for name, values in record.covariates.items()}
    paired = np.zeros(record.steps, dtype=bool)
    for column, site in enumerate(record.site):
        hours = matched(connection, site)
        rows = np.array([clock.index_of("hourly", time) for time in hours.index], dtype=int) - record.start[0]
        within = (rows >= 0) & (rows < record.steps)
        if within.any():
            given, rows = hours.reindex(columns=["precip_mm", *COVARIATES])[within], rows[within]
            paired[rows], rain_mm[rows, column] = True, given["precip_mm"]
            for name in COVARIATES:
                weather.setdefault(name, np.full(rain_mm.shape, np.nan, np.float32))[rows, column] = given[name]
    return replace(record, rain_mm=rain_mm, covariates=weather), paired


def _tried(subject: _Subject, candidate: Model, shown: Gauges, cut: int) -> tuple[Calibration, Adaptation]:
    """Calibrates the candidate on the rows before `cut`, and tries it on the rest of `shown`."""
    candidate = subject.with_its_river(candidate)
    held, tried = subject.in_use.calibration, range(subject.start + cut, subject.start + shown.steps)
    earlier = subject.record.rows(0, cut)
    fitted = fitting.noted(calibrate(candidate, earlier, subject.hazards), candidate, earlier)
    result = trial.compare((subject.model, held), (candidate, fitted), shown, tried.start)
    objections = [*_thinner(fitted, held), *result.worse_alarms()]
    return fitted, Adaptation(subject.in_use.model_name, objections, tried=tried, trial=result)


def _thinner(fitted: Calibration, held: Calibration) -> Iterator[str]:
    """A shipped calibration may rest on years that this install does not hold."""
    lost_support = any(
        old.supported and not new.supported for old, new in zip(held.hazards, fitted.hazards, strict=True)
    )
    if fitted.provisional:
        yield "the record before the trial is too short to calibrate it"
    elif lost_support or (held.spi and not fitted.spi) or (held.climate and not fitted.climate):
        yield "the record before the trial is too short to calibrate it as well as the model in use"


def _settled(
    database: Database, subject: _Subject, candidate: Model, fitted: Calibration, outcome: Adaptation
) -> Adaptation:
    if outcome.objections:
        return outcome
    track = subject.track
    name = f"{track.basin_id[:48]}-{track.step}-adapted"
    with database.begin() as connection:
        tracks.lock(connection, track.id)
        if (now := calibrations.of_track(connection, track.id)) is None or now.id != subject.in_use.id:
            raise Conflict(f"The model or calibration of {track.basin_id} changed during the trial: run it again.")
        fitting.put_to_use(
            connection, track, fitted, models.register(connection, models.save(subject.with_its_river(candidate), name))
        )
        details = {"step": track.step, "from": outcome.incumbent, "to": name}
        audit.record(connection, "cli", "basin.adapted", track.basin_id, details)
    return replace(outcome, promoted=name)
