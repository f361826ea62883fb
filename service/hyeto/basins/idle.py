"""Basins that nobody expects data of: those that are paused, and shipped ones that nothing has ever fed.

Both read `no_data`, never `normal`.
"""

from collections.abc import Collection

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.basins import membership, registry
from hyeto.db.connection import query

# Of a basin `b`. One whose first readings have come, or that guidance has raised, is shown like any other.
UNFED = """b.unclaimed AND NOT EXISTS (
    SELECT FROM tracks t JOIN track_states s ON s.track_id = t.id WHERE t.basin_id = b.id AND s.head IS NOT NULL)
    AND NOT EXISTS (SELECT FROM episodes WHERE basin_id = b.id AND cleared_at IS NULL AND NOT replayed)"""

_PAUSE = "UPDATE basins SET paused_at = now() WHERE id = %s AND paused_at IS NULL"
_RESUME = "UPDATE basins SET paused_at = NULL, resumed_at = now() WHERE id = %s AND paused_at IS NOT NULL"
_EXPIRE = """
    UPDATE track_states SET fresh_until = ARRAY(SELECT least(until, now()) FROM unnest(fresh_until) until)
    WHERE track_id = ANY(%s) AND fresh_until IS NOT NULL
"""


def pause(connection: sa.Connection, basin_id: str, *, actor: str) -> None:
    """Stop stepping a basin. Its readings are still stored, and a level that stands is kept, marked stale."""
    track_ids = _lock_tracks(connection, basin_id)
    if query(connection, _PAUSE, (basin_id,)).rowcount:
        query(connection, _EXPIRE, (track_ids,))
        query(connection, "DELETE FROM pending WHERE track_id = ANY(%s)", (track_ids,))
        audit.record(connection, actor, "basin.paused", basin_id, {})


def resume(connection: sa.Connection, basin_id: str, *, actor: str) -> None:
    """Compute a paused basin again from its readings. Only an alarm that still stands is announced."""
    track_ids = _lock_tracks(connection, basin_id)
    if query(connection, _RESUME, (basin_id,)).rowcount:
        membership.enqueue(connection, track_ids)
        audit.record(connection, actor, "basin.resumed", basin_id, {})


def is_paused(connection: sa.Connection, basin_id: str) -> bool:
    return bool(query(connection, "SELECT FROM basins WHERE id = %s AND paused_at IS NOT NULL", (basin_id,)).rowcount)


def unfed(connection: sa.Connection) -> list[str]:
    """The shipped basins that have never had a reading, and that their owner has neither kept nor dropped."""
    return [row.id for row in query(connection, f"SELECT id FROM basins b WHERE {UNFED} ORDER BY id")]


def choose_shipped(connection: sa.Connection, *, keep: Collection[str], actor: str) -> None:
    """Keep those of the unfed shipped basins that are named, like any other basin, and remove the rest."""
    for basin_id in unfed(connection):
        if basin_id in keep:
            query(connection, "UPDATE basins SET unclaimed = false WHERE id = %s", (basin_id,))
            audit.record(connection, actor, "basin.kept", basin_id, {})
        else:
            registry.remove(connection, basin_id, actor=actor)


def _lock_tracks(connection: sa.Connection, basin_id: str) -> list[int]:
    """Wait for a step that is under way, which would otherwise store `normal` after the pause."""
    registry.get(connection, basin_id)
    membership.lock(connection)
    locked = """SELECT track_id FROM track_states WHERE track_id IN (SELECT id FROM tracks WHERE basin_id = %s)
                FOR NO KEY UPDATE"""
    return [row.track_id for row in query(connection, locked, (basin_id,))]
