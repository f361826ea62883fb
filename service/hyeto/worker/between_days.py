"""Rain that no daily step has seen: a day whose step waits for other gauges, and the hours of a day in progress."""

from collections.abc import Sequence

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.alarms.episodes import MinimumLevel
from hyeto.alarms.state import Cause
from hyeto.db.connection import query_many
from hyeto.inference.tracks import Track
from hyeto.observations.quality import DOUBTFUL, REJECTED
from hyeto.worker.each_report import Recall
from rmrnn.features.gauges import INSIDE

_CAUSES: tuple[Cause, ...] = ("gauge", "doubtful")
# Each track's wettest gauge in each day after its newest step. Hours are summed by the basin's own days.
_WETTEST = f"""
    SELECT s.track_id, s.calibration_id, d.day, d.doubtful, max(d.rain_mm) AS rain_mm
    FROM track_states s JOIN tracks t ON t.id = s.track_id JOIN basins b ON b.id = t.basin_id
    JOIN members m ON m.track_id = t.id AND m.role = {INSIDE}, LATERAL (
        SELECT CASE WHEN daily THEN time AT TIME ZONE 'UTC'
                    ELSE (time - interval '1 s') AT TIME ZONE b.timezone END::date - '1970-01-01' AS day,
               sum(coalesce(precip_mm, at_least_mm)) AS rain_mm, bool_or(quality = {DOUBTFUL}) AS doubtful
        FROM readings
        WHERE station_pk = m.station_pk AND daily IN (true, false) AND quality < {REJECTED}
          AND time > greatest(s.valid_time - interval '1 day', now() - interval '4 days')
          AND coalesce(precip_mm, at_least_mm) > 0
        GROUP BY day, daily) d
    WHERE s.track_id = ANY(%(tracks)s) AND d.day > s.head AND s.calibration_id IS NOT NULL
    GROUP BY s.track_id, d.day, d.doubtful ORDER BY d.day
"""
_STANDING = f"""
    SELECT t.id AS track_id, f.hazard, f.cause, f.seen_at > s.valid_time AS unstepped
    FROM minimum_levels f JOIN tracks t ON t.basin_id = f.basin_id AND f.hazard = ANY(t.hazards)
    JOIN track_states s ON s.track_id = t.id
    WHERE t.id = ANY(%(tracks)s) AND f.cause = ANY(ARRAY{list(_CAUSES)})
"""


def check(connection: sa.Connection, tracks: Sequence[Track], recall: Recall) -> None:
    """Hold `watch` where one gauge is over a daily threshold, until that day's step takes over.

    The caller has locked and stepped the tracks. `recall` gives calibrations by id.
    """
    daily = {track.id: track for track in tracks if track.step == "daily"}
    if not daily:
        return
    rows = query_many(connection, _WETTEST, {"tracks": list(daily)})
    held, over = recall(connection, (row.calibration_id for row in rows)), set()
    for row in rows:
        track, cause = daily[row.track_id], _CAUSES[row.doubtful]
        for hazard in (each.hazard for each in held[row.calibration_id].calibration.hazards):
            if hazard.of_heavy_rain and hazard.name in track.hazards and round(row.rain_mm, 4) > hazard.threshold:
                end = track.valid_time(row.day)
                least = MinimumLevel(cause, "watch", round(row.rain_mm, 1), end, None, hazard.hold - 1)
                minimum_levels.require(connection, track.basin_id, hazard.name, least, min(end, clock.now()))
                over.add((track.id, hazard.name, cause))
    for row in query_many(connection, _STANDING, {"tracks": list(daily)}):
        if (row.track_id, row.hazard, row.cause) not in over:
            basin_id = daily[row.track_id].basin_id
            minimum_levels.withdraw(connection, basin_id, row.hazard, row.cause, corrected=row.unstepped)
