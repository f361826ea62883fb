"""What an operator can do to an episode."""

from uuid import UUID

import sqlalchemy as sa

from hyeto import clock
from hyeto.access import audit
from hyeto.alarms import ledger
from hyeto.alarms.episodes import Change, Episode
from hyeto.alarms.holding import Held, hold
from hyeto.alarms.state import Acknowledgement
from hyeto.db.connection import driver
from hyeto.errors import Conflict, NotFound


def acknowledge(connection: sa.Connection, episode_id: UUID, *, actor: str, note: str | None = None) -> None:
    """Record that someone has seen the alarm. The first to do so stands, until the episode reaches a higher level."""
    held, episode = _open(connection, episode_id)
    if episode.acknowledged is not None:
        return
    now = clock.now()
    episode.acknowledged = Acknowledgement(actor, now, note)
    held.watch.touched[episode.id] = episode
    change = Change("alarm.acknowledged", episode, episode.level, now, now, episode.announced, held.status())
    held.watch.changes.append(change)
    ledger.save(connection, [held.watch])
    audit.record(connection, actor, "alarm.acknowledged", str(episode_id), {"note": note})


def close(connection: sa.Connection, episode_id: UUID, *, actor: str, note: str | None = None) -> None:
    """End an alarm that lost its data. The hazard becomes `no_data`, not `normal`."""
    held, episode = _open(connection, episode_id)
    if not held.status().stale:
        raise Conflict("This alarm has fresh data and will clear by itself: only one without data can be closed.")
    episode.closed_by, held.watch.floors = actor, []
    held.settle("normal", episode.cause, clock.now())
    ledger.save(connection, [held.watch])
    ledger.save_floors(connection, [held.watch])
    audit.record(connection, actor, "alarm.closed", str(episode_id), {"note": note})


def _open(connection: sa.Connection, episode_id: UUID) -> tuple[Held, Episode]:
    query = "SELECT basin_id, hazard, replayed FROM episodes WHERE id = %s"
    found = driver(connection).execute(query, (episode_id,)).fetchone()
    if found is None:
        raise NotFound(f"There is no alarm {episode_id}.")
    held = hold(connection, *found[:2])
    if held is None or held.watch.episode is None or held.watch.episode.id != episode_id:
        raise Conflict("That alarm is from a replay." if found[2] else "That alarm has already ended.")
    return held, held.watch.episode
