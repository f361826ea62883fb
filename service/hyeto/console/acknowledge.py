"""Acknowledging an alarm, and closing one that has lost its data."""

from typing import Annotated, Literal
from uuid import UUID

from fastapi import Form, Response

from hyeto.alarms import actions
from hyeto.api.backend import Transaction
from hyeto.api.schemas.parameters import Note
from hyeto.console import security
from hyeto.console.page import CurrentRequest, local_path, redirect

router = security.page_router("operator")


@router.post("/console/alarms/{episode_id}/{action}")
def act(
    request: CurrentRequest,
    connection: Transaction,
    episode_id: UUID,
    action: Literal["acknowledge", "close"],
    note: Annotated[Note, Form()] = "",
    next: Annotated[str, Form()] = "/",
) -> Response:
    do = actions.acknowledge if action == "acknowledge" else actions.close
    do(connection, episode_id, actor=request.caller.name, note=note.strip() or None)
    return redirect(local_path(next))
