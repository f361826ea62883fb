"""Pausing and deleting a basin, and keeping or dropping the shipped ones."""

from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.basins import idle, registry
from hyeto.console import security
from hyeto.console.forms import SentForm
from hyeto.console.page import CurrentRequest, redirect
from hyeto.errors import InvalidInput

router = security.page_router("admin")


@router.post("/console/basins/{basin_id}/delete")
def delete_basin(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    form.confirm(basin_id)
    registry.remove(connection, basin_id, actor=request.caller.name)
    return redirect("/")


@router.post("/console/basins/{basin_id}/pause")
def pause_basin(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    idle.pause(connection, basin_id, actor=request.caller.name)
    return redirect(f"/console/basins/{basin_id}")


@router.post("/console/basins/{basin_id}/resume")
def resume_basin(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    idle.resume(connection, basin_id, actor=request.caller.name)
    return redirect(f"/console/basins/{basin_id}")


@router.post("/console/shipped-basins")
def choose_shipped_basins(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    keep = {"all": idle.unfed(connection), "ticked": form.ticked("keep"), "none": []}.get(form["choice"])
    if keep is None:
        raise InvalidInput("The form names no known action.")
    idle.choose_shipped(connection, keep=keep, actor=request.caller.name)
    return redirect("/")
