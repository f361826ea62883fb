"""Routes that look into one station or change it: its parts and corrections, retiring it, and deleting."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from hyeto.api.backend import Transaction
from hyeto.api.schemas import parameters, stations
from hyeto.api.schemas.paging import Page, Paging, SeriesPaging, Window
from hyeto.api.schemas.parameters import From, StationId, Step, To
from hyeto.api.schemas.stations import StationDetail
from hyeto.api.security import Admin, Operator
from hyeto.basins import stations as managing
from hyeto.db.connection import query
from hyeto.errors import InvalidInput
from hyeto.observations import deleting
from hyeto.observations.quality import GOOD

router = APIRouter(tags=["Observations"])

Reason = Annotated[str | None, Query(max_length=1000, description="Why, for the audit log.")]

_IN_PERIOD = "station_pk = %(pk)s AND time BETWEEN %(first)s AND %(last)s"
_PARTS = f"""
    SELECT time, minutes, CASE WHEN quality = {GOOD} THEN precip_mm END AS precip_mm, precip_mm AS reported_mm,
        counter_mm, flow_m3s, level_m, final, source, arrived_at
    FROM subhourly_readings WHERE {_IN_PERIOD} ORDER BY time DESC"""
_CORRECTIONS = f"SELECT * FROM corrections WHERE {_IN_PERIOD} ORDER BY replaced_at DESC, time DESC, step, variable"


class SubhourlyReading(BaseModel):
    time: datetime
    minutes: int | None = Field(description="How long the rain took to fall, as told or learnt.", examples=[10])
    precip_mm: float | None = Field(description="Null where missing or rejected.", examples=[4])
    reported_mm: float | None = Field(description="What the gauge gave, or how far its counter rose.")
    counter_mm: float | None
    flow_m3s: float | None = Field(description="As it came. The checks judge its hour.")
    level_m: float | None
    final: bool
    source: str
    arrived_at: datetime


class Correction(BaseModel):
    time: datetime = Field(description="The reading's stamp.")
    step: Literal["hourly", "daily", "subhourly"]
    variable: str = Field(examples=["precip_mm"])
    old_value: float
    new_value: float | None = Field(description="Null where the value was deleted.")
    old_source: str
    replaced_at: datetime


class StationNote(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: str | None = Field(None, max_length=1000, description="One line.", examples=["Washed away."])


class Deleted(BaseModel):
    readings: int = Field(description="How many readings were deleted, parts of hours included.", examples=[24])


@router.get("/stations/{id:path}/parts")
def get_parts(
    station_id: StationId, connection: Transaction, paging: SeriesPaging, first: From = None, to: To = None
) -> Page[SubhourlyReading]:
    """A station's readings of less than an hour, and its counter's, as they came. The newest come first."""
    rows, total = _rows(connection, _PARTS, station_id, first, to, paging)
    return paging.page([SubhourlyReading(**row) for row in rows], total)


@router.get("/stations/{id:path}/corrections")
def get_corrections(
    station_id: StationId, connection: Transaction, paging: Paging, first: From = None, to: To = None
) -> Page[Correction]:
    """The values that later readings replaced. The newest change comes first."""
    rows, total = _rows(connection, _CORRECTIONS, station_id, first, to, paging)
    return paging.page([Correction(**row) for row in rows], total)


@router.post("/stations/{id:path}/retire")
def retire_station(
    station_id: StationId, caller: Operator, connection: Transaction, said: Annotated[StationNote | None, Body()] = None
) -> StationDetail:
    """Stop the basins from waiting for a gauge that is gone. Its readings stay."""
    managing.set_retired(connection, station_id, True, actor=caller.name, reason=said.note if said else None)
    return stations.described(connection, station_id)


@router.post("/stations/{id:path}/restore")
def restore_station(
    station_id: StationId, caller: Operator, connection: Transaction, said: Annotated[StationNote | None, Body()] = None
) -> StationDetail:
    """Bring a retired gauge back into service."""
    managing.set_retired(connection, station_id, False, actor=caller.name, reason=said.note if said else None)
    return stations.described(connection, station_id)


@router.delete("/stations/{id:path}/observations")
def delete_readings(
    station_id: StationId,
    caller: Admin,
    connection: Transaction,
    first: Annotated[str, Query(alias="from", description="The first day or time, in UTC.", examples=["1970-01-01"])],
    to: Annotated[str, Query(description="The last day or time, which is included.", examples=["1970-01-31"])],
    step: Step = None,
    note: Reason = None,
) -> Deleted:
    """Delete the readings stamped within a period, at both steps unless one is named. Its basins are computed again."""
    start, end = parameters.stamps_between(first, to)
    return Deleted(
        readings=deleting.delete_span(connection, station_id, step, start, end, actor=caller.name, reason=note)
    )


# These two come last, since an id may hold a slash and so would match the paths above.
@router.get("/stations/{id:path}")
def get_station(station_id: StationId, connection: Transaction) -> StationDetail:
    """One gauge or grid cell."""
    return stations.described(connection, station_id)


@router.delete("/stations/{id:path}", status_code=204)
def delete_station(
    station_id: StationId, caller: Admin, connection: Transaction, request: Request, note: Reason = None
) -> None:
    """Delete a station with all its readings. Its basins are computed again without it; what was issued stays."""
    if request.query_params.keys() - {"note"}:
        raise InvalidInput("This deletes a whole station, and takes only a note. For a period, add /observations.")
    managing.delete(connection, station_id, actor=caller.name, reason=note)


def _rows(
    connection: Transaction, statement: str, station_id: str, first: str | None, to: str | None, paging: Window
) -> tuple[list[dict[str, Any]], int]:
    start, end = parameters.period(first, to, "UTC")
    chosen = {
        "pk": stations.find(connection, station_id)[0],
        "first": start or datetime.min.replace(tzinfo=UTC),
        "last": end or datetime.max.replace(tzinfo=UTC),
        "limit": paging.limit,
        "offset": paging.offset,
    }
    [counted] = query(connection, f"SELECT count(*) AS total FROM ({statement}) found", chosen)
    rows = query(connection, f"{statement} LIMIT %(limit)s OFFSET %(offset)s", chosen)
    return [row._asdict() for row in rows], counted.total
