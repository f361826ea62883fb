"""Announces when a hazard loses its data and when it has it again, since silence must not pass for safety."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import ledger, lookup
from hyeto.alarms.episodes import Change, Watch
from hyeto.db.connection import driver
from hyeto.inference import tracks
from hyeto.inference.tracks import Track
from hyeto.observations import arrays

_AT_ONCE = 2000
_NEWLY_BLIND = f"""
    WITH lapsed AS (
        SELECT s.track_id, slot, s.fresh_until[slot] AS since,
               s.live_from IS NOT NULL OR s.fresh_until[slot] > %(before)s - interval '30 days' AND EXISTS (
                   SELECT FROM episodes e WHERE (e.basin_id, e.hazard) = (t.basin_id, t.hazards[slot])
                   AND e.cleared_at IS NULL AND NOT e.replayed AND e.announced) AS relied_on
        FROM track_states s JOIN tracks t ON t.id = s.track_id, (VALUES (1), (2)) slots(slot)
        WHERE least(s.fresh_until[1], s.fresh_until[2]) < %(before)s AND s.fresh_until[slot] < %(before)s
          AND t.hazards[slot] IS NOT NULL
          AND NOT EXISTS (SELECT FROM blind_hazards k WHERE k.basin_id = t.basin_id AND k.hazard = t.hazards[slot])
        LIMIT {_AT_ONCE} FOR NO KEY UPDATE OF s SKIP LOCKED),
    noted AS (
        INSERT INTO blind_hazards (basin_id, hazard, since)
        SELECT t.basin_id, t.hazards[l.slot], l.since FROM lapsed l JOIN tracks t ON t.id = l.track_id
        ON CONFLICT DO NOTHING RETURNING basin_id, hazard)
    SELECT {tracks.COLUMNS}, l.slot - 1, l.since, l.relied_on
    FROM lapsed l JOIN tracks t ON t.id = l.track_id JOIN basins b ON b.id = t.basin_id
    JOIN noted n ON n.basin_id = t.basin_id AND n.hazard = t.hazards[l.slot]
"""


def sweep(connection: sa.Connection, *, grace: timedelta = timedelta(0)) -> bool:
    """Announce the hazards that have been stale for `grace`. True if there may be more.

    Any role may call this, so that a dead worker is announced too. History that was never live is not announced,
    unless it is recent and subscribers have been told of an alarm in it that still stands.
    """
    rows = driver(connection).execute(_NEWLY_BLIND, {"before": clock.now() - grace}, prepare=False).fetchall()
    _announce(connection, "basin.no_data", [(Watch(Track(*row[:9]), row[9]), row[10]) for row in rows if row[11]])
    return len(rows) == _AT_ONCE


def restore(connection: sa.Connection, fresh: Sequence[Track]) -> None:
    """Announce those hazards of these tracks that were blind and are fresh again. Their states are already written."""
    rows = arrays.execute(
        connection,
        """DELETE FROM blind_hazards k USING tracks t JOIN track_states s ON s.track_id = t.id
           WHERE t.basin_id = k.basin_id AND t.id = ANY(%(tracks)s)
             AND s.fresh_until[array_position(t.hazards, k.hazard)] >= %(now)s
           RETURNING t.id, k.hazard""",
        tracks=np.array([track.id for track in fresh], np.int32),
        now=clock.now(),
    )
    by_id = {track.id: track for track in fresh}
    watches = [Watch(by_id[track], by_id[track].hazards.index(hazard)) for track, hazard in rows]
    _announce(connection, "basin.data_restored", [(watch, clock.now()) for watch in watches])


def _announce(connection: sa.Connection, kind: str, found: Sequence[tuple[Watch, datetime]]) -> None:
    if not found:
        return
    basins = {status.basin: status for status in lookup.many(connection, [watch.track.basin_id for watch, _ in found])}
    changes = []
    for watch, when in found:
        status = basins[watch.track.basin_id].hazards[watch.hazard]
        previous = status.state if status.episode else "normal" if kind == "basin.no_data" else "no_data"
        changes.append((watch, Change(kind, None, previous, when, when, True, status)))
    ledger.write_events(connection, changes)
