"""Which alarms are not acknowledged, acknowledging one, and closing one that has lost its data."""

from typing import Annotated, Literal
from uuid import UUID

from fastapi import Form, Response
from fastapi.responses import JSONResponse

from hyeto.alarms import actions
from hyeto.api.backend import Transaction
from hyeto.api.schemas.parameters import Note
from hyeto.console import security
from hyeto.console.page import CurrentRequest, local_path, redirect
from hyeto.db.connection import query

_UNACKNOWLEDGED = """
    SELECT e.id, e.basin_id, e.hazard, e.level, b.name, b.name_zh, b.simulated
    FROM episodes e JOIN basins b ON b.id = e.basin_id
    WHERE e.cleared_at IS NULL AND NOT e.replayed AND e.announced AND e.acknowledged_at IS NULL AND e.level <> 'watch'
    ORDER BY b.simulated, e.level = 'severe' DESC, e.raised_at DESC LIMIT 5
"""

router = security.page_router("operator")
reading = security.page_router("reader", data_only=True)


@reading.get("/console/alarms/unacknowledged")
def unacknowledged(request: CurrentRequest, connection: Transaction) -> Response:
    """The few most serious, for static/sound.js. An alarm that rises gets a new id, and so a new notification."""
    words = request.words
    alarms = [
        {
            "id": f"{row.id} {row.level}",
            "title": " · ".join(
                [words.gettext("Simulated")] * row.simulated
                + [words.name(row.level), words.name(row.hazard), (words.chinese and row.name_zh) or row.name]
            ),
            "url": f"/console/basins/{row.basin_id}#hazard-{row.hazard}",
        }
        for row in query(connection, _UNACKNOWLEDGED)
    ]
    return JSONResponse(alarms)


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
