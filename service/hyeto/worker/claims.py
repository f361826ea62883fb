"""Takes due tracks for one transaction. Row locks share them among workers, so none is stepped twice."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.inference import tracks
from hyeto.inference.layout import day_of_hour
from hyeto.inference.tracks import Track
from hyeto.observations import arrays

_LOCK = """
    SELECT s.track_id FROM pending p JOIN track_states s USING (track_id) WHERE p.due_at <= now()
    ORDER BY p.due_at, p.track_id LIMIT %(limit)s FOR NO KEY UPDATE OF s SKIP LOCKED
"""
# A worker that freezes would keep its tracks from every other, and from being announced as without data.
_LEASE = "SET LOCAL idle_in_transaction_session_timeout = '10min'"
# A statement of its own, after the lock: it must see what the track's last worker committed.
_TAKE = f"""
    WITH taken AS (DELETE FROM pending WHERE track_id = ANY(%(tracks)s) RETURNING *)
    SELECT {tracks.COLUMNS}, s.calibration_id, s.stepped_with, s.head, s.state, s.record, s.fresh_until, s.live_from,
           s.error IS NOT NULL, p.hourly, p.daily
    FROM (SELECT track_id, min(earliest) FILTER (WHERE NOT daily) AS hourly, min(earliest) FILTER (WHERE daily) AS daily
          FROM taken GROUP BY track_id) p
    JOIN tracks t ON t.id = p.track_id JOIN basins b ON b.id = t.basin_id JOIN track_states s ON s.track_id = t.id
    ORDER BY t.id
"""


@dataclass(slots=True)
class Claim:
    """A locked track, with its state and why it is due."""

    track: Track
    calibration_id: int | None
    stepped_with: int | None
    head: int | None
    state: bytes | None
    record: bytes | None
    fresh_until: list[datetime | None] | None
    live_from: int | None
    failed: bool
    changed_hourly: datetime | None
    changed_daily: datetime | None

    @property
    def changed_from(self) -> int | None:
        """The first step whose readings have changed."""
        hour = None if self.changed_hourly is None else clock.index_of("hourly", self.changed_hourly)
        if self.track.step == "hourly":
            return hour
        days = [] if hour is None else [day_of_hour(hour, self.track.timezone)]
        if self.changed_daily:
            days.append(clock.index_of("daily", self.changed_daily))
        return min(days, default=None)


def take(connection: sa.Connection, limit: int) -> list[Claim]:
    [locked] = arrays.columns(connection, _LOCK, {"track_id": "int32"}, limit=limit)
    if not len(locked):
        return []
    arrays.execute(connection, _LEASE)
    return [Claim(Track(*row[:9]), *row[9:]) for row in arrays.execute(connection, _TAKE, tracks=locked).fetchall()]


def put_back(connection: sa.Connection, claims: Sequence[Claim], due_at: datetime) -> None:
    """Leave these tracks for a later round, with their reasons."""
    rows = [
        (claim.track.id, earliest, daily, due_at)
        for claim in claims
        for earliest, daily in ((claim.changed_hourly, False), (claim.changed_daily, True))
        if earliest or not daily
    ]
    _insert(connection, rows)


def wake_at(connection: sa.Connection, times: dict[int, datetime]) -> None:
    """Look at each of these tracks again at its time, when a deadline passes."""
    _insert(connection, [(track, None, False, due_at) for track, due_at in times.items()])


def _insert(connection: sa.Connection, rows: Sequence[tuple[int, datetime | None, bool, datetime]]) -> None:
    if rows:
        with driver(connection).cursor().copy("COPY pending (track_id, earliest, daily, due_at) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
