"""The record of CAP messages: one for each change of an episode, and one more whenever the last is about to expire."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.delivery import notices
from hyeto.delivery.cap.assessment import assess
from hyeto.delivery.notices import NamedBasin, Notice
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.webhooks import queue
from hyeto.errors import NotFound
from hyeto.settings import Settings

# A reader takes an expired alert for an ended one, so a standing alarm is renewed long before.
_LIFETIME, _SLOW_ONSET_LIFETIME = timedelta(hours=24), timedelta(days=8)
_RENEWED_AFTER = 1 / 8
_AT_ONCE = 500

_COLUMNS = "id, sender, expires_at, type, place, hazard, episode_id, status, sent_at, late"
_DUE = f"""
    SELECT episode_id, basin_id, place, hazard,
           NOT EXISTS (SELECT FROM episodes e WHERE e.id = m.episode_id) AS removed
    FROM cap_messages m
    WHERE renew_at IS NOT NULL AND (renew_at <= now() OR NOT EXISTS (SELECT FROM episodes e WHERE e.id = m.episode_id))
    LIMIT {_AT_ONCE}
"""


@dataclass(frozen=True, slots=True)
class Published:
    """A CAP message. `notice.at` is when it was sent."""

    id: uuid.UUID
    sender: str
    expires_at: datetime
    notice: Notice

    @property
    def message_type(self) -> str:
        return {"alarm.raised": "Alert", "alarm.cleared": "Cancel"}.get(self.notice.type, "Update")


def sender() -> str:
    """Who new messages are from."""
    return DeliverySettings.load().cap_sender or f"hyeto@{urlsplit(Settings.load().public_url).hostname}"


def publish(connection: sa.Connection, items: Sequence[Notice]) -> None:
    """Record the changes of level among these. The caller holds the queue's lock."""
    raw = driver(connection)
    # Lost or restored data changes what a standing alert should say.
    if unsure := [item.episode for item in items if item.type.startswith("basin.") and item.episode]:
        renew = "UPDATE cap_messages SET renew_at = now() WHERE episode_id = ANY(%s::uuid[]) AND renew_at IS NOT NULL"
        raw.execute(renew, (unsure,))
    items = [item for item in items if item.type.startswith("alarm.") and item.type != "alarm.acknowledged"]
    if not items:
        return
    newest = {item.episode: item for item in items}
    superseded = "UPDATE cap_messages SET renew_at = NULL WHERE episode_id = ANY(%s) AND renew_at IS NOT NULL"
    raw.execute(superseded, (list(newest),), prepare=False)
    now, name = clock.now().replace(microsecond=0), sender()
    with raw.cursor().copy(f"COPY cap_messages ({_COLUMNS}, basin_id, renew_at) FROM STDIN") as copy:
        for item in items:
            lifetime = _SLOW_ONSET_LIFETIME if item.slow_onset else _LIFETIME
            stands = newest[item.episode] is item and item.type != "alarm.cleared"
            # CAP is public, and the owner's instructions are for subscribers.
            place = orjson.dumps(replace(item.basin, instructions=None)).decode()
            status = orjson.dumps({**item.status, "state_now": item.state_now}).decode()
            row = (uuid.uuid4(), name, now + lifetime, item.type, place, item.hazard, item.episode, status, now)
            copy.write_row((*row, item.late, item.basin.id, now + lifetime * _RENEWED_AFTER if stands else None))


def renew(connection: sa.Connection) -> None:
    """Send an Update for each standing alert that is due one, and a Cancel for each whose basin was removed."""
    if not (due := queue.claim(connection, _DUE)):
        return
    removed = [notices.removal(NamedBasin(**row.place), row.hazard, row.episode_id) for row in due if row.removed]
    standing = [(row.basin_id, row.hazard) for row in due if not row.removed]
    episodes = {row.episode_id for row in due}
    present = [item for item in notices.present(connection, "alarm.reminder", standing) if item.episode in episodes]
    publish(connection, [*removed, *present])


def reassess(connection: sa.Connection) -> None:
    """Make an Update due for each standing alert whose urgency or certainty is no longer what it said."""
    standing = f"SELECT {_COLUMNS} FROM cap_messages WHERE renew_at > now()"
    said = {message.notice.episode: message for message in map(_published, query(connection, standing))}
    hazards = [(message.notice.basin.id, message.notice.hazard) for message in said.values()]
    changed = [
        said[notice.episode].id
        for notice in notices.present(connection, "alarm.reminder", hazards)
        if notice.episode in said and assess(notice) != assess(said[notice.episode].notice)
    ]
    if changed:
        queue.lock(connection)
        query(
            connection, "UPDATE cap_messages SET renew_at = now() WHERE id = ANY(%s) AND renew_at > now()", (changed,)
        )


def find(connection: sa.Connection, message_id: uuid.UUID) -> tuple[Published, list[Published]]:
    """A message, and the earlier ones of its episode that it replaces: the last, and all that had not expired."""
    rows = query(
        connection,
        f"""WITH wanted AS (SELECT episode_id AS episode, sequence AS position FROM cap_messages WHERE id = %s)
            SELECT {_COLUMNS} FROM cap_messages, wanted WHERE episode_id = episode AND sequence <= position
            ORDER BY sequence""",
        (message_id,),
    )
    episode = [_published(row) for row in rows]
    if not episode:
        raise NotFound(f"There is no CAP message {message_id}.")
    *earlier, message = episode
    return message, [each for each in earlier if each.expires_at > message.notice.at or each is earlier[-1]]


def current(connection: sa.Connection, basin_id: str | None, *, limit: int, offset: int) -> list[Published]:
    """Messages that have not expired, newest first."""
    rows = query(
        connection,
        f"""SELECT {_COLUMNS} FROM cap_messages
            WHERE (expires_at > now() OR renew_at IS NOT NULL) AND basin_id = coalesce(%s, basin_id)
            ORDER BY sequence DESC LIMIT %s OFFSET %s""",
        (basin_id, limit, offset),
        prepare=False,
    )
    return [_published(row) for row in rows]


def _published(row: Any) -> Published:
    notice = Notice(row.type, NamedBasin(**row.place), row.hazard, row.episode_id, row.status, row.sent_at, row.late)
    return Published(row.id, row.sender, row.expires_at, replace(notice, state_now=row.status.get("state_now")))
