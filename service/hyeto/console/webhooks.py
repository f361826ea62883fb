"""Managing webhooks, and reading their deliveries."""

import re
from typing import Annotated, Any, Literal, get_args
from uuid import UUID

import sqlalchemy as sa
from fastapi import Query, Response
from pydantic import BaseModel, Field
from starlette.datastructures import FormData

from hyeto.alarms.state import HazardName
from hyeto.api.backend import Transaction
from hyeto.console import forms, rule_form, security
from hyeto.console.forms import Attempt, FormValues, SentForm
from hyeto.console.page import CurrentRequest, PageRequest, redirect
from hyeto.delivery.sending.apprise_urls import HIDDEN
from hyeto.delivery.webhooks import deliveries, manage
from hyeto.delivery.webhooks.manage import Manager, Webhook
from hyeto.delivery.webhooks.subscription import Changes, Subscription

_PAGE_SIZE = 25
_PATH = "/console/webhooks"

PageNumber = Annotated[int, Query(ge=1, le=10**6)]

router = security.page_router("operator")


class _Converted(BaseModel):
    """The boxes whose units are not those of a subscription."""

    heartbeat_minutes: float | None = Field(None, gt=0, le=31 * 24 * 60)
    reminder_minutes: float | None = Field(None, gt=0, le=31 * 24 * 60)


@router.get(_PATH)
def list_webhooks(request: CurrentRequest, connection: Transaction, page: PageNumber = 1, basin: str = "") -> Response:
    """`basin` fills in the form."""
    return _list_page(
        request, connection, page, FormValues.of(language=request.words.language, basins=basin), Attempt()
    )


@router.post(_PATH)
def create_webhook(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    with forms.attempt(connection) as outcome:
        made = manage.create(connection, _manager(request), Subscription(**_fields(form)))
    if outcome.problem:
        return _list_page(request, connection, 1, form, outcome)
    return request.render("secret.html", 201, webhook=made, secret=made.secret, warnings=made.warnings, old_until=None)


@router.get(_PATH + "/{webhook_id}")
def show_webhook(request: CurrentRequest, connection: Transaction, webhook_id: UUID, page: PageNumber = 1) -> Response:
    return _webhook_page(request, connection, webhook_id, page=page)


@router.post(_PATH + "/{webhook_id}")
def change_webhook(request: CurrentRequest, connection: Transaction, webhook_id: UUID, form: SentForm) -> Response:
    with forms.attempt(connection) as outcome:
        saved = manage.change(connection, _manager(request), webhook_id, Changes(**_fields(form)))
    if outcome.problem:
        return _webhook_page(request, connection, webhook_id, form=form, outcome=outcome)
    return _webhook_page(request, connection, webhook_id, warnings=saved.warnings)


@router.post(_PATH + "/{webhook_id}/{action}")
def act_on_webhook(
    request: CurrentRequest,
    connection: Transaction,
    webhook_id: UUID,
    action: Literal["test", "pause", "resume", "rotate", "delete"],
) -> Response:
    manager = _manager(request)
    if action == "rotate":
        new = manage.rotate_secret(connection, manager, webhook_id)
        webhook = manage.get(connection, manager, webhook_id)
        return request.render(
            "secret.html", webhook=webhook, secret=new.secret, warnings=[], old_until=new.old_secret_until
        )
    if action == "delete":
        manage.delete(connection, manager, webhook_id)
        return redirect(_PATH)
    if action == "test":
        deliveries.send_test(connection, manager, webhook_id)
    else:
        manage.change(connection, manager, webhook_id, Changes.model_validate({"paused": action == "pause"}))
    return redirect(f"{_PATH}/{webhook_id}")


@router.post(_PATH + "/{webhook_id}/deliveries/{delivery_id}")
def deliver_again(request: CurrentRequest, connection: Transaction, webhook_id: UUID, delivery_id: UUID) -> Response:
    deliveries.redeliver(connection, _manager(request), webhook_id, delivery_id)
    return redirect(f"{_PATH}/{webhook_id}")


def _manager(request: PageRequest) -> Manager:
    return Manager(request.caller.name, request.caller.may("admin"))


def _list_page(
    request: PageRequest, connection: sa.Connection, page: int, form: FormValues, outcome: Attempt
) -> Response:
    found, total = manage.page(connection, _manager(request), limit=_PAGE_SIZE, offset=(page - 1) * _PAGE_SIZE)
    values = {"webhooks": found, "page": page, "more": total > page * _PAGE_SIZE}
    return request.render("webhooks.html", outcome.status, problem=outcome.problem, **values, **_form_values(form))


def _webhook_page(
    request: PageRequest,
    connection: sa.Connection,
    webhook_id: UUID,
    *,
    page: int = 1,
    form: FormValues | None = None,
    outcome: Attempt | None = None,
    warnings: list[str] | None = None,
) -> Response:
    """`warnings` are those of a change that was just saved."""
    manager, outcome = _manager(request), outcome or Attempt()
    webhook = manage.get(connection, manager, webhook_id)
    sent, total = deliveries.page(connection, manager, webhook_id, limit=_PAGE_SIZE, offset=(page - 1) * _PAGE_SIZE)
    return request.render(
        "webhook.html",
        outcome.status,
        webhook=webhook,
        deliveries=sent,
        page=page,
        more=total > page * _PAGE_SIZE,
        problem=outcome.problem,
        warnings=warnings,
        **_form_values(form or _filled_in(webhook)),
    )


def _fields(form: FormValues) -> dict[str, Any]:
    converted = _Converted(**form.given(*_Converted.model_fields))
    lines = [line.partition(":") for line in form["headers"].splitlines() if line.strip()]
    given = form.given("url", "min_level", "format", "language")
    if re.match(r"(?!https?:)\w+://", form["url"], re.IGNORECASE):  # No other format takes such a URL.
        given["format"] = "apprise"
    return given | {
        "description": form["description"],
        "basins": form.listed("basins"),
        "hazards": form.ticked("hazards"),
        "headers": {name.strip(): value.strip() for name, _, value in lines},
        "heartbeat_seconds": converted.heartbeat_minutes and round(60 * converted.heartbeat_minutes),
        "reminder_seconds": converted.reminder_minutes and round(60 * converted.reminder_minutes),
        "escalate_after_minutes": form["escalate_after_minutes"] or None,
        "rule": rule_form.read(form),
    }


def _filled_in(webhook: Webhook) -> FormValues:
    return FormValues.of(
        **webhook.model_dump(include={"url", "description", "hazards", "min_level", "format", "language"}),
        **rule_form.filled_in(webhook.rule),
        basins=", ".join(webhook.basins),
        headers="\n".join(f"{name}: {value}" for name, value in webhook.headers.items()),
        heartbeat_minutes=webhook.heartbeat_seconds and f"{webhook.heartbeat_seconds / 60:.8g}",
        reminder_minutes=webhook.reminder_seconds and f"{webhook.reminder_seconds / 60:.8g}",
        escalate_after_minutes=webhook.escalate_after_minutes and f"{webhook.escalate_after_minutes:.8g}",
    )


def _form_values(form: FormValues) -> dict[str, Any]:
    """What the form's template needs. A form that was refused comes back without the tokens that were typed in it."""
    hide = {"headers"} if any(not line.endswith(HIDDEN) for line in form["headers"].splitlines()) else set()
    if not form["url"].endswith(HIDDEN) and (form["format"] == "apprise" or not form["url"].startswith("http")):
        hide.add("url")
    kept = FormData([(name, value) for name, value in form.sent.multi_items() if name not in hide])
    return {"form": FormValues(kept), "rule_boxes": rule_form.boxes(), "hazard_names": get_args(HazardName)}
