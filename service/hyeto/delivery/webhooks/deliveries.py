"""A webhook's delivery log, and sending by hand."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

import sqlalchemy as sa
from pydantic import BaseModel, Field

from hyeto.access import audit
from hyeto.db.connection import notify, query, query_as
from hyeto.delivery.webhooks import manage, queue
from hyeto.delivery.webhooks.manage import Manager
from hyeto.errors import Conflict, NotFound

DeliveryState = Literal["pending", "delivered", "failed"]

_COLUMNS = "id, type, state, created_at, due_at AS next_attempt_at, attempts, history AS last_attempts, payload::json"


class DeliveryAttempt(BaseModel):
    """One request to the receiver."""

    at: datetime
    seconds: float
    status: int | None = Field(description="The receiver's HTTP status; null if it gave none.")
    error: str | None = Field(description="Why it failed, with the start of the receiver's reply.")


class Delivery(BaseModel):
    """One message to one webhook."""

    id: UUID = Field(description="The `webhook-id` header, the same on every attempt.")
    type: str
    state: DeliveryState
    created_at: datetime
    next_attempt_at: datetime | None = Field(description="The earliest; it also waits for its basin's older messages.")
    attempts: int
    last_attempts: list[DeliveryAttempt] = Field(description="Up to ten, newest first.")
    payload: dict[str, Any] = Field(description="The message in the standard format.")


def page(
    connection: sa.Connection,
    manager: Manager,
    webhook_id: UUID,
    *,
    state: DeliveryState | None = None,
    limit: int,
    offset: int = 0,
) -> tuple[list[Delivery], int]:
    """Some of a webhook's deliveries, newest first, and how many match."""
    manage.get(connection, manager, webhook_id)
    values = {"webhook": webhook_id, "state": state, "limit": limit, "offset": offset}
    matching = "FROM deliveries WHERE webhook_id = %(webhook)s AND state = coalesce(%(state)s, state)"
    order = "ORDER BY created_at DESC, sequence DESC LIMIT %(limit)s OFFSET %(offset)s"
    [counted] = query(connection, f"SELECT count(*) AS total {matching}", values)
    return query_as(Delivery, connection, f"SELECT {_COLUMNS} {matching} {order}", values).fetchall(), counted.total


def send_test(connection: sa.Connection, manager: Manager, webhook_id: UUID) -> Delivery:
    """Queue a `webhook.test`. It is tried once, so that its result shows at once."""
    _require_sending(connection, manager, webhook_id)
    writer = queue.subscribers(connection, [webhook_id])[webhook_id].writer
    [delivery_id] = queue.add_deliveries(connection, [(webhook_id, writer.test())])
    [delivery] = query_as(Delivery, connection, f"SELECT {_COLUMNS} FROM deliveries WHERE id = %s", (delivery_id,))
    return delivery


def redeliver(connection: sa.Connection, manager: Manager, webhook_id: UUID, delivery_id: UUID) -> Delivery:
    """Send a message again under its first id, or one that is waiting for its next attempt now."""
    _require_sending(connection, manager, webhook_id)
    again = f"""UPDATE deliveries SET state = 'pending', due_at = now() WHERE id = %s AND webhook_id = %s
                RETURNING {_COLUMNS}"""
    delivery = query_as(Delivery, connection, again, (delivery_id, webhook_id)).fetchone()
    if delivery is None:
        raise NotFound(f"This webhook has no delivery {delivery_id}.")
    audit.record(connection, manager.name, "webhook.redelivered", str(webhook_id), {"delivery": delivery_id})
    notify(connection, queue.CHANNEL)
    return delivery


def _require_sending(connection: sa.Connection, manager: Manager, webhook_id: UUID) -> None:
    queue.lock(connection)
    if reason := manage.get(connection, manager, webhook_id).disabled:
        raise Conflict(f"This webhook is disabled. {reason} Set `paused` to false to resume it.")
