"""When each detector would have raised an alarm, as positions in the record. None of them looks ahead."""

from datetime import datetime, timedelta

import numpy as np

from hyeto.alarms import grounds
from hyeto.alarms.episodes import EpisodeTracker, Steps
from hyeto.verification.rain import Rain
from rmrnn.alarm.calibrated import Calibration
from rmrnn.hazards import Hazard
from rmrnn.hazards.events import ALARM, LEVELS, onsets
from rmrnn.scoring import comparators
from rmrnn.scoring.alarms import find_events

ALARM_LEVELS = LEVELS[ALARM:]


def served(steps: Steps, slot: int) -> np.ndarray:
    """The steps that hold `served_times`. A time between hours belongs to the hour that it falls in."""
    times = served_times(steps, slot)
    return np.array([steps.track.step_ending(time - timedelta(seconds=1)) + 1 - steps.start for time in times], int)


def served_times(steps: Steps, slot: int) -> list[datetime]:
    """Each rise from under `alarm` to `alarm` or more, found by the code that makes the live episodes."""
    tracker = EpisodeTracker(steps.track, slot)
    tracker.follow(steps)
    rises = [c for c in tracker.changes if c.status.state in ALARM_LEVELS and c.previous_level not in ALARM_LEVELS]
    return [change.valid_time for change in rises]


def blind(records: np.ndarray, slot: int) -> np.ndarray:
    """[T] the steps that lack the data to say `normal`."""
    return np.asarray(records["warming"][:, slot] | ~grounds.has_data(records)[:, slot])


def defect(records: np.ndarray, calibration: Calibration) -> np.ndarray:
    """Algorithm 1. It has no sign, so both hazards of a track get the same alarms."""
    return np.flatnonzero(records["defect_statistic"] >= calibration.hazards[0].defect_threshold)


def tuned(rain: Rain, hazard: Hazard, measure: np.ndarray) -> dict[str, np.ndarray]:
    """Plain rules, set to the hazard's target ARL0 on the record before the test; none if that is too short."""
    # Cut first: whether a day belongs to an event depends on the days that follow it.
    before = slice(rain.test.start)
    past = find_events(hazard, measure[before], rain.earlier[before])
    allowed = past.quiet_steps / hazard.arl0[1]
    if allowed < 1:
        return {}
    signals = {"rain_threshold": measure} if hazard.of_heavy_rain else {}
    if hazard.of_spi:
        signals["spi_threshold"] = comparators.simple_signal(hazard, measure)
        signals["cusum_spi3"] = comparators.cusum(measure)
        signals["deficit_threshold"] = comparators.deficit_mm(rain.mm, rain.start, rain.earlier)
    return {
        name: comparators.crossings(signal, comparators.tuned_threshold([past], [signal[before]], allowed), hazard.gap)
        for name, signal in signals.items()
    }


def rain_classes(rain: Rain, hazard: Hazard) -> dict[str, np.ndarray]:
    """Where the rain enters each of CWA's classes, for a hazard of heavy rain."""
    names = comparators.CWA_CLASSES if hazard.of_heavy_rain else ()
    return {f"cwa_{name}": onsets(comparators.cwa_class(rain.step, rain.mm, name), hazard.gap) for name in names}
