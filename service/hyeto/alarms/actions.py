"""What an operator can do to an episode."""

from uuid import UUID

import sqlalchemy as sa

from hyeto import clock
from hyeto.access import audit
from hyeto.alarms import store
from hyeto.alarms.episodes import Change, Episode
from hyeto.alarms.locking import LockedHazard, lock
from hyeto.alarms.state import Acknowledgement
from hyeto.db.connection import query
from hyeto.errors import Conflict, NotFound


def acknowledge(connection: sa.Connection, episode_id: UUID, *, actor: str, note: str | None = None) -> None:
    """Record that someone has seen the alarm. The first to do so stands, until the episode reaches a higher level."""
    locked, episode = _open(connection, episode_id)
    if episode.acknowledged is not None:
        return
    now = clock.now()
    episode.acknowledged = Acknowledgement(actor, now, note)
    locked.tracker.touched[episode.id] = episode
    change = Change("alarm.acknowledged", episode, episode.level, now, now, episode.announced, locked.status())
    locked.tracker.changes.append(change)
    store.save(connection, [locked.tracker])
    audit.record(connection, actor, "alarm.acknowledged", str(episode_id), {"note": note})


def close(connection: sa.Connection, episode_id: UUID, *, actor: str, note: str | None = None) -> None:
    """End an alarm that lost its data. The hazard becomes `no_data`, not `normal`."""
    locked, episode = _open(connection, episode_id)
    if not locked.status().stale:
        raise Conflict("This alarm has fresh data and will clear by itself: only one without data can be closed.")
    episode.closed_by, locked.tracker.minimums = actor, []
    locked.settle("normal", episode.cause, clock.now())
    store.save(connection, [locked.tracker])
    store.save_minimums(connection, [locked.tracker])
    audit.record(connection, actor, "alarm.closed", str(episode_id), {"note": note})


def _open(connection: sa.Connection, episode_id: UUID) -> tuple[LockedHazard, Episode]:
    found = query(connection, "SELECT basin_id, hazard, replayed FROM episodes WHERE id = %s", (episode_id,)).fetchone()
    if found is None:
        raise NotFound(f"There is no alarm {episode_id}.")
    locked = lock(connection, found.basin_id, found.hazard)
    if locked is None or locked.tracker.episode is None or locked.tracker.episode.id != episode_id:
        raise Conflict("That alarm is from a replay." if found.replayed else "That alarm has already ended.")
    return locked, locked.tracker.episode
