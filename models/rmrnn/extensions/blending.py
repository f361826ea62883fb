"""Learns how much of the guidance's residual to blend with the defect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rmrnn.alarm.calibration import fit_pool
from rmrnn.alarm.hindcast import run_hindcast
from rmrnn.extensions import guidance
from rmrnn.extensions.guidance import Blend
from rmrnn.features.gauges import Gauges
from rmrnn.features.windows import RainHistory
from rmrnn.hazards import Hazard
from rmrnn.model import Model
from rmrnn.steps import MEMORY

FEWEST_EVENTS = 5
_SHARES = np.array([0.0, 0.25, 0.5, 0.75])


def blended(model: Model, records: Sequence[Gauges], hazards: Sequence[Hazard]) -> Model:
    """`model` with a blend, if one sets the approach of heavy rain apart more clearly than the defect does."""
    ordinary, approaches = [], []
    for record in records:
        hindcast = run_hindcast(model, record, hazards)
        history = RainHistory(np.full((MEMORY[model.step], 1), np.nan), hindcast.rows["rain_mm"][:, None])
        scores = np.column_stack([hindcast.rows["residual"], guidance.residual(model.step, record, history)])
        known = np.isfinite(scores).all(axis=1)
        ordinary.append(scores[known & hindcast.ordinary])
        # The first hazard of rain alone, or one storm would count as two events.
        slot = next(slot for slot, hazard in enumerate(hazards) if hazard.of_heavy_rain)
        for onset in hindcast.truths[slot].onsets:
            before = slice(max(onset - hazards[slot].well_ahead, 0), onset + 1)
            if known[before].any():
                approaches.append(scores[before][known[before]].mean(axis=0))
    blend = fit(np.concatenate(ordinary), np.array(approaches))
    if blend is None:
        return model
    model = replace(model, blueprint=replace(model.config, blend=blend))
    return replace(model, pool=fit_pool(model, records, hazards))


def fit(ordinary: np.ndarray, approaches: np.ndarray) -> Blend | None:
    """From rows of (defect, residual): one for each ordinary step, and one for the approach of each event.

    The share is the one that puts the approaches the most spreads above the ordinary steps. It must beat the defect
    alone by two standard errors over the events.
    """
    if len(approaches) < FEWEST_EVENTS or len(ordinary) < 2 or not (ordinary.std(axis=0) > 1e-9).all():
        return None
    mean, spread = ordinary.mean(axis=0), ordinary.std(axis=0)
    weights = np.stack([1 - _SHARES, _SHARES]) / spread[:, None]
    weights /= np.maximum((ordinary @ weights).std(axis=0), 1e-9)
    excursions = (approaches - mean) @ weights
    best = int(excursions.mean(axis=0).argmax())
    gains = excursions[:, best] - excursions[:, 0]
    if gains.mean() <= 2 * gains.std(ddof=1) / np.sqrt(len(gains)):
        return None
    chosen = weights[:, best] * spread[0]
    return Blend(float(chosen[0]), float(chosen[1]), float(mean[0] - chosen @ mean))
