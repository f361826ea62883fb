"""Deletes old history, where a retention is set."""

from datetime import timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver

_TRACKS_AT_ONCE = 500


def forget_old(connection: sa.Connection, retention_days: int, after_track: int) -> int | None:
    """Delete old forecasts of the next few tracks after `after_track`, and give the last of them; None at the end.

    Readings stay, since training and recomputation need them, and so do episodes, which are the record of warnings.
    """
    raw = driver(connection)
    tracks = [
        t
        for (t,) in raw.execute(
            "SELECT id FROM tracks WHERE id > %s ORDER BY id LIMIT %s", (after_track, _TRACKS_AT_ONCE)
        )
    ]
    if not tracks:
        return None
    oldest = clock.now() - timedelta(days=retention_days)
    raw.execute("DELETE FROM issued WHERE track_id = ANY(%s) AND valid_time < %s", (tracks, oldest))
    raw.execute("DELETE FROM issued_reports WHERE track_id = ANY(%s) AND valid_time < %s", (tracks, oldest))
    return int(tracks[-1])
