"""The overview: every basin, the most serious first, beside maps."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query, Response

from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS, BasinStatus, HazardStatus, State
from hyeto.api.backend import Transaction
from hyeto.basins.definition import Definition
from hyeto.console import maps, security
from hyeto.console.language import Words
from hyeto.console.maps import Map, Place
from hyeto.console.page import CurrentRequest
from hyeto.db.connection import driver
from rmrnn.features.gauges import INSIDE

PAGE_SIZE = 20
_MOST_GAUGES = 1500
_MAP_PX = 500

router = security.page_router("reader")


@dataclass(frozen=True)
class Row:
    status: BasinStatus
    name: str
    place: Place | None

    @property
    def worst(self) -> tuple[str, HazardStatus]:
        return max(self.status.hazards.items(), key=lambda item: SERIOUSNESS.index(item[1].state))

    @property
    def data_time(self) -> datetime | None:
        """That of the hazard whose sentence is shown."""
        return self.worst[1].valid_time

    @property
    def unacknowledged(self) -> bool:
        return any(hazard.episode and not hazard.acknowledged for hazard in self.status.hazards.values())


@router.get("/")
def overview(
    request: CurrentRequest,
    connection: Transaction,
    q: Annotated[str, Query(max_length=200)] = "",
    state: State | None = None,
    page: Annotated[int, Query(ge=1, le=10**6)] = 1,
) -> Response:
    ids, total = lookup.ranked(connection, search=q, state=state, limit=PAGE_SIZE, offset=(page - 1) * PAGE_SIZE)
    rows, counts = _rows(connection, ids, request.words), lookup.counts(connection)
    return request.render(
        "overview.html",
        rows=rows,
        counts={state: counts[state] for state in reversed(SERIOUSNESS) if counts[state]},
        maps=_maps(connection, rows),
        unfed=not connection.scalar(sa.text("SELECT EXISTS (SELECT FROM stations)")),
        q=q,
        state=state,
        page=page,
        pages=max(math.ceil(total / PAGE_SIZE), 1),
        total=total,
    )


def name_of(definition: Definition, words: Words) -> str:
    return (words.chinese and definition.name_zh) or definition.name or definition.id


def _rows(connection: sa.Connection, ids: list[str], words: Words) -> list[Row]:
    stored = driver(connection).execute("SELECT id, definition, lat, lon FROM basins WHERE id = ANY(%s)", (ids,))
    found = {basin: (Definition.model_validate(definition), lat, lon) for basin, definition, lat, lon in stored}
    rows = []
    for status in lookup.many(connection, [basin for basin in ids if basin in found], words.language):
        definition, lat, lon = found[status.basin]
        name = name_of(definition, words)
        place = None if lat is None else Place(status.basin, name, status.state, lat, lon, definition.area)
        rows.append(Row(status, name, place))
    return rows


def _maps(connection: sa.Connection, rows: list[Row]) -> list[Map]:
    """The first map is large, and the rest go two to a row. A simulated basin would only shrink a real one's map."""
    real = [row.place for row in rows if row.place and not row.status.simulated]
    simulated = [row.place for row in rows if row.place and row.status.simulated]
    regions = [*maps.regions(real), *filter(None, [simulated])]
    sizes = [(_MAP_PX, 400), *[(_MAP_PX // 2 - 4, 200)] * (len(regions) - 1)]
    if len(regions) > 1 and len(regions) % 2 == 0:
        sizes[max(range(1, len(regions)), key=lambda index: len(regions[index]))] = (_MAP_PX, 200)
    return [
        maps.draw(region, _gauges(connection, region), width=width, height=height, least_km=120)
        for region, (width, height) in zip(regions, sizes, strict=False)
    ]


def _gauges(connection: sa.Connection, basins: list[Place]) -> list[Place]:
    rows = driver(connection).execute(
        """SELECT DISTINCT s.id, s.lat, s.lon
           FROM tracks t JOIN members m ON m.track_id = t.id JOIN stations s ON s.pk = m.station_pk
           WHERE t.basin_id = ANY(%s) AND m.role = %s AND s.lat IS NOT NULL AND s.product = 'gauge'
           ORDER BY 1 LIMIT %s""",
        ([basin.id for basin in basins], INSIDE, _MOST_GAUGES),
    )
    return [Place(station, station, "reporting", lat, lon) for station, lat, lon in rows]
