"""Webhooks: subscriptions, their secrets and their delivery logs."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Body, Depends, Path, Query, Response

from hyeto.api.backend import Transaction
from hyeto.api.schemas.paging import Page, Paging
from hyeto.api.security import Operator
from hyeto.delivery.webhooks import deliveries, manage
from hyeto.delivery.webhooks.deliveries import Delivery, DeliveryState
from hyeto.delivery.webhooks.manage import Manager, NewWebhook, Rotation, SavedWebhook, Webhook
from hyeto.delivery.webhooks.subscription import Changes, Subscription

router = APIRouter(tags=["Webhooks"])

_EXAMPLE = {"url": "https://hooks.example.org/hyeto", "basins": ["tamsui"], "hazards": ["flood"], "min_level": "alarm"}


async def _manager(caller: Operator) -> Manager:
    return Manager(caller.name, caller.may("admin"))


Caller = Annotated[Manager, Depends(_manager)]
WebhookId = Annotated[UUID, Path(alias="id")]


@router.post("/webhooks", status_code=201, summary="Subscribe")
def create_webhook(
    caller: Caller,
    connection: Transaction,
    subscription: Annotated[Subscription, Body(examples=[_EXAMPLE])],
    response: Response,
) -> NewWebhook:
    """The reply holds the signing secret, this once. Alarms that already stand are sent straight away.

    A loopback, private or link-local address is refused unless `HYETO_WEBHOOK_ALLOW` admits it.
    """
    made = manage.create(connection, caller, subscription)
    response.headers.update({"location": f"/webhooks/{made.id}", "cache-control": "no-store"})
    return made


@router.get("/webhooks", summary="List webhooks")
def list_webhooks(caller: Caller, connection: Transaction, paging: Paging) -> Page[Webhook]:
    """Those that this key made; for an admin, all."""
    return paging.page(*manage.page(connection, caller, limit=paging.limit, offset=paging.offset))


@router.get("/webhooks/{id}", summary="One webhook")
def get_webhook(caller: Caller, connection: Transaction, webhook_id: WebhookId) -> Webhook:
    """What it asks for, and whether its receiver is answering."""
    return manage.get(connection, caller, webhook_id)


@router.patch("/webhooks/{id}", summary="Change, pause or resume")
def change_webhook(
    caller: Caller,
    connection: Transaction,
    webhook_id: WebhookId,
    changes: Annotated[Changes, Body(examples=[{"paused": True}])],
) -> SavedWebhook:
    """Alarms that it was already told of are followed to their end, whatever is changed."""
    return manage.change(connection, caller, webhook_id, changes)


@router.delete("/webhooks/{id}", status_code=204, summary="Unsubscribe")
def delete_webhook(caller: Caller, connection: Transaction, webhook_id: WebhookId) -> None:
    """Its waiting messages and its log go with it."""
    manage.delete(connection, caller, webhook_id)


@router.post("/webhooks/{id}/rotate", summary="Rotate the secret")
def rotate_webhook_secret(
    caller: Caller, connection: Transaction, webhook_id: WebhookId, response: Response
) -> Rotation:
    """For 24 hours, messages carry a signature by the old secret too. Rotate twice to end a leaked one at once."""
    response.headers["cache-control"] = "no-store"
    return manage.rotate_secret(connection, caller, webhook_id)


@router.post("/webhooks/{id}/test", status_code=202, summary="Send a test")
def test_webhook(caller: Caller, connection: Transaction, webhook_id: WebhookId) -> Delivery:
    """Queues a `webhook.test`, which is tried once. Its result appears in the delivery log."""
    return deliveries.send_test(connection, caller, webhook_id)


@router.get("/webhooks/{id}/deliveries", summary="The delivery log")
def list_deliveries(
    caller: Caller,
    connection: Transaction,
    webhook_id: WebhookId,
    paging: Paging,
    state: Annotated[DeliveryState | None, Query(description="Only deliveries in this state.")] = None,
) -> Page[Delivery]:
    """Newest first, each with its message and its last attempts."""
    found = deliveries.page(connection, caller, webhook_id, state=state, limit=paging.limit, offset=paging.offset)
    return paging.page(*found)


@router.post("/webhooks/{id}/deliveries/{delivery_id}/redeliver", status_code=202, summary="Deliver again")
def redeliver(caller: Caller, connection: Transaction, webhook_id: WebhookId, delivery_id: UUID) -> Delivery:
    """Sends the message again under its first `webhook-id`."""
    return deliveries.redeliver(connection, caller, webhook_id, delivery_id)
