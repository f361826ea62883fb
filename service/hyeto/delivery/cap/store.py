"""The record of CAP messages: one for each change of an episode, and one more whenever the last is about to expire."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.delivery import notices
from hyeto.delivery.notices import NamedBasin, Notice
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.webhooks import queue
from hyeto.errors import NotFound
from hyeto.settings import Settings

# A reader takes an expired alert for an ended one, so a standing alarm is renewed long before.
_LIFETIME = {"flood": timedelta(hours=24), "long_rain": timedelta(hours=24), "drought": timedelta(days=8)}
_RENEWED_AFTER = 1 / 8
_AT_ONCE = 500

_COLUMNS = "id, sender, expires_at, type, place, hazard, episode_id, status, sent_at, late"
_DUE = f"""
    SELECT episode_id, place, hazard, NOT EXISTS (SELECT FROM episodes e WHERE e.id = m.episode_id) FROM cap_messages m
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
            lifetime = _LIFETIME[item.hazard]
            stands = newest[item.episode] is item and item.type != "alarm.cleared"
            place, status = orjson.dumps(item.place).decode(), orjson.dumps(item.status).decode()
            row = (uuid.uuid4(), name, now + lifetime, item.type, place, item.hazard, item.episode, status, now)
            copy.write_row((*row, item.late, item.place.id, now + lifetime * _RENEWED_AFTER if stands else None))


def renew(connection: sa.Connection) -> None:
    """Send an Update for each standing alert that is due one, and a Cancel for each whose basin was removed."""
    if not (due := queue.claim(connection, _DUE)):
        return
    removed = [notices.removal(NamedBasin(**place), hazard, episode) for episode, place, hazard, gone in due if gone]
    present = notices.present(connection, "alarm.reminder", [(row[1]["id"], row[2]) for row in due if not row[3]])
    episodes = {row[0] for row in due}
    publish(connection, [*removed, *(item for item in present if item.episode in episodes)])


def find(connection: sa.Connection, message_id: uuid.UUID) -> tuple[Published, list[Published]]:
    """A message, and the earlier ones of its episode that it replaces: the last, and all that had not expired."""
    rows = driver(connection).execute(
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
    rows = driver(connection).execute(
        f"""SELECT {_COLUMNS} FROM cap_messages
            WHERE (expires_at > now() OR renew_at IS NOT NULL) AND basin_id = coalesce(%s, basin_id)
            ORDER BY sequence DESC LIMIT %s OFFSET %s""",
        (basin_id, limit, offset),
        prepare=False,
    )
    return [_published(row) for row in rows]


def _published(row: tuple[Any, ...]) -> Published:
    return Published(row[0], row[1], row[2], Notice(row[3], NamedBasin(**row[4]), *row[5:]))
