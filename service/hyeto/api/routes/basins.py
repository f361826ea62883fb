"""Basins: the list, the map, and each one's description."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal

import orjson
import sqlalchemy as sa
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic import BaseModel, Field

from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS, BasinStatus, HazardName, State
from hyeto.api.backend import Transaction, backend_of
from hyeto.api.schemas import basin_detail
from hyeto.api.schemas.basin_detail import BasinDetail
from hyeto.api.schemas.paging import Page, Paging
from hyeto.api.schemas.parameters import BasinId, Lang, Search
from hyeto.basins import geometry
from hyeto.basins.definition import Area, Ring
from hyeto.db.connection import query
from hyeto.translation import Language

router = APIRouter(tags=["Basins"])

StateFilter = Annotated[State | None, Query(description="Only basins in exactly this state.")]
AtLeast = Annotated[
    State | None,
    Query(description=f"Only basins in this state or a more serious one. The order is {', '.join(SERIOUSNESS)}."),
]
_FEATURES_AT_ONCE = 250
_EVERY_BASIN = 10**9


class BasinSummary(BaseModel):
    id: str = Field(examples=["tamsui"])
    name: str = Field(examples=["Tamsui River"])
    state: State = Field(description="The state of the most serious hazard.")
    summary: str = Field(description="That hazard's state in plain words.")
    valid_time: datetime | None = Field(description="The end of that hazard's newest step.")
    hazards: dict[str, State] = Field(examples=[{"flood": "alarm", "long_rain": "watch", "drought": "normal"}])
    blind: list[HazardName] = Field(description="The hazards without fresh data.")
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    timezone: str = Field(examples=["Asia/Taipei"])
    lat: float | None
    lon: float | None


class Feature(BaseModel):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: dict[str, Any] | None = Field(description="The outline, the circle, or the centre of listed gauges.")
    properties: BasinSummary


class FeatureCollection(BaseModel):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Feature]


class GeoJsonResponse(JSONResponse):
    media_type = "application/geo+json"


@router.get("/basins")
def list_basins(
    connection: Transaction,
    paging: Paging,
    q: Search = "",
    state: StateFilter = None,
    at_least: AtLeast = None,
    lang: Lang = "en",
) -> Page[BasinSummary]:
    """Basins with their states, the most serious first."""
    ids, total = lookup.ranked(
        connection, search=q, state=state, at_least=at_least, limit=paging.limit, offset=paging.offset
    )
    return paging.page(_summaries(connection, ids, lang), total)


@router.get("/basins.geojson", response_class=GeoJsonResponse, responses={200: {"model": FeatureCollection}})
async def map_basins(
    request: Request, q: Search = "", state: StateFilter = None, at_least: AtLeast = None, lang: Lang = "en"
) -> Response:
    """Every basin with its state, as GeoJSON. It is not paged, since a GIS would show only the first page."""
    backend = backend_of(request)
    ids, _ = await backend.run(partial(lookup.ranked, search=q, state=state, at_least=at_least, limit=_EVERY_BASIN))

    async def parts() -> AsyncIterator[bytes]:
        yield b'{"type":"FeatureCollection","features":['
        separator = b""
        for first in range(0, len(ids), _FEATURES_AT_ONCE):
            if some := await backend.run(partial(_features, ids=ids[first : first + _FEATURES_AT_ONCE], language=lang)):
                yield separator + some
                separator = b","
        yield b"]}"

    return StreamingResponse(parts(), media_type=GeoJsonResponse.media_type)


@router.get("/basins/{id}")
def get_basin(basin_id: BasinId, connection: Transaction, lang: Lang = "en") -> BasinDetail:
    """A basin's definition and gauges, what it watches and what not, and how each alarm was calibrated."""
    return basin_detail.describe(connection, basin_id, lang)


def _summaries(connection: sa.Connection, ids: Sequence[str], language: Language) -> list[BasinSummary]:
    statement = "SELECT id, definition ->> 'name_zh' AS name_zh, lat, lon FROM basins WHERE id = ANY(%s)"
    rows = {row.id: row for row in query(connection, statement, (ids,), prepare=False)}
    statuses = lookup.many(connection, [basin_id for basin_id in ids if basin_id in rows], language)
    return [_summary(status, rows[status.basin], language) for status in statuses]


def _summary(status: BasinStatus, row: Any, language: Language) -> BasinSummary:
    worst = next((hazard for hazard in status.hazards.values() if hazard.state == status.state), None)
    return BasinSummary(
        id=status.basin,
        name=row.name_zh if language == "zh-TW" and row.name_zh else status.name,
        state=status.state,
        summary=worst.summary if worst else "",
        valid_time=worst.valid_time if worst else None,
        hazards={name: hazard.state for name, hazard in status.hazards.items()},
        blind=status.blind,
        simulated=status.simulated,
        timezone=status.timezone,
        lat=row.lat,
        lon=row.lon,
    )


def _features(connection: sa.Connection, ids: Sequence[str], language: Language) -> bytes:
    statement = "SELECT id, (definition -> 'area')::text AS area FROM basins WHERE id = ANY(%s)"
    areas = {row.id: row.area for row in query(connection, statement, (ids,), prepare=False)}
    features = []
    for basin in _summaries(connection, [basin_id for basin_id in ids if basin_id in areas], language):
        centre = None if basin.lat is None or basin.lon is None else (basin.lat, basin.lon)
        shape = geometry.as_geojson(Area.model_validate(orjson.loads(areas[basin.id])), centre)
        if shape and shape["type"] == "MultiPolygon":
            shape["coordinates"] = [_wound(polygon) for polygon in shape["coordinates"]]
        features.append(Feature(id=basin.id, geometry=shape, properties=basin).model_dump_json().encode())
    return b",".join(features)


def _wound(polygon: list[Ring]) -> list[Ring]:
    """GeoJSON has the outer ring anticlockwise and holes clockwise; some maps draw the rest of the world otherwise."""
    anticlockwise = [sum(x0 * y1 - x1 * y0 for (x0, y0), (x1, y1) in pairwise(ring)) > 0 for ring in polygon]
    return [ring if anticlockwise[n] == (n == 0) else ring[::-1] for n, ring in enumerate(polygon)]
