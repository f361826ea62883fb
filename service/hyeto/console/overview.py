"""The overview: every basin, the most serious first, beside a map."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query, Response

from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS, BasinStatus, HazardStatus, State
from hyeto.api.backend import Transaction
from hyeto.basins import idle, registry
from hyeto.basins.definition import Definition
from hyeto.console import security
from hyeto.console.language import Words
from hyeto.console.maps import markers
from hyeto.console.maps.markers import BasinMarker, Map
from hyeto.console.page import CurrentRequest
from hyeto.db.connection import query

PAGE_SIZE = 20

router = security.page_router("reader")


@dataclass(frozen=True)
class Row:
    status: BasinStatus
    name: str
    marker: BasinMarker | None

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
    shipped = idle.unfed(connection)
    ids, total = lookup.ranked(
        connection,
        search=q,
        state=state,
        leaving_out=() if q else shipped,
        limit=PAGE_SIZE,
        offset=(page - 1) * PAGE_SIZE,
    )
    rows, counts = _rows(connection, ids, request.words), lookup.counts(connection)
    counts["no_data"] = max(counts["no_data"] - len(shipped), 0)
    return request.render(
        "overview.html",
        rows=rows,
        counts={state: counts[state] for state in reversed(SERIOUSNESS) if counts[state]},
        map=_map(rows),
        unfed=not connection.scalar(sa.text("SELECT EXISTS (SELECT FROM stations)")),
        shipped={each.id: name_of(each, request.words) for each in registry.definitions(connection, shipped)},
        q=q,
        state=state,
        page=page,
        pages=max(math.ceil(total / PAGE_SIZE), 1),
        total=total,
    )


def name_of(definition: Definition, words: Words) -> str:
    """The basin's name in the reader's language, or else its id."""
    return (words.chinese and definition.name_zh) or definition.name or definition.id


def _rows(connection: sa.Connection, ids: list[str], words: Words) -> list[Row]:
    stored = query(connection, "SELECT id, definition, lat, lon FROM basins WHERE id = ANY(%s)", (ids,))
    found = {row.id: (Definition.model_validate(row.definition), row.lat, row.lon) for row in stored}
    rows = []
    for status in lookup.many(connection, [basin for basin in ids if basin in found], words.language):
        definition, lat, lon = found[status.basin]
        name = name_of(definition, words)
        marker = (
            None if lat is None else markers.basin(status.basin, name, status.state, definition.area, (lat, lon), words)
        )
        rows.append(Row(status, name, marker))
    return rows


def _map(rows: list[Row]) -> Map:
    """A simulated basin lies far out at sea, and would otherwise be all that a real one's reader sees."""
    placed = sorted((row for row in rows if row.marker), key=lambda row: row.status.simulated)
    return Map(markers.regions([row.marker for row in placed if row.marker]), every_gauge=True, least_km=120)
