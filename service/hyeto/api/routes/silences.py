"""Silences: holding back the messages about a basin or a gauge during maintenance."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Response

from hyeto.api.backend import Transaction
from hyeto.api.schemas.paging import Page, Paging
from hyeto.api.security import Operator
from hyeto.delivery.silences import manage
from hyeto.delivery.silences.manage import Silence, SilenceRequest

router = APIRouter(tags=["Silences"])

SilenceId = Annotated[UUID, Path(alias="id")]


@router.post("/silences", status_code=201, summary="Silence a basin or a gauge")
def create_silence(caller: Operator, connection: Transaction, silence: SilenceRequest, response: Response) -> Silence:
    """It holds back only messages to subscribers. States, CAP and heartbeats go on, and a gauge still feeds alarms."""
    made = manage.create(connection, silence, actor=caller.name)
    response.headers["location"] = f"/silences/{made.id}"
    return made


@router.get("/silences", summary="List silences")
def list_silences(
    connection: Transaction,
    paging: Paging,
    basin: Annotated[str | None, Query(max_length=200, description="Only those of this basin and its gauges.")] = None,
    station: Annotated[str | None, Query(max_length=200, description="Only those of this gauge.")] = None,
    ended: Annotated[bool, Query(description="Also those that have ended.")] = False,
) -> Page[Silence]:
    """Those in force or still to start, the last to end first."""
    found = manage.page(connection, basin=basin, station=station, ended=ended, limit=paging.limit, offset=paging.offset)
    return paging.page(*found)


@router.get("/silences/{id}", summary="One silence")
def get_silence(connection: Transaction, silence_id: SilenceId) -> Silence:
    """Even one that has ended."""
    return manage.get(connection, silence_id)


@router.delete("/silences/{id}", status_code=204, summary="End a silence")
def end_silence(caller: Operator, connection: Transaction, silence_id: SilenceId) -> None:
    """An alarm that stands is then sent. The silence stays on record."""
    manage.end(connection, silence_id, actor=caller.name)
