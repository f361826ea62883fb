"""The subscribers, and the queue of deliveries that their messages go into."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import orjson
import sqlalchemy as sa

from hyeto.db.connection import driver, notify
from hyeto.delivery.messages import Message, MessageWriter
from hyeto.delivery.webhooks.subscription import Subscription
from hyeto.settings import Settings

CHANNEL = "sender"
FIELDS = tuple(Subscription.model_fields)

_PATIENCE = "10s"


@dataclass(frozen=True, slots=True)
class Subscriber:
    id: uuid.UUID
    subscription: Subscription
    # Neither paused nor disabled.
    active: bool
    writer: MessageWriter
    basins: frozenset[str]

    def wants(self, basin_id: str, hazard: str) -> bool:
        hazards = self.subscription.hazards
        return self.active and (not self.basins or basin_id in self.basins) and (not hazards or hazard in hazards)


def lock(connection: sa.Connection) -> None:
    """Whoever queues a message or changes a subscription holds this, so that sequence numbers commit in order."""
    # The timeout frees the lock of a process that is frozen, or whose machine has gone.
    driver(connection).execute(
        f"""SELECT set_config('idle_in_transaction_session_timeout', '{_PATIENCE}', true),
                   pg_advisory_xact_lock(hashtext('hyeto.queue'))"""
    )


def claim(connection: sa.Connection, query: str) -> list[Any]:
    """The rows of `query` as they are under the lock, which is taken only if there are any."""
    raw = driver(connection)
    if raw.execute(query, prepare=False).fetchone() is None:
        return []
    lock(connection)
    return raw.execute(query, prepare=False).fetchall()


def subscribers(connection: sa.Connection, ids: Sequence[uuid.UUID]) -> dict[uuid.UUID, Subscriber]:
    query = f"SELECT id, disabled IS NULL AND NOT paused, {', '.join(FIELDS)} FROM webhooks WHERE id = ANY(%s)"
    rows = driver(connection).execute(query, (list(set(ids)),)).fetchall()
    public_url, found = Settings.load().public_url if rows else "", {}
    for webhook_id, active, *fields in rows:
        asked = subscription_from(fields)
        found[webhook_id] = Subscriber(
            webhook_id, asked, active, MessageWriter(public_url, asked.language), frozenset(asked.basins)
        )
    return found


def subscription_from(fields: Sequence[Any]) -> Subscription:
    return Subscription.model_validate(dict(zip(FIELDS, fields, strict=True)))


def add(connection: sa.Connection, messages: Sequence[tuple[uuid.UUID, Message]]) -> list[uuid.UUID]:
    """Queue each message for its webhook, in this order, and give the deliveries' ids."""
    if not messages:
        return []
    ids = [uuid.uuid4() for _ in messages]
    with driver(connection).cursor().copy("COPY deliveries (id, webhook_id, lane, type, payload) FROM STDIN") as copy:
        for delivery_id, (webhook_id, message) in zip(ids, messages, strict=True):
            body = {"type": message.type, "timestamp": message.timestamp, "data": message.data}
            payload = orjson.dumps(body, option=orjson.OPT_UTC_Z).decode()
            copy.write_row((delivery_id, webhook_id, message.lane, message.type, payload))
    notify(connection, CHANNEL)
    return ids
