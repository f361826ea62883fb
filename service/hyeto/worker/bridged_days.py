"""The days that a late feed has not brought yet, run on a weather model's rain. They can only raise a level."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.alarms.episodes import MinimumLevel
from hyeto.alarms.grounds import level_name
from hyeto.alarms.state import SERIOUSNESS
from hyeto.db.connection import query, query_many
from hyeto.inference import calibrations, channels, inputs, models
from hyeto.inference.layout import GaugeLayout
from hyeto.worker.claims import Claim
from rmrnn import engine, record
from rmrnn.features.areal_rainfall import gauge_normals
from rmrnn.features.gauges import INSIDE

_BRIDGED = """
    SELECT t.id AS track_id, s.head, s.state, s.record, s.stepped_with, bridged.days, bridged.rain_mm
    FROM tracks t JOIN track_states s ON s.track_id = t.id, LATERAL (
        SELECT array_agg(day - '1970-01-01' ORDER BY day) AS days, array_agg(precip_mm ORDER BY day) AS rain_mm
        FROM bridged_days WHERE basin_id = t.basin_id AND day - '1970-01-01' > s.head) bridged
    WHERE t.id = ANY(%s) AND s.state IS NOT NULL AND (bridged.days IS NOT NULL OR EXISTS (
        SELECT FROM minimum_levels WHERE basin_id = t.basin_id AND cause = 'bridged'))
"""
_STANDING = "SELECT hazard, level FROM minimum_levels WHERE basin_id = %s AND cause = 'bridged'"


def check(connection: sa.Connection, layout: GaugeLayout, claims: Sequence[Claim]) -> None:
    """Run each daily track on from its stored state, and keep nothing of that but a level over the stored one."""
    positions = {claim.track.id: position for position, claim in enumerate(claims) if claim.track.step == "daily"}
    for row in query_many(connection, _BRIDGED, (list(positions),)) if positions else ():
        claim = claims[positions[row.track_id]]
        track, measured = claim.track, record.unpack("daily", [row.record], len(claim.track.hazards))[0]["level"]
        levels = _levels(connection, layout.only([positions[track.id]]), row) if row.days else measured
        standing = {each.hazard: each.level for each in query(connection, _STANDING, (track.basin_id,))}
        real_days_came = claim.changed_from is not None
        for slot, hazard in track.watched:
            if slot < len(levels) and levels[slot] > measured[slot]:
                level = level_name(levels[slot])
                if real_days_came or SERIOUSNESS.index(level) > SERIOUSNESS.index(standing.get(hazard, "normal")):
                    least = MinimumLevel("bridged", level, round(sum(row.rain_mm), 1), clock.now())
                    minimum_levels.require(connection, track.basin_id, hazard, least, clock.now())
            elif real_days_came and hazard in standing:
                minimum_levels.withdraw(connection, track.basin_id, hazard, "bridged", corrected=False)


def _levels(connection: sa.Connection, layout: GaugeLayout, row: Any) -> np.ndarray:
    """Each hazard's level after the last bridged day."""
    in_use = calibrations.load(connection, [row.stepped_with])[row.stepped_with]
    model, steps = models.load(connection, in_use.model_digest), range(row.head + 1, row.days[-1] + 1)
    gauges = inputs.read(connection, layout, steps, channels.of(model))
    basin_mm = np.full((len(steps), 1), np.nan)
    basin_mm[np.array(row.days) - steps.start, 0] = row.rain_mm
    # Shared out by their normals, so that the gauges together give the basin's rain back.
    estimate_mm = basin_mm * np.nan_to_num(gauge_normals(gauges, [in_use.calibration.normals]), nan=1.0)
    estimated = np.isnan(gauges.rain_mm) & np.isfinite(estimate_mm) & (gauges.role == INSIDE)
    gauges = replace(gauges, rain_mm=np.where(estimated, estimate_mm, gauges.rain_mm), estimated=estimated)
    return engine.advance(model, [in_use.calibration], [row.state], gauges)[1][0, -1]["level"]
