"""Takes due tracks for one transaction. Row locks share them among workers, so none is stepped twice."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from operator import attrgetter
from typing import Any

import sqlalchemy as sa
from psycopg.rows import namedtuple_row

from hyeto import clock
from hyeto.basins.membership import BEGINNING
from hyeto.db.connection import driver, query
from hyeto.inference import tracks
from hyeto.inference.layout import day_of_hour
from hyeto.inference.tracks import Track
from hyeto.observations import arrays

_LOCK = """
    SELECT s.track_id FROM pending p JOIN track_states s USING (track_id)
    WHERE p.due_at <= now() AND p.history = %(history)s
      AND NOT (p.history AND s.live_from IS NOT NULL AND s.state IS NOT NULL)
    ORDER BY p.due_at, p.track_id LIMIT %(limit)s FOR NO KEY UPDATE OF s SKIP LOCKED
"""
# A worker that freezes would keep its tracks from every other, and from being announced as without data.
_LEASE = "SET LOCAL idle_in_transaction_session_timeout = '10min'"
# A statement of its own, after the lock: it must see what the track's last worker committed.
# A paused basin's work is taken off the queue and dropped.
_CLAIMS = f"""
    SELECT {tracks.COLUMNS}, s.calibration_id, s.stepped_with, s.head, s.state, s.record, s.fresh_until, s.live_from,
           s.error IS NOT NULL AS failed, p.changed_hourly, p.revised_hourly, p.changed_daily, p.changed_subhourly,
           p.waiting_since, b.resumed_at
    FROM (SELECT track_id, min(earliest) FILTER (WHERE NOT daily) AS changed_hourly,
                 min(earliest) FILTER (WHERE NOT daily AND earliest > '{BEGINNING}') AS revised_hourly,
                 min(earliest) FILTER (WHERE daily) AS changed_daily, min(subhourly_from) AS changed_subhourly,
                 least(min(waiting_since), min(due_at), now()) AS waiting_since
          FROM taken GROUP BY track_id) p
    JOIN tracks t ON t.id = p.track_id JOIN basins b ON b.id = t.basin_id JOIN track_states s ON s.track_id = t.id
    WHERE b.paused_at IS NULL ORDER BY t.id
"""
_TAKE = f"""
    WITH taken AS (DELETE FROM pending WHERE track_id = ANY(%(tracks)s) AND (%(history)s OR NOT history) RETURNING *)
    {_CLAIMS}"""
# The advisory lock keeps two workers from computing one track's history at once, and holds up nobody else.
_LIVE_WITH_HISTORY = """
    SELECT track_id, rows FROM (
        SELECT p.track_id, array_agg(p.ctid::text) AS rows FROM pending p JOIN track_states s USING (track_id)
        WHERE p.history AND s.live_from IS NOT NULL AND s.state IS NOT NULL
        GROUP BY p.track_id ORDER BY min(p.due_at) LIMIT 100) due
    WHERE pg_try_advisory_xact_lock(hashtext('hyeto.history'), track_id) LIMIT 1
"""
_THESE_ROWS = "pending WHERE track_id = %(track)s AND history AND ctid::text = ANY(%(rows)s)"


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
    revised_hourly: datetime | None  # the same, from readings alone: an edit or a resumption is left out
    changed_daily: datetime | None
    changed_subhourly: datetime | None
    waiting_since: datetime
    resumed_at: datetime | None

    @property
    def changed_from(self) -> int | None:
        """The first step that must be computed again."""
        return self._first_step(self.changed_hourly)

    @property
    def revised_from(self) -> int | None:
        """The first step whose readings have changed."""
        return self._first_step(self.revised_hourly)

    def _first_step(self, hourly: datetime | None) -> int | None:
        hour = None if hourly is None else clock.index_of("hourly", hourly)
        if self.track.step == "hourly":
            return hour
        days = [] if hour is None else [day_of_hour(hour, self.track.timezone)]
        if self.changed_daily:
            days.append(clock.index_of("daily", self.changed_daily))
        return min(days, default=None)


_FIELDS = attrgetter(*(each.name for each in fields(Claim)[1:]))


def take(connection: sa.Connection, limit: int, *, history: bool = False) -> list[Claim]:
    """Lock tracks whose present is due, or with `history` those that have a long computation to do and are not live."""
    [locked] = arrays.columns(connection, _LOCK, {"track_id": "int32"}, limit=limit, history=history)
    if not len(locked):
        return []
    arrays.execute(connection, _LEASE)
    cursor = arrays.execute(connection, _TAKE, tracks=locked, history=history)
    cursor.row_factory = namedtuple_row
    return _claims(cursor.fetchall())


def peek_history(connection: sa.Connection) -> tuple[Claim, dict[str, Any]] | None:
    """A live track that has a long computation to do, left unlocked; and what names that work to `take_history`."""
    if (due := query(connection, _LIVE_WITH_HISTORY).fetchone()) is None:
        return None
    work = {"track": due.track_id, "rows": due.rows}
    found = _claims(query(connection, f"WITH taken AS (SELECT * FROM {_THESE_ROWS}) {_CLAIMS}", work).fetchall())
    return (found[0], work) if found else None


def take_history(connection: sa.Connection, work: dict[str, Any]) -> list[Claim]:
    """Wait for the track's lock, and take that work off the queue. Empty if it has been done meanwhile."""
    tracks.lock(connection, work["track"])
    query(connection, _LEASE)
    return _claims(
        query(connection, f"WITH taken AS (DELETE FROM {_THESE_ROWS} RETURNING *) {_CLAIMS}", work).fetchall()
    )


def put_back(connection: sa.Connection, claims: Sequence[Claim], due_at: datetime, *, history: bool = False) -> None:
    """Leave these tracks for a later round, with their reasons and the time that they have waited."""
    rows = []
    for claim in claims:
        # Old readings hardly bear on the present, which has been stepped. A new setting or calibration does.
        bears = not history or claim.changed_from is None or claim.changed_hourly == BEGINNING
        rest = (due_at, history, claim.waiting_since if bears else "infinity")
        rows.append((claim.track.id, claim.changed_hourly, None if history else claim.changed_subhourly, False, *rest))
        if claim.revised_hourly != claim.changed_hourly:
            rows.append((claim.track.id, claim.revised_hourly, None, False, *rest))
        if claim.changed_daily:
            rows.append((claim.track.id, claim.changed_daily, None, True, *rest))
    _insert(connection, rows)


def wake_at(connection: sa.Connection, times: dict[int, datetime]) -> None:
    """Look at each of these tracks again at its time, when a deadline passes."""
    _insert(connection, [(track, None, None, False, due_at, False, None) for track, due_at in times.items()])


def _claims(rows: Sequence[Any]) -> list[Claim]:
    return [Claim(Track.of(row), *_FIELDS(row)) for row in rows]


def _insert(connection: sa.Connection, rows: Sequence[tuple[Any, ...]]) -> None:
    if rows:
        columns = "track_id, earliest, subhourly_from, daily, due_at, history, waiting_since"
        with driver(connection).cursor().copy(f"COPY pending ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
