"""Making, reading, changing and deleting webhooks."""

import base64
import secrets
import uuid
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from psycopg.types.json import Jsonb
from pydantic import Field

from hyeto import clock
from hyeto.access import audit
from hyeto.db import backlog
from hyeto.db.connection import driver, notify, query
from hyeto.delivery import outbox
from hyeto.delivery.rules import states
from hyeto.delivery.sending import addresses, apprise_urls
from hyeto.delivery.silences.holding import NOT_SILENCED
from hyeto.delivery.webhooks import queue, review
from hyeto.delivery.webhooks.queue import FIELDS
from hyeto.delivery.webhooks.subscription import ASKED_FOR, REACHES_MIN_LEVEL, Changes, Subscription
from hyeto.errors import NotFound

OLD_SECRET_LASTS = timedelta(hours=24)

# What waits: deliveries, notices that are being joined, and events of the outbox that will become messages.
_SELECT = f"""
    SELECT {", ".join(FIELDS)}, id, owner, created_at, disabled, failing_since,
           (SELECT count(*) FROM deliveries d WHERE d.webhook_id = w.id AND d.state = 'pending')
           + (SELECT count(*) FROM data_notices n WHERE n.webhook_id = w.id)
           + (SELECT count(*) FROM events e WHERE e.unsent AND {NOT_SILENCED.format("e.basin_id")} AND (
                  EXISTS (SELECT FROM told_alarms t
                          WHERE t.webhook_id = w.id AND (t.basin_id, t.hazard) = (e.basin_id, e.hazard))
                  OR NOT w.paused AND w.disabled IS NULL AND w.escalate_after_minutes IS NULL
                     AND {ASKED_FOR.format("e")}
                     AND (e.episode_id IS NULL OR EXISTS (
                         SELECT FROM events v WHERE v.episode_id = e.episode_id AND v.sequence <= e.sequence
                         AND v.unsent AND {REACHES_MIN_LEVEL.format("v")})))) AS pending
    FROM webhooks w
"""
_VISIBLE = "(%(admin)s OR owner = %(name)s)"


@dataclass(frozen=True)
class Manager:
    """Who is asking: a key's name. Only an admin sees the webhooks that others made."""

    name: str
    admin: bool = False


class Webhook(Subscription):
    """A subscription, and how its endpoint is doing."""

    id: uuid.UUID
    owner: str = Field(description="The name of the key that made it.")
    created_at: datetime
    disabled: str | None = Field(description="Why sending has stopped. Set `paused` to false to resume.")
    failing_since: datetime | None = Field(description="Every attempt since then has failed.")
    pending: int = Field(description="Messages not yet delivered, with those that no dispatcher has queued yet.")
    service_problems: list[str] = Field(description="A sentence if the worker or the dispatcher is missing or behind.")


class SavedWebhook(Webhook):
    """A webhook that was just made or changed."""

    warnings: list[str] = Field(description="Reasons why it may stay silent.")


class NewWebhook(SavedWebhook):
    """A webhook with its secret, which is not shown again."""

    secret: str


@dataclass(frozen=True)
class Rotation:
    """A new secret, which is not shown again. Until `old_secret_until`, messages are signed with the old one too."""

    secret: str
    old_secret_until: datetime


def create(connection: sa.Connection, manager: Manager, subscription: Subscription) -> NewWebhook:
    """Subscribe. The alarms that already stand are queued at once."""
    warnings = review.check(connection, subscription, None, admin=manager.admin)
    webhook_id, secret = uuid.uuid4(), _new_secret()
    outbox.drain(connection)
    insert = f"INSERT INTO webhooks (id, owner, secret, {', '.join(FIELDS)}) VALUES (%s, %s, %s{', %s' * len(FIELDS)})"
    driver(connection).execute(insert, (webhook_id, manager.name, secret, *_columns(subscription)))
    _take_effect(connection, manager, webhook_id, subscription, "webhook.created")
    return NewWebhook(**dict(get(connection, manager, webhook_id)), warnings=warnings, secret=secret)


def get(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID) -> Webhook:
    """One webhook, with its tokens hidden."""
    return _shown(_row(connection, manager, webhook_id), backlog.problems(connection))


def page(connection: sa.Connection, manager: Manager, *, limit: int, offset: int = 0) -> tuple[list[Webhook], int]:
    """Some of the manager's webhooks, oldest first, and how many there are."""
    values, problems = {**vars(manager), "limit": limit, "offset": offset}, backlog.problems(connection)
    rows = query(connection, f"{_SELECT} WHERE {_VISIBLE} ORDER BY number LIMIT %(limit)s OFFSET %(offset)s", values)
    [visible] = query(connection, f"SELECT count(*) AS total FROM webhooks WHERE {_VISIBLE}", values)
    return [_shown(row, problems) for row in rows], visible.total


def change(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID, changes: Changes) -> SavedWebhook:
    """Change the fields that are given. What the subscriber now asks for and has not heard is queued at once."""
    # Reviewed before the lock is taken, since looking up a name can be slow.
    old = _subscription(_row(connection, manager, webhook_id))
    new = changes.applied_to(old)
    warnings = review.check(connection, new, old, admin=manager.admin)
    outbox.drain(connection)
    if (latest := _subscription(_row(connection, manager, webhook_id))) != old:
        old, new = latest, changes.applied_to(latest)
        warnings = review.check(connection, new, old, admin=manager.admin)
    assignments = ", ".join(f"{name} = %s" for name in FIELDS)
    driver(connection).execute(f"UPDATE webhooks SET {assignments} WHERE id = %s", (*_columns(new), webhook_id))
    if changes.paused is False or (new.url, new.headers) != (old.url, old.headers):
        _start_afresh(connection, webhook_id)
    _take_effect(connection, manager, webhook_id, new, "webhook.changed")
    return SavedWebhook(**dict(get(connection, manager, webhook_id)), warnings=warnings)


def delete(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID) -> None:
    """Delete a webhook with its queue and its log."""
    queue.lock(connection)
    get(connection, manager, webhook_id)
    driver(connection).execute("DELETE FROM webhooks WHERE id = %s", (webhook_id,))
    audit.record(connection, manager.name, "webhook.deleted", str(webhook_id), {})


def rotate_secret(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID) -> Rotation:
    """Give the webhook a new secret."""
    get(connection, manager, webhook_id)
    rotation = Rotation(_new_secret(), clock.now() + OLD_SECRET_LASTS)
    driver(connection).execute(
        "UPDATE webhooks SET old_secret = secret, secret = %s, old_secret_until = %s WHERE id = %s",
        (rotation.secret, rotation.old_secret_until, webhook_id),
    )
    audit.record(connection, manager.name, "webhook.secret_rotated", str(webhook_id), {})
    return rotation


def _take_effect(
    connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID, subscription: Subscription, action: str
) -> None:
    states.adopt(connection, webhook_id, subscription)
    outbox.catch_up(connection, webhook_id)
    details = subscription.model_dump(mode="json", include=set(FIELDS) - {"url"}, exclude_defaults=True)
    if subscription.headers:
        details["headers"] = list(subscription.headers)
    # The rest of a URL is often a secret, as Slack's is.
    url = subscription.url
    host = apprise_urls.hidden(url) if subscription.format == "apprise" else addresses.parse(url).raw_host
    audit.record(connection, manager.name, action, str(webhook_id), {"host": host, **details})


def _start_afresh(connection: sa.Connection, webhook_id: uuid.UUID) -> None:
    raw = driver(connection)
    raw.execute(
        "UPDATE webhooks SET disabled = NULL, failures = 0, failing_since = NULL, hold_until = NULL WHERE id = %s",
        (webhook_id,),
    )
    raw.execute("UPDATE deliveries SET due_at = now() WHERE webhook_id = %s AND due_at > now()", (webhook_id,))
    notify(connection, queue.CHANNEL)


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _columns(subscription: Subscription) -> list[Any]:
    values = subscription.model_dump(mode="json", include=set(FIELDS))
    return [Jsonb(values[name]) if isinstance(values[name], dict) else values[name] for name in FIELDS]


def _row(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID) -> Any:
    """Another's webhook is not found, just as one that does not exist."""
    row = query(connection, f"{_SELECT} WHERE id = %(id)s AND {_VISIBLE}", {**vars(manager), "id": webhook_id})
    if found := row.fetchone():
        return found
    raise NotFound(f"There is no webhook {webhook_id}.")


def _subscription(row: Any) -> Subscription:
    return Subscription.model_validate(row, from_attributes=True)


def _shown(row: Any, service_problems: list[str]) -> Webhook:
    url = apprise_urls.hidden(row.url) if row.format == "apprise" else row.url
    hidden = {"url": url, "headers": dict.fromkeys(row.headers, apprise_urls.HIDDEN)}
    return Webhook(**{**row._asdict(), **hidden}, service_problems=service_problems)
