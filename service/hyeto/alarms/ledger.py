"""Open episodes out of the database, and their changes back in, with the outbox, in the caller's transaction.

The caller holds the row lock on each track's state, so that one hazard never has two writers.
"""

import uuid
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms.episodes import Change, Episode, Floor, Watch
from hyeto.alarms.state import Acknowledgement
from hyeto.db.connection import driver, notify
from hyeto.inference.tracks import Track

_MANY = 200
_EPISODE_COLUMNS = (
    "id, level, cause, raised_at, observed, cause_mm, drivers, replayed, announced, peak_level, changed_at, "
    "cleared_at, closed_by, acknowledged_by, acknowledged_at, note, basin_id, hazard"
)
_SAVE_EPISODES = f"""
    INSERT INTO episodes SELECT * FROM json_populate_recordset(NULL::episodes, %s) ON CONFLICT (id) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _EPISODE_COLUMNS.split(", ")[1:])}
"""
_EVENTS = """
    COPY events (id, type, basin_id, hazard, episode_id, level, previous_level, valid_time, stood_from, late,
                 announced, unsent, status) FROM STDIN
"""


def load(connection: sa.Connection, tracks: Sequence[Track]) -> dict[tuple[int, int], Watch]:
    """By track id and slot, the hazards that have an open episode or a floor."""
    raw, basin_ids = driver(connection), [track.basin_id for track in tracks]
    episodes = raw.execute(
        f"SELECT {_EPISODE_COLUMNS} FROM episodes WHERE cleared_at IS NULL AND NOT replayed AND basin_id = ANY(%s)",
        (basin_ids,),
        prepare=False,
    ).fetchall()
    floors = raw.execute(
        """SELECT cause, level, amount_mm, seen_at, until, quiet_steps, basin_id, hazard
           FROM floors WHERE basin_id = ANY(%s)""",
        (basin_ids,),
        prepare=False,
    ).fetchall()
    wanted = {row[-2:] for row in (*episodes, *floors)}
    raised = {basin for basin, _ in wanted}
    watches = {
        (track.basin_id, hazard): Watch(track, slot)
        for track in tracks
        if track.basin_id in raised
        for slot, hazard in track.watched
        if (track.basin_id, hazard) in wanted
    }
    for row in episodes:
        if row[-2:] in watches:
            watches[row[-2:]].episode = _episode(row)
    for row in floors:
        if row[-2:] in watches:
            watches[row[-2:]].floors.append(Floor(*row[:-2]))
    return {(watch.track.id, watch.slot): watch for watch in watches.values()}


def save(connection: sa.Connection, watches: Sequence[Watch]) -> None:
    cursor = driver(connection).cursor()
    episodes = [(watch, episode) for watch in watches for episode in watch.touched.values()]
    # Ended episodes first: only one may be open at a time.
    episodes.sort(key=lambda pair: pair[1].cleared_at is None)
    if len(episodes) > _MANY:
        # Foreign-key checks may have been planned while these tables were tiny, and would scan them for each row.
        cursor.execute("DISCARD PLANS")
    if episodes:
        cursor.execute(_SAVE_EPISODES, (orjson.dumps([_row(*pair) for pair in episodes]).decode(),))
    changes = [(watch, change) for watch in watches for change in watch.changes]
    # In the order of time across a basin's hazards, but never against the order in which one hazard's were made.
    times = [time for watch in watches for time in accumulate((change.valid_time for change in watch.changes), max)]
    write_events(connection, [changes[i] for i in sorted(range(len(changes)), key=times.__getitem__)])


def save_floors(connection: sa.Connection, watches: Iterable[Watch]) -> None:
    """Replace the floors of these hazards with those that they hold now."""
    cursor = driver(connection).cursor()
    for watch in watches:
        key = (watch.track.basin_id, watch.hazard)
        cursor.execute("DELETE FROM floors WHERE basin_id = %s AND hazard = %s", key)
        cursor.executemany(
            """INSERT INTO floors (basin_id, hazard, cause, level, amount_mm, seen_at, until, quiet_steps)
               VALUES (%s, %s, %s, %s, %s, %s, %s, %s)""",
            [(*key, f.cause, f.level, f.amount_mm, f.seen_at, f.until, f.quiet_steps) for f in watch.floors],
        )


def write_events(connection: sa.Connection, changes: Sequence[tuple[Watch, Change]]) -> None:
    if not changes:
        return
    now = clock.now()
    with driver(connection).cursor().copy(_EVENTS) as copy:
        for watch, change in changes:
            late = change.announced and now > change.valid_time + watch.track.allowance(None)
            subject = (watch.track.basin_id, watch.hazard, change.episode.id if change.episode else None)
            levels = (change.status.state, change.previous_level)
            times = (change.valid_time, change.stood_from)
            status = orjson.dumps(change.status, option=orjson.OPT_UTC_Z).decode()
            sending = (late, change.announced, change.announced)
            copy.write_row((uuid.uuid4(), change.type, *subject, *levels, *times, *sending, status))
    if any(change.announced for _, change in changes):
        notify(connection, "dispatcher")


def _episode(row: Sequence[Any]) -> Episode:
    replayed, announced, peak_level, changed_at, _, _, by, at, note = row[7:16]
    return Episode(
        *row[:7],
        replayed=replayed,
        announced=announced,
        peak_level=peak_level,
        changed_at=changed_at,
        acknowledged=Acknowledgement(by, at, note) if at else None,
    )  # type: ignore[misc]


def _row(watch: Watch, e: Episode) -> dict[str, Any]:
    standing = (e.id, e.level, e.cause, e.raised_at, e.observed, e.cause_mm, e.drivers)
    course = (e.replayed, e.announced, e.peak_level, e.changed_at, e.cleared_at, e.closed_by)
    acknowledged = (e.acknowledged.by, e.acknowledged.at, e.acknowledged.note) if e.acknowledged else (None,) * 3
    values = (*standing, *course, *acknowledged, watch.track.basin_id, watch.hazard)
    return dict(zip(_EPISODE_COLUMNS.split(", "), values, strict=True))
