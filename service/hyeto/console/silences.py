"""Silencing a basin or a gauge for maintenance, and ending a silence."""

from datetime import timedelta
from uuid import UUID

import sqlalchemy as sa
from fastapi import Response
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.api.backend import Transaction
from hyeto.console import forms, security
from hyeto.console.forms import Attempt, FormValues, SentForm
from hyeto.console.page import CurrentRequest, PageRequest, redirect
from hyeto.delivery.silences import manage
from hyeto.delivery.silences.manage import SilenceRequest

_PATH = "/console/silences"
_MOST_SHOWN = 200

router = security.page_router("operator")


class _SilenceLength(BaseModel):
    hours: float = Field(gt=0, le=manage.LONGEST / timedelta(hours=1))


@router.get(_PATH)
def list_silences(request: CurrentRequest, connection: Transaction, basin: str = "", station: str = "") -> Response:
    """`basin` or `station` fills in the form."""
    form = FormValues.of(basin=basin, station=station, hours=2, owner=request.caller.name)
    return _page(request, connection, form, Attempt())


@router.post(_PATH)
def create_silence(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    """It starts now, and lasts so many hours."""
    with forms.attempt(connection) as outcome:
        ends_at = clock.now() + timedelta(hours=_SilenceLength(**form.given("hours")).hours)
        asked = SilenceRequest(**form.given("basin", "station", "reason", "owner"), ends_at=ends_at)
        manage.create(connection, asked, actor=request.caller.name)
    return _page(request, connection, form, outcome) if outcome.problem else redirect(_PATH)


@router.post(_PATH + "/{silence_id}/end")
def end_silence(request: CurrentRequest, connection: Transaction, silence_id: UUID) -> Response:
    """End it now."""
    manage.end(connection, silence_id, actor=request.caller.name)
    return redirect(_PATH)


def _page(request: PageRequest, connection: sa.Connection, form: FormValues, outcome: Attempt) -> Response:
    silences, _ = manage.page(connection, limit=_MOST_SHOWN)
    return request.render("silences.html", outcome.status, silences=silences, form=form, problem=outcome.problem)
