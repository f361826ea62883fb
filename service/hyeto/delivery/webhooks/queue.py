"""The subscribers, and the queue of deliveries that their messages go into."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from hyeto.db.connection import driver, notify, query
from hyeto.delivery.messages import Message, MessageWriter
from hyeto.delivery.webhooks.subscription import Subscription
from hyeto.settings import Settings

CHANNEL = "sender"
FIELDS = tuple(Subscription.model_fields)

# The timeout frees the lock of a process that is frozen, or whose machine has gone.
_LOCK = """
    SELECT set_config('idle_in_transaction_session_timeout', '10s', true),
           pg_advisory_xact_lock(hashtext('hyeto.queue'))
"""
_SUBSCRIBERS = f"SELECT id, disabled, {', '.join(FIELDS)} FROM webhooks WHERE id = ANY(%s)"

Addressed = tuple[uuid.UUID, Message]  # the webhook's id, and a message for it


@dataclass(frozen=True, slots=True)
class Subscriber:
    """A subscription that is being written to. It is `active` while neither paused nor disabled."""

    id: uuid.UUID
    subscription: Subscription
    active: bool
    writer: MessageWriter
    basins: frozenset[str]

    def wants(self, basin_id: str, hazard: str) -> bool:
        """Whether it asks to hear new things of this hazard."""
        hazards = self.subscription.hazards
        return self.active and (not self.basins or basin_id in self.basins) and (not hazards or hazard in hazards)


def lock(connection: sa.Connection) -> None:
    """Whoever queues a message or changes a subscription holds this, so that sequence numbers commit in order."""
    driver(connection).execute(_LOCK)


def claim(connection: sa.Connection, statement: str) -> list[Any]:
    """The rows of `statement` as they are under the lock, which is taken only if there are any."""
    if query(connection, statement, prepare=False).fetchone() is None:
        return []
    lock(connection)
    return query(connection, statement, prepare=False).fetchall()


def subscribers(connection: sa.Connection, ids: Sequence[uuid.UUID]) -> dict[uuid.UUID, Subscriber]:
    """Those of these webhooks that exist, by id."""
    rows = query(connection, _SUBSCRIBERS, (list(set(ids)),)).fetchall() if ids else []
    public_url, found = Settings.load().public_url if rows else "", {}
    for row in rows:
        asked = Subscription.model_validate(row, from_attributes=True)
        writer = MessageWriter(public_url, asked.language, asked.escalate_after_minutes)
        found[row.id] = Subscriber(row.id, asked, not (row.disabled or asked.paused), writer, frozenset(asked.basins))
    return found


def add(connection: sa.Connection, messages: Sequence[Addressed]) -> None:
    """Queue each message, in this order. In the format `apprise`, those about lost data first wait to be joined."""
    about_data = list({webhook_id for webhook_id, message in messages if _is_about_data(message)})
    by_apprise = "SELECT id FROM webhooks WHERE id = ANY(%s) AND format = 'apprise'"
    joining = {row.id for row in query(connection, by_apprise, (about_data,))} if about_data else set()
    at_once, waiting = [], []
    for webhook_id, message in messages:
        if webhook_id in joining and _is_about_data(message):
            waiting.append((webhook_id, message.payload()))
        else:
            at_once.append((webhook_id, message))
    if waiting:
        driver(connection).cursor().executemany(
            "INSERT INTO data_notices (webhook_id, payload) VALUES (%s, %s)", waiting
        )
    add_deliveries(connection, at_once)


def add_deliveries(connection: sa.Connection, messages: Sequence[Addressed]) -> list[uuid.UUID]:
    """Make each message a delivery now, and give their ids."""
    if not messages:
        return []
    ids = [uuid.uuid4() for _ in messages]
    with driver(connection).cursor().copy("COPY deliveries (id, webhook_id, lane, type, payload) FROM STDIN") as copy:
        for delivery_id, (webhook_id, message) in zip(ids, messages, strict=True):
            copy.write_row((delivery_id, webhook_id, message.lane, message.type, message.payload()))
    notify(connection, CHANNEL)
    return ids


def _is_about_data(message: Message) -> bool:
    return message.type in ("basin.no_data", "basin.data_restored") or "silent_minutes" in message.data
