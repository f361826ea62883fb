"""A hazard's level at each step: the highest that any of its timers still holds."""

import numpy as np

from rmrnn import record
from rmrnn.alarm import levels
from rmrnn.batch import CalibrationBatch
from rmrnn.hazards.events import ALARM, WATCH
from rmrnn.hazards.hazard import Assessment

_TIMERS = ("held", "flooded", "doubted", "gauge_over", "guided")  # fields of a state


def any_running(carried: np.ndarray) -> np.ndarray:
    """[B] whether any level stands in these states."""
    return np.any([carried[name].reshape(len(carried), -1).any(axis=1) for name in _TIMERS], axis=0)


def set_level(
    batch: CalibrationBatch,
    slot: int,
    found: Assessment,
    carried: np.ndarray,
    unconfirmed: np.ndarray,
    rows: np.ndarray,
) -> dict[str, np.ndarray]:
    """Fills the level and its cause in one slot of `rows` [T, B], and gives the timers after the last step.

    The statistic sets each level at its threshold, if the chance is at least that level's least, and so does a
    report within the step. An observed event sets `alarm`, and one gauge past the event's
    threshold sets `watch`. So does guidance, or `alarm` where it is calibrated.
    Any step can set a timer, but only one with enough gauges runs it down. `unconfirmed`
    [T, B] marks rain that rests on doubtful readings alone.
    """
    hold, quiet = batch.each(lambda c: (c.hazards[slot].hazard.hold, c.hazards[slot].hazard.quiet)).T
    thresholds = batch.each(lambda c: c.hazards[slot].thresholds)
    statistic, observed = rows["statistic"][..., slot], rows["observed"][..., slot]
    counted, trusted = record.counted(rows)[..., slot], record.trusted(rows)[..., slot]
    grave, left, never = trusted & found.may_be_severe, carried["held"][:, slot], np.zeros_like(observed)
    # As for the statistic, guidance must not be what lets a level through.
    chance = np.minimum(rows["onset_probability"][..., slot], found.onset_probability.astype(np.float32))
    likely = chance[..., None] >= batch.each(lambda c: c.hazards[slot].least_chances)
    allowed, forced = np.stack([trusted, trusted, grave], axis=-1), np.stack([observed, observed, never], axis=-1)
    forced |= np.asarray(found.level_between)[..., None] > np.arange(3)
    held = levels.hysteresis(
        statistic[..., None], thresholds, allowed, forced, counted[..., None], hold[:, None], left, likely
    )
    flooded = levels.countdown(observed | found.observed_between, counted, quiet, carried["flooded"][:, slot])
    doubted = levels.countdown(never | found.doubtful_over, counted, hold, carried["doubted"][:, slot])
    gauge_over = levels.countdown(never | found.gauge_over, counted, hold, carried["gauge_over"][:, slot])
    level = np.maximum(((held > 0) * np.arange(1, 4)).max(axis=-1), ALARM * (flooded > 0))
    lifted = np.where(trusted & rows["raised_chance"][..., slot], rows["onset_probability"][..., slot], 0)
    reached = lifted[..., None] >= batch.each(lambda c: c.hazards[slot].guided_chances)
    guided = levels.countdown(reached, counted[..., None], hold[:, None], carried["guided"][:, slot])
    by_gauges = np.maximum(level, WATCH * ((doubted > 0) | (gauge_over > 0)))
    by_guidance = ((guided > 0) * (WATCH, ALARM)).max(axis=-1)
    rows["level"][..., slot], rows["guided"][..., slot] = np.maximum(by_gauges, by_guidance), by_guidance > by_gauges
    rows["flooded"][..., slot], rows["one_gauge"][..., slot] = flooded > 0, (gauge_over > 0) & (level < ALARM)
    rows["doubtful"][..., slot] = ((doubted > 0) & (level < ALARM)) | (unconfirmed & observed)
    return {name: timer[-1] for name, timer in zip(_TIMERS, (held, flooded, doubted, gauge_over, guided), strict=True)}
