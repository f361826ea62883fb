"""What a basin learns from its own stored runs: the blend's weights, and the chance at which they may raise `alarm`."""

from dataclasses import replace

import numpy as np

from rmrnn import record
from rmrnn.alarm import levels
from rmrnn.alarm.calibrated import Calibration, HazardCalibration
from rmrnn.alarm.hindcast import Hindcast, Truth
from rmrnn.engine import advance
from rmrnn.features.gauges import Gauges
from rmrnn.guidance import fitting
from rmrnn.hazards.events import ALARM
from rmrnn.model import Model
from rmrnn.steps import PER_DAY, YEAR_DAYS

ALARM_YEARS = 2  # of guidance, before it may raise more than `watch`
_CHANCES = np.arange(0.3, 0.951, 0.05).round(2)  # those tried for `alarm`
_ADDED_SHARE = 0.25  # of the target's false alarms, which guidance may add to the gauges'


def with_guidance(model: Model, calibration: Calibration, hindcast: Hindcast, gauges: Gauges) -> Calibration:
    """`calibration`, which `hindcast` made without guidance, with what the runs in one basin's `gauges` teach."""
    if gauges.guidance is None or model.config.takes_guidance:
        return calibration
    sample = fitting.Sample.of(model.step, hindcast.rows, gauges.guidance[:, 0], float(gauges.latitude[0]))
    days = len(sample.parameters) // PER_DAY[model.step]
    calibration = replace(calibration, blend=fitting.learn(sample), guided_days=days)
    if days < ALARM_YEARS * YEAR_DAYS:
        return calibration
    rows = advance(model, [calibration], [None], gauges)[1][0]
    hazards = (
        replace(each, guided_alarm_chance=_alarm_chance(each, slot, hindcast.truths[slot], rows))
        for slot, each in enumerate(calibration.hazards)
    )
    return replace(calibration, hazards=tuple(hazards))


def _alarm_chance(calibrated: HazardCalibration, slot: int, truth: Truth, rows: np.ndarray) -> float | None:
    """The lowest chance from which on guidance adds few false alarms, and costs no event its early warning.

    `rows` [T] were made with guidance that could raise only `watch`. None if no chance will do, or if the record has
    no event with guidance to judge one by.
    """
    hazard, guided = calibrated.hazard, rows["guidance_run"] > 0
    onsets = truth.onsets[guided[truth.onsets]]
    if not len(onsets) or not rows["raised_chance"][:, slot].any():
        return None
    chance = np.where(
        rows["raised_chance"][:, slot] & record.trusted(rows)[:, slot], rows["onset_probability"][:, slot], 0
    )
    reached = chance[:, None] >= np.append(_CHANCES, np.inf)  # the last column is the gauges' alarm alone
    held = levels.countdown(reached, record.counted(rows)[:, slot, None], hazard.hold, 0) > 0
    raised = levels.raises(held | (rows["level"][:, slot, None] >= ALARM))
    false_alarms = (raised & ~truth.excused[:, None]).sum(axis=0)
    warned = np.sum([raised[max(onset - hazard.before, 0) : onset].any(axis=0) for onset in onsets], axis=0)
    allowed = _ADDED_SHARE * np.count_nonzero(truth.quiet & guided) / hazard.arl0[1]
    suits = (false_alarms - false_alarms[-1] <= allowed) & (warned >= warned[-1])
    usable = _CHANCES[np.logical_and.accumulate(suits[::-1])[::-1][:-1] & (hazard.guided_watch_chance < _CHANCES)]
    return float(usable[0]) if len(usable) else None
