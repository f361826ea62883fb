"""Announces when a hazard loses its grounds and when it has them again, since silence must not pass for safety."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import lookup, store
from hyeto.alarms.episodes import Change, EpisodeTracker
from hyeto.db.connection import query_many
from hyeto.inference import tracks
from hyeto.inference.tracks import Track

_AT_ONCE = 2000
# The view decides. This spares it the tracks that plainly have their grounds: a sweep comes every few seconds.
_MAY_BE_BLIND = """
    (now() < ALL(s.fresh_until)) IS NOT TRUE OR array_remove(s.needs, NULL) <> '{}' OR s.error IS NOT NULL
    OR EXISTS (SELECT FROM arrivals WHERE at < now() - interval '1 minute')
    OR EXISTS (SELECT FROM pending WHERE coalesce(waiting_since, due_at) < now() - interval '1 minute')
"""
_NEWLY_BLIND = f"""
    WITH lapsed AS (
        SELECT h.track_id, h.basin_id, h.hazard, coalesce(h.lapsed_at, s.valid_time) AS since,
               s.live_from IS NOT NULL OR h.lapsed_at > %(before)s - interval '30 days' AND EXISTS (
                   SELECT FROM episodes e WHERE e.id = h.episode_id AND e.announced) AS relied_on
        FROM track_states s, LATERAL (SELECT * FROM hazard_states WHERE track_id = s.track_id OFFSET 0) h
        WHERE ({_MAY_BE_BLIND}) AND h.blind AND coalesce(h.lapsed_at, s.issued_at) < %(before)s
          AND NOT EXISTS (SELECT FROM blind_hazards k WHERE (k.basin_id, k.hazard) = (h.basin_id, h.hazard))
        LIMIT {_AT_ONCE} FOR NO KEY UPDATE OF s SKIP LOCKED),
    noted AS (
        INSERT INTO blind_hazards (basin_id, hazard, since) SELECT basin_id, hazard, since FROM lapsed
        ON CONFLICT DO NOTHING RETURNING basin_id, hazard)
    SELECT {tracks.COLUMNS}, l.hazard, l.since, l.relied_on
    FROM lapsed l JOIN noted USING (basin_id, hazard)
    JOIN tracks t ON t.id = l.track_id JOIN basins b ON b.id = t.basin_id
"""
_SEEING_AGAIN = f"""
    WITH seeing AS (
        SELECT h.track_id, k.basin_id, k.hazard
        FROM blind_hazards k JOIN tracks t USING (basin_id) JOIN track_states s ON s.track_id = t.id, LATERAL (
            SELECT * FROM hazard_states WHERE track_id = t.id AND hazard = k.hazard OFFSET 0) h
        WHERE h.lacks IS NULL AND now() <= ANY(s.fresh_until) AND (%(all)s OR t.id = ANY(%(tracks)s::int[]))
        FOR NO KEY UPDATE OF s SKIP LOCKED)
    DELETE FROM blind_hazards k USING seeing JOIN tracks t ON t.id = seeing.track_id JOIN basins b ON b.id = t.basin_id
    WHERE (k.basin_id, k.hazard) = (seeing.basin_id, seeing.hazard) RETURNING {tracks.COLUMNS}, k.hazard
"""


def sweep(connection: sa.Connection, *, grace: timedelta = timedelta(0)) -> bool:
    """Announce the hazards that have been blind for `grace`, and those that no longer are. True if there may be more.

    Any role may call this, so that a dead worker is announced too. History that was never live is not announced,
    unless it is recent and subscribers have been told of an alarm in it that still stands.
    """
    rows = query_many(connection, _NEWLY_BLIND, {"before": clock.now() - grace})
    _announce(connection, "basin.no_data", [(Track.of(row), row.hazard, row.since) for row in rows if row.relied_on])
    restore(connection, None)
    return len(rows) == _AT_ONCE


def restore(connection: sa.Connection, among: Sequence[Track] | None) -> None:
    """Announce the hazards of these tracks, or of all, that were blind and have every ground again."""
    values = {"all": among is None, "tracks": "{" + ",".join(str(track.id) for track in among or ()) + "}"}
    rows = query_many(connection, _SEEING_AGAIN, values)
    _announce(connection, "basin.data_restored", [(Track.of(row), row.hazard, clock.now()) for row in rows])


def _announce(connection: sa.Connection, kind: str, found: Sequence[tuple[Track, str, datetime]]) -> None:
    if not found:
        return
    basins = {status.basin: status for status in lookup.many(connection, [track.basin_id for track, _, _ in found])}
    changes = []
    for track, hazard, when in found:
        status = basins[track.basin_id].hazards[hazard]
        previous = status.state if status.episode else "normal" if kind == "basin.no_data" else "no_data"
        changes.append(
            (EpisodeTracker(track, track.hazards.index(hazard)), Change(kind, None, previous, when, when, True, status))
        )
    store.write_events(connection, changes)
