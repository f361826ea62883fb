"""Open episodes out of the database, and their changes back in, with the outbox, in the caller's transaction.

The caller holds the row lock on each track's state, so that one hazard never has two writers.
"""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import accumulate
from typing import Any

import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms.episodes import Change, Episode, EpisodeTracker, MinimumLevel
from hyeto.alarms.state import Acknowledgement
from hyeto.db.connection import driver, notify, query_many
from hyeto.inference.tracks import Track

_MANY = 200
_EPISODE_FIELDS = [each.name for each in fields(Episode) if each.name != "acknowledged"]
_CHANGING = [*_EPISODE_FIELDS[1:], "acknowledged_by", "acknowledged_at", "note"]
_SAVE_EPISODES = f"""
    INSERT INTO episodes SELECT * FROM json_populate_recordset(NULL::episodes, %s) ON CONFLICT (id) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _CHANGING)}
"""
_EVENTS = """
    COPY events (id, type, basin_id, hazard, episode_id, level, previous_level, valid_time, stood_from, late,
                 announced, unsent, status) FROM STDIN
"""


def load(connection: sa.Connection, tracks: Sequence[Track]) -> dict[tuple[int, int], EpisodeTracker]:
    """By track id and slot, the hazards that have an open episode or a minimum."""
    values = {"basins": [track.basin_id for track in tracks]}
    open_now = "SELECT * FROM episodes WHERE cleared_at IS NULL AND NOT replayed AND basin_id = ANY(%(basins)s)"
    episodes = query_many(connection, open_now, values)
    minimums = query_many(connection, "SELECT * FROM minimum_levels WHERE basin_id = ANY(%(basins)s)", values)
    wanted = {(row.basin_id, row.hazard) for row in (*episodes, *minimums)}
    raised = {basin for basin, _ in wanted}
    trackers = {
        (track.basin_id, hazard): EpisodeTracker(track, slot)
        for track in tracks
        if track.basin_id in raised
        for slot, hazard in track.watched
        if (track.basin_id, hazard) in wanted
    }
    for row in episodes:
        if tracker := trackers.get((row.basin_id, row.hazard)):
            seen = row.acknowledged_at and Acknowledgement(row.acknowledged_by, row.acknowledged_at, row.note)
            tracker.episode = Episode(**{name: getattr(row, name) for name in _EPISODE_FIELDS}, acknowledged=seen)
    for row in minimums:
        if tracker := trackers.get((row.basin_id, row.hazard)):
            tracker.minimums.append(
                MinimumLevel(row.cause, row.level, row.amount_mm, row.seen_at, row.until, row.quiet_steps)
            )
    return {(tracker.track.id, tracker.slot): tracker for tracker in trackers.values()}


def save(connection: sa.Connection, trackers: Sequence[EpisodeTracker]) -> None:
    """Write the episodes that these trackers have changed, and an event for each change."""
    cursor = driver(connection).cursor()
    episodes = [(tracker, episode) for tracker in trackers for episode in tracker.touched.values()]
    # Ended episodes first: only one may be open at a time.
    episodes.sort(key=lambda pair: pair[1].cleared_at is None)
    if len(episodes) > _MANY:
        # Foreign-key checks may have been planned while these tables were tiny, and would scan them for each row.
        cursor.execute("DISCARD PLANS")
    if episodes:
        cursor.execute(_SAVE_EPISODES, (orjson.dumps([_row(*pair) for pair in episodes]).decode(),))
    changes = [(tracker, change) for tracker in trackers for change in tracker.changes]
    # In the order of time across a basin's hazards, but never against the order in which one hazard's were made.
    times = [
        time for tracker in trackers for time in accumulate((change.valid_time for change in tracker.changes), max)
    ]
    write_events(connection, [changes[i] for i in sorted(range(len(changes)), key=times.__getitem__)])


def save_minimums(connection: sa.Connection, trackers: Iterable[EpisodeTracker]) -> None:
    """Replace the minimums of these hazards with those that they hold now."""
    cursor = driver(connection).cursor()
    for tracker in trackers:
        key = (tracker.track.basin_id, tracker.hazard)
        cursor.execute("DELETE FROM minimum_levels WHERE basin_id = %s AND hazard = %s", key)
        cursor.executemany(
            """INSERT INTO minimum_levels (basin_id, hazard, cause, level, amount_mm, seen_at, until, quiet_steps)
               VALUES (%s, %s, %s, %s, %s, %s, %s, %s)""",
            [(*key, f.cause, f.level, f.amount_mm, f.seen_at, f.until, f.quiet_steps) for f in tracker.minimums],
        )


def write_events(connection: sa.Connection, changes: Sequence[tuple[EpisodeTracker, Change]]) -> None:
    """Store each change. One that is announced goes into the outbox."""
    if not changes:
        return
    now = clock.now()
    with driver(connection).cursor().copy(_EVENTS) as copy:
        for tracker, change in changes:
            late = change.announced and now > change.valid_time + tracker.track.allowance(None)
            subject = (tracker.track.basin_id, tracker.hazard, change.episode.id if change.episode else None)
            levels = (change.status.state, change.previous_level)
            times = (change.valid_time, change.stood_from)
            status = orjson.dumps(change.status, option=orjson.OPT_UTC_Z).decode()
            sending = (late, change.announced, change.announced)
            copy.write_row((uuid.uuid4(), change.type, *subject, *levels, *times, *sending, status))
    if any(change.announced for _, change in changes):
        notify(connection, "dispatcher")


def _row(tracker: EpisodeTracker, episode: Episode) -> dict[str, Any]:
    row = {name: getattr(episode, name) for name in _EPISODE_FIELDS}
    if seen := episode.acknowledged:
        row |= {"acknowledged_by": seen.by, "acknowledged_at": seen.at, "note": seen.note}
    return row | {"basin_id": tracker.track.basin_id, "hazard": tracker.hazard}
