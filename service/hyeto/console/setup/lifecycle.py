"""Pausing and deleting a basin, and keeping or dropping the shipped ones."""

from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.basins import registry
from hyeto.console import security
from hyeto.console.forms import SentForm
from hyeto.console.page import CurrentRequest, redirect

router = security.page_router("admin")


@router.post("/console/basins/{basin_id}/delete")
def delete_basin(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    form.confirm(basin_id)
    registry.remove(connection, basin_id, actor=request.caller.name)
    return redirect("/")
