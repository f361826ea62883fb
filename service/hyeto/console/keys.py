"""Making and revoking keys."""

from typing import Annotated, cast

import sqlalchemy as sa
from fastapi import Path, Response
from fastapi.concurrency import run_in_threadpool

from hyeto.access import keys
from hyeto.api.backend import Transaction, backend_of
from hyeto.console import forms, security
from hyeto.console.forms import Attempt, FormValues, SentForm
from hyeto.console.page import CurrentRequest, PageRequest, redirect
from hyeto.errors import Conflict

router = security.page_router("admin")


@router.get("/console/keys")
def list_keys(request: CurrentRequest, connection: Transaction) -> Response:
    return _render(request, connection, FormValues.of(role="operator"), Attempt(), None)


@router.post("/console/keys")
def create_key(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    secret = None
    with forms.attempt(connection) as outcome:
        _, secret = keys.create(connection, cast(keys.Role, form["role"]), form["name"], actor=request.caller.name)
    return _render(request, connection, form if outcome.problem else FormValues.of(role=form["role"]), outcome, secret)


@router.post("/console/keys/{key_id}/revoke")
async def revoke_key(request: CurrentRequest, key_id: Annotated[int, Path(ge=1)]) -> Response:
    if key_id == request.caller.id:
        raise Conflict("You are signed in with this key: sign in with another to revoke it.")
    backend = backend_of(request.http)
    async with backend.connection_slot():
        await run_in_threadpool(keys.revoke, backend.database, str(key_id), actor=request.caller.name)
    return redirect("/console/keys")


def _render(
    request: PageRequest, connection: sa.Connection, form: FormValues, outcome: Attempt, secret: str | None
) -> Response:
    listed = sorted(keys.listed(connection), key=lambda key: key.revoked_at is not None)
    return request.render("keys.html", outcome.status, keys=listed, form=form, problem=outcome.problem, secret=secret)
