"""A basin or a station, as a reply or an export names it."""

from dataclasses import dataclass

import sqlalchemy as sa

from hyeto.basins import registry
from hyeto.db.connection import query_as


@dataclass(frozen=True, slots=True)
class Location:
    id: str
    name: str | None
    lat: float | None
    lon: float | None
    simulated: bool
    timezone: str


def basin(connection: sa.Connection, basin_id: str) -> Location:
    """Where a basin is, and what it is called."""
    statement = "SELECT id, name, lat, lon, simulated, timezone FROM basins WHERE id = %s"
    place = query_as(Location, connection, statement, (basin_id,)).fetchone() if basin_id.isprintable() else None
    if place is None:
        raise registry.unknown(connection, basin_id)
    return place
