"""Stations, as the API lists and finds them."""

from datetime import datetime

import sqlalchemy as sa
from psycopg.rows import dict_row
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.api.schemas.places import Place
from hyeto.db.connection import driver
from hyeto.errors import InvalidInput, NotFound
from rmrnn.steps import StepName

_MATCHING = "strpos(lower(concat_ws(' ', s.id, s.name, s.alias)), lower(%(search)s)) > 0"
_SIMULATED = """
    coalesce((SELECT bool_and(b.simulated) FROM members m JOIN tracks t ON t.id = m.track_id
              JOIN basins b ON b.id = t.basin_id WHERE m.station_pk = s.pk), false)
"""


class Station(BaseModel):
    id: str = Field(examples=["466920"])
    name: str | None
    lat: float | None
    lon: float | None
    elevation_m: float | None
    product: str = Field(description="`gauge`, `derived`, or a gridded product.", examples=["gauge"])
    steps: list[StepName]
    last_rain_at: datetime | None = Field(description="The stamp of its newest rain reading.")
    simulated: bool = Field(description="It serves only a simulated basin.")


def listed(connection: sa.Connection, search: str, *, limit: int, offset: int) -> tuple[list[Station], int]:
    values = {"search": search.strip(), "limit": limit, "offset": offset}
    rows = (
        driver(connection)
        .cursor(row_factory=dict_row)
        .execute(
            f"""SELECT s.*, {_SIMULATED} AS simulated,
                   ARRAY(SELECT step FROM series WHERE station_pk = s.pk ORDER BY step DESC) AS steps,
                   (SELECT max(last_rain_at) FROM series WHERE station_pk = s.pk) AS last_rain_at
            FROM (SELECT * FROM stations s WHERE {_MATCHING} ORDER BY id LIMIT %(limit)s OFFSET %(offset)s) s
            ORDER BY s.id""",
            values,
        )
    )
    found = [Station(**row) for row in rows]
    [(total,)] = driver(connection).execute(f"SELECT count(*) FROM stations s WHERE {_MATCHING}", values)
    return found, total


def find(connection: sa.Connection, station_id: str) -> tuple[int, Place]:
    """A station's key in the store, and its place. Its zone is not known, so its days are given as if in UTC."""
    query = f"SELECT pk, id, name, lat, lon, {_SIMULATED}, 'UTC' FROM stations s WHERE id = %s"
    row = None if "\0" in station_id else driver(connection).execute(query, (station_id,)).fetchone()
    if row is None:
        raise NotFound(f"There is no station {station_id[:64]!r}: /stations lists them.")
    return row[0], Place(*row[1:])


def stored(connection: sa.Connection, station_pk: int, step: StepName | None) -> tuple[StepName, range]:
    """The steps that a station's readings span, at `step` or at its finest."""
    rows = driver(connection).execute(
        """SELECT r.step, span.* FROM series r, LATERAL (
               SELECT min(time), max(time) FROM readings WHERE station_pk = r.station_pk AND daily = (r.step = 'daily')
           ) span(first, last) WHERE r.station_pk = %s AND first IS NOT NULL ORDER BY r.step DESC""",
        (station_pk,),
    )
    found = {name: range(clock.index_of(name, first), clock.index_of(name, last) + 1) for name, first, last in rows}
    if step and found and step not in found:
        raise InvalidInput(f"This station has no {step} readings, only {next(iter(found))} ones.")
    chosen: StepName = step or ("daily" if found.keys() == {"daily"} else "hourly")
    return chosen, found.get(chosen, range(0))
