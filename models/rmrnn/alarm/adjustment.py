"""A calibration carried over to changed settings, where there is no record to calibrate on again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rmrnn.alarm.calibrated import Calibration, HazardCalibration
from rmrnn.alarm.thresholds import as_triple, ordered, threshold_for
from rmrnn.hazards import Hazard
from rmrnn.model import Model


def adjusted(model: Model, calibration: Calibration, hazards: Sequence[Hazard]) -> Calibration:
    """`calibration`, which was made with `model`, for `hazards`. The basin's climate and unchanged hazards stay.

    Where only the ARL0 targets differ, each threshold is multiplied by B(new target) / B(old target), B being the
    threshold that the stored ARL0 curve gives. A changed or added event takes the thresholds of the model's own basins.
    """
    borrowed, kept = model.provisional(hazards).hazards, []
    for slot, hazard in enumerate(hazards):
        old = calibration.hazards[slot] if slot < len(calibration.hazards) else None
        if old and old.hazard == hazard:
            kept.append(old)
        elif old and has_curve_for(old, hazard):
            kept.append(_along_the_curve(old, hazard))
        else:
            name = hazard.name.replace("_", " ")
            note = f"The {name} thresholds are those of the model's own basins until this one is calibrated again."
            unset = (hazard.unset_threshold_note,) if hazard.times_a_year and hazard.threshold else ()
            kept.append(replace(borrowed[slot], notes=(hazard.unwatched(calibration) or note, *unset)))
    return replace(calibration, hazards=tuple(kept))


def has_curve_for(calibrated: HazardCalibration, hazard: Hazard) -> bool:
    """Whether `hazard` differs from the calibrated one only in ARL0 or least chances, and a curve was stored."""
    return (
        bool(calibrated.curve)
        and replace(calibrated.hazard, arl0=hazard.arl0, least_chance=hazard.least_chance) == hazard
    )


def _along_the_curve(old: HazardCalibration, hazard: Hazard) -> HazardCalibration:
    grid, rates = np.array([(point.threshold, 1 / (point.arl0 or np.inf)) for point in old.curve]).T
    before, after = (np.array([threshold_for(grid, rates, arl0) for arl0 in h.arl0]) for h in (old.hazard, hazard))
    # A threshold that a least chance held up says nothing of the curve.
    start = np.where(np.array(old.thresholds) <= 1.001 * old.hazard.lowest_thresholds, before, old.thresholds)
    note = f"The {hazard.name.replace('_', ' ')} thresholds were moved to a new ARL0 along the stored curve."
    thresholds = as_triple(ordered(start * after / before, hazard))
    moved = replace(old, hazard=replace(hazard, threshold=old.hazard.threshold), least_chances=hazard.least_chances)
    return replace(moved, thresholds=thresholds, intervals=None, held_out=None, notes=(note,))
