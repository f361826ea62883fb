"""Readings over the flood threshold that no step was given, which must still not leave a basin `normal`."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import floors
from hyeto.db.connection import driver
from hyeto.inference.tracks import Track
from hyeto.observations.checks import FLOOD
from hyeto.worker.runs import Run
from rmrnn.features.gauges import INSIDE
from rmrnn.hazards.events import HAZARDS

# Only what a check rejected on suspicion: not what is impossible, or what its provider or an operator rejected.
_SUSPECTS = f"""
    SELECT DISTINCT ON (w.position) w.position, r.time, r.precip_mm
    FROM unnest(%(positions)s::int[], %(tracks)s::int[], %(limits)s::float8[]) w(position, track, threshold_mm)
    JOIN members m ON m.track_id = w.track AND m.role = {INSIDE}
    JOIN readings r ON r.station_pk = m.station_pk AND r.daily = %(daily)s AND r.time BETWEEN %(first)s AND %(last)s
    WHERE r.quality > 1 AND r.flag IN ('spike', 'repeated', 'quarantined') AND r.precip_mm > w.threshold_mm
    ORDER BY w.position, r.time DESC, r.precip_mm DESC
"""
_WAITING = f"""
    SELECT DISTINCT ON (s.track_id) s.track_id, r.time, r.precip_mm
    FROM track_states s JOIN members m ON m.track_id = s.track_id AND m.role = {INSIDE}, LATERAL (
        SELECT * FROM readings WHERE station_pk = m.station_pk AND NOT daily AND time > s.valid_time OFFSET 0) r
    WHERE s.track_id = ANY(%s) AND r.quality < 2 AND r.precip_mm > %s
    ORDER BY s.track_id, r.time DESC, r.precip_mm DESC
"""


def heed_waiting(connection: sa.Connection, tracks: Sequence[Track]) -> None:
    """Hold a watch where one gauge has given a flood's rain in an hour whose step still waits for the others."""
    basins = {track.id: track.basin_id for track in tracks if track.step == "hourly"}
    if basins:
        found = driver(connection).execute(_WAITING, (list(basins), FLOOD["hourly"].threshold), prepare=False)
        for track_id, time, amount_mm in found.fetchall():
            floors.doubtful(connection, basins[track_id], time, amount_mm, 0)


def heed(connection: sa.Connection, run: Run, now: datetime) -> None:
    """Quality control spares a reading over the usual threshold, but may reject one over a basin's own lower one.

    Hold a watch for such a reading in the newest steps, for as long as for any other doubtful one.
    """
    tracks, last = run.layout.tracks, run.steps.stop - 1
    step = tracks[0].step
    usual, slot = FLOOD[step], HAZARDS[step].index(FLOOD[step])
    limits = {
        position: threshold_mm
        for position, in_use in enumerate(run.in_use)
        if (threshold_mm := in_use.calibration.hazards[slot].hazard.threshold) < usual.threshold
        and tracks[position].hazards[slot]
        and tracks[position].valid_time(last) + tracks[position].allowance("flood") >= now
    }
    if not limits:
        return
    values = {
        "positions": list(limits),
        "tracks": [tracks[position].id for position in limits],
        "limits": list(limits.values()),
        "daily": step == "daily",
        "first": clock.stamp(step, max(run.steps.start, last + 1 - usual.hold)),
        "last": clock.stamp(step, last),
    }
    for position, time, amount_mm in driver(connection).execute(_SUSPECTS, values, prepare=False).fetchall():
        track, index = tracks[position], clock.index_of(step, time)
        floors.doubtful(connection, track.basin_id, track.valid_time(index), amount_mm, usual.hold - 1 - (last - index))
