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
from hyeto.basins import registry
from hyeto.db.connection import driver, notify
from hyeto.delivery import outbox, rules
from hyeto.delivery.sending import addresses
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.webhooks import queue
from hyeto.delivery.webhooks.queue import FIELDS
from hyeto.delivery.webhooks.subscription import Changes, Subscription
from hyeto.errors import InvalidInput, NotFound

OLD_SECRET_LASTS = timedelta(hours=24)

_STANDING = ("id", "owner", "created_at", "disabled", "failing_since")
_SELECT = f"""
    SELECT {", ".join((*FIELDS, *_STANDING))},
           (SELECT count(*) FROM deliveries d WHERE d.webhook_id = w.id AND d.state = 'pending')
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
    pending: int = Field(description="Messages not yet delivered.")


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
    warnings = _review(connection, subscription, None)
    webhook_id, secret = uuid.uuid4(), _new_secret()
    outbox.drain(connection)
    insert = f"INSERT INTO webhooks (id, owner, secret, {', '.join(FIELDS)}) VALUES (%s, %s, %s{', %s' * len(FIELDS)})"
    driver(connection).execute(insert, (webhook_id, manager.name, secret, *_columns(subscription)))
    _take_effect(connection, manager, webhook_id, subscription, "webhook.created")
    return NewWebhook(**dict(get(connection, manager, webhook_id)), warnings=warnings, secret=secret)


def get(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID) -> Webhook:
    """Another's webhook is not found, just as one that does not exist."""
    query = f"{_SELECT} WHERE id = %(id)s AND {_VISIBLE}"
    row = driver(connection).execute(query, {**vars(manager), "id": webhook_id}).fetchone()
    if row is None:
        raise NotFound(f"There is no webhook {webhook_id}.")
    return _webhook(row)


def page(connection: sa.Connection, manager: Manager, *, limit: int, offset: int = 0) -> tuple[list[Webhook], int]:
    """Some of the manager's webhooks, oldest first, and how many there are."""
    raw, values = driver(connection), {**vars(manager), "limit": limit, "offset": offset}
    rows = raw.execute(f"{_SELECT} WHERE {_VISIBLE} ORDER BY number LIMIT %(limit)s OFFSET %(offset)s", values)
    [(total,)] = raw.execute(f"SELECT count(*) FROM webhooks WHERE {_VISIBLE}", values)
    return [_webhook(row) for row in rows], total


def change(connection: sa.Connection, manager: Manager, webhook_id: uuid.UUID, changes: Changes) -> SavedWebhook:
    # Reviewed before the lock is taken, since looking up a name can be slow.
    old = get(connection, manager, webhook_id)
    warnings = _review(connection, changes.applied_to(old), old)
    outbox.drain(connection)
    old = get(connection, manager, webhook_id)
    new, raw = changes.applied_to(old), driver(connection)
    assignments = ", ".join(f"{name} = %s" for name in FIELDS)
    raw.execute(f"UPDATE webhooks SET {assignments} WHERE id = %s", (*_columns(new), webhook_id))
    if changes.paused is False or new.url != old.url:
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
    rules.adopt(connection, webhook_id, subscription)
    outbox.catch_up(connection, webhook_id)
    # The rest of a URL is often a secret, as Slack's is.
    details = subscription.model_dump(mode="json", include=set(FIELDS) - {"url"}, exclude_defaults=True)
    host = addresses.parse(subscription.url).raw_host
    audit.record(connection, manager.name, action, str(webhook_id), {"host": host, **details})


def _start_afresh(connection: sa.Connection, webhook_id: uuid.UUID) -> None:
    raw = driver(connection)
    raw.execute(
        "UPDATE webhooks SET disabled = NULL, failures = 0, failing_since = NULL, hold_until = NULL WHERE id = %s",
        (webhook_id,),
    )
    raw.execute("UPDATE deliveries SET due_at = now() WHERE webhook_id = %s AND due_at > now()", (webhook_id,))
    notify(connection, queue.CHANNEL)


def _review(connection: sa.Connection, new: Subscription, old: Subscription | None) -> list[str]:
    """Refuse what cannot work, and give warnings of what may stay silent. What has not changed is not refused."""
    warnings = []
    if old is None or new.url != old.url:
        warnings.append(addresses.check(new.url, DeliverySettings.load().webhook_allow))
    rows = (
        driver(connection)
        .execute(
            """SELECT t.basin_id, t.step, t.hazards, s.live_from IS NOT NULL
           FROM tracks t LEFT JOIN track_states s ON s.track_id = t.id
           WHERE %(basins)s::text[] = '{}' OR t.basin_id = ANY(%(basins)s)""",
            {"basins": list(new.basins)},
        )
        .fetchall()
    )
    existing = {row[0] for row in rows}
    if unknown := sorted(set(new.basins) - existing - set(old.basins if old else ())):
        raise InvalidInput(str(registry.unknown(connection, unknown[0])))
    if new.rule and (old is None or (new.rule, new.basins) != (old.rule, old.basins)):
        if not new.basins:
            raise InvalidInput("A rule needs `basins` to name where it applies.")
        if lacking := existing - {basin for basin, step, _, _ in rows if step == new.rule.step}:
            raise InvalidInput(f"The basin {min(lacking)} has no {new.rule.step} track for the lead {new.rule.lead}.")
    relevant = [row for row in rows if not new.hazards or set(new.hazards) & set(row[2])]
    if new.basins:
        warnings.append(_listing("None of these hazards is watched in", existing - {row[0] for row in relevant}))
    warnings.append(_listing("No present readings have yet arrived for", {row[0] for row in relevant if not row[3]}))
    return list(filter(None, warnings))


def _listing(problem: str, basins: set[str]) -> str | None:
    more = f" and {len(basins) - 5} more" if len(basins) > 5 else ""
    return f"{problem} {', '.join(sorted(basins)[:5])}{more}." if basins else None


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _columns(subscription: Subscription) -> list[Any]:
    values = subscription.model_dump(mode="json", include=set(FIELDS))
    return [Jsonb(values[name]) if name == "rule" and values[name] else values[name] for name in FIELDS]


def _webhook(row: tuple[Any, ...]) -> Webhook:
    return Webhook.model_validate(dict(zip((*FIELDS, *_STANDING, "pending"), row, strict=True)))
