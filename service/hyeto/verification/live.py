"""What the live service issued, against what then fell."""

from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto.basins import registry
from hyeto.db.connection import driver, query
from hyeto.inference import calibrations, channels, inputs, issued, layout, models, river_flow
from hyeto.inference.tracks import Track
from hyeto.verification import backtest, guided, leads, river
from hyeto.verification.figures import GaugesAlone, LiveFigures
from hyeto.verification.rain import Rain
from hyeto.verification.trials import REARM, Rivals, Trial
from rmrnn import record
from rmrnn.climatology.spi import SpiFit
from rmrnn.hazards.events import LEVELS
from rmrnn.scoring import alarms
from rmrnn.steps import PER_DAY, StepName

# Scoring a year of hours takes 25 MB, which is about all that the API has to spare.
_USUAL_DAYS: dict[StepName, int] = {"hourly": 90, "daily": 3 * 365}
MOST_DAYS: dict[StepName, int] = {"hourly": 366, "daily": 3660}
_CLIMATE_DAYS: dict[StepName, int] = {"hourly": 2 * 365, "daily": 20 * 365}
# Every gauge's readings are in memory while their mean is taken.
_DAYS_AT_ONCE: dict[StepName, int] = {"hourly": 90, "daily": 365}
_WARM_UP_DAYS: dict[StepName, int] = {"hourly": 14, "daily": 180}
_RECOMPUTED = "The figures without guidance were computed afterwards, from the readings as they stand now."
_FIRST_ISSUED = "FROM issued WHERE track_id = %(track)s AND revision = 0"


def score(connection: sa.Connection, track: Track, days: int | None = None) -> LiveFigures | None:
    """Over the last `days` in which the track ran; None if it has issued nothing."""
    indexes, rows = _issued(connection, track, min(days or _USUAL_DAYS[track.step], MOST_DAYS[track.step]))
    in_use = calibrations.of_track(connection, track.id)
    if not len(indexes) or in_use is None:
        return None
    rain = _rain(connection, track, range(indexes[0], indexes[-1] + 1), in_use.calibration.spi)
    offsets, steps = indexes - indexes[0], rain.test.stop - rain.test.start
    parameters, was_issued = np.zeros((steps, *rows["forecast"].shape[1:]), np.float16), np.zeros(steps, bool)
    parameters[offsets], was_issued[offsets] = rows["forecast"], True

    every_step = record.blank(track.step, (steps,), rows["level"].shape[-1])
    every_step[offsets] = rows
    hazards, trials, pending = {}, [], 0
    for slot, name in track.watched:
        if slot >= min(len(in_use.calibration.hazards), rows["level"].shape[-1]):
            continue  # It was added after the last step.
        hazard = in_use.calibration.hazards[slot].hazard
        if (measure := rain.measure(hazard)) is not None:
            events = alarms.find_events(hazard, measure, rain.tested_for(hazard))
            told, rises = _announced(connection, track, name, rain)
            settled = {level: np.setdiff1d(raised, _too_recent(events, raised)) for level, raised in rises.items()}
            chance = np.full(len(rain.mm), np.nan)
            chance[indexes - rain.start] = rows["onset_probability"][:, slot]
            rivals = Rivals(rain.signals(hazard), rain.storms(hazard), REARM[track.step])
            trial = Trial(events, measure, {"served": settled["alarm"]}, rivals, told, chance, settled)
            hazards[name] = trial.figures(watched=True)
            trials.append(trial)
            pending += len(rises["alarm"]) - len(settled["alarm"])
    forecasts = leads.compare(rain, parameters, was_issued)
    notes = leads.notes(rain) if forecasts else ["No forecast has an outcome yet."]
    alone = _gauges_alone(connection, track, in_use, rain) if rows["guidance_run"].any() else None
    return LiveFigures(
        step=track.step,
        first=rain.stamp(rain.test.start),
        last=rain.stamp(rain.test.stop - 1),
        issued=len(indexes),
        pending_alarms=pending,
        forecasts=forecasts,
        hazards=hazards,
        flow=river.figures(rain, river.quantiles_m3s(track.step, every_step), trials),
        notes=[*notes, *guided.notes(rows["guidance_run"]), *[_RECOMPUTED] * (alone is not None)],
        without_guidance=alone,
    ).rounded()


def _gauges_alone(connection: sa.Connection, track: Track, in_use: calibrations.InUse, rain: Rain) -> GaugesAlone:
    first = max(rain.test.start - _WARM_UP_DAYS[track.step] * PER_DAY[track.step], 0)
    model, steps = models.load(connection, in_use.model_digest), range(rain.start + first, rain.start + rain.test.stop)
    gauges = inputs.read(connection, layout.load(connection, [track]), steps, channels.of(model), guided=False)
    subject = backtest.Subject(registry.get(connection, track.basin_id), track, model, in_use, "", gauges, {}, [])
    return backtest.gauges_alone(subject, rain)


def _issued(connection: sa.Connection, track: Track, days: int) -> tuple[np.ndarray, np.ndarray]:
    """The indexes of the steps that were issued, with their records."""
    query = f"""SELECT valid_time, record {_FIRST_ISSUED}
                AND valid_time > (SELECT max(valid_time) {_FIRST_ISSUED}) - %(span)s ORDER BY valid_time"""
    cursor = driver(connection).cursor(binary=True)
    found = cursor.execute(query, {"track": track.id, "span": timedelta(days=days)}).fetchall()
    indexes = np.array([track.step_ending(valid_time) for valid_time, _ in found], dtype=int)
    return indexes, record.unpack(track.step, [blob for _, blob in found])


def _rain(connection: sa.Connection, track: Track, period: range, spi: SpiFit | None) -> Rain:
    span, per_day = layout.load(connection, [track]).span() or period, PER_DAY[track.step]
    start = min(max(span.start, period.start - _CLIMATE_DAYS[track.step] * per_day), period.start)
    steps, stride = range(start, period.stop), _DAYS_AT_ONCE[track.step] * per_day
    parts = [
        issued.basin_rain_mm(connection, track, steps[first : first + stride]) for first in range(0, len(steps), stride)
    ]
    read = river_flow.read(connection, [track], steps)
    test = slice(period.start - start, len(steps))
    return Rain(track.step, start, np.concatenate(parts), test, spi, read.flow_m3s[:, 0] if read else None)


def _too_recent(events: alarms.Events, raised: np.ndarray) -> np.ndarray:
    """The alarms that no event has followed, but that one still could."""
    unanswered = alarms.match(events, raised).false_alarms
    return unanswered[unanswered + events.hazard.before >= len(events.tested)]


def _announced(
    connection: sa.Connection, track: Track, hazard: str, rain: Rain
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The level [T] that subscribers had been told, and the positions of the rises to each level.

    A change counts from the step at which it became known, never earlier.
    """
    changes = query(
        connection,
        """SELECT valid_time, stood_from, level, previous_level FROM events
           WHERE basin_id = %(basin)s AND hazard = %(hazard)s AND announced
             AND type IN ('alarm.raised', 'alarm.escalated', 'alarm.eased', 'alarm.cleared')
           ORDER BY stood_from, id""",
        {"basin": track.basin_id, "hazard": hazard},
    )
    ranks, told = {name: rank for rank, name in enumerate(LEVELS)}, np.zeros(len(rain.mm), np.int8)
    rises: dict[str, list[int]] = {name: [] for name in LEVELS[1:]}
    for change in changes:
        # One that came between two steps belongs to the later, and one from late readings to when they came.
        holding = track.step_ending(change.valid_time - timedelta(microseconds=1)) + 1
        position = max(holding, track.step_ending(change.stood_from)) - rain.start
        told[max(position, 0) :] = ranks.get(change.level, 0)
        if rain.test.start <= position < rain.test.stop:
            for name in LEVELS[ranks.get(change.previous_level, 0) + 1 : ranks.get(change.level, 0) + 1]:
                rises[name].append(position)
    return told, {name: np.unique(np.array(positions, dtype=int)) for name, positions in rises.items()}
