"""Stations, as the API lists and finds them."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.api.schemas.places import Location
from hyeto.db.connection import driver, query
from hyeto.errors import InvalidInput
from hyeto.observations.stations import key_of
from hyeto.observations.variables import FLAGGED
from rmrnn.steps import StepName

_MATCHING = "strpos(lower(concat_ws(' ', s.id, s.name, s.alias)), lower(%(search)s)) > 0"
_SIMULATED = """
    coalesce((SELECT bool_and(b.simulated) FROM members m JOIN tracks t ON t.id = m.track_id
              JOIN basins b ON b.id = t.basin_id WHERE m.station_pk = s.pk), false)
"""
_HAS = ", ".join(f"CASE WHEN count(last_{each.name}_at) > 0 THEN '{each.column}' END" for each in FLAGGED)
_DESCRIBED = f"""
    SELECT s.*, {_SIMULATED} AS simulated, held.*,
        ARRAY(SELECT step FROM series WHERE station_pk = s.pk ORDER BY step DESC) AS steps,
        (SELECT minutes FROM subhourly_series WHERE station_pk = s.pk) AS minutes
    FROM (SELECT * FROM stations s WHERE {{}} ORDER BY id LIMIT %(limit)s OFFSET %(offset)s) s, LATERAL (
        SELECT max(last_rain_at) AS last_rain_at, array_remove(ARRAY[{_HAS}], NULL) AS variables
        FROM series WHERE station_pk = s.pk) held
    ORDER BY s.id"""


class StationDetail(BaseModel):
    id: str = Field(examples=["466920"])
    name: str | None
    lat: float | None
    lon: float | None
    elevation_m: float | None
    product: str = Field(description="`gauge`, `derived`, or a gridded product.", examples=["gauge"])
    steps: list[StepName]
    last_rain_at: datetime | None = Field(description="The stamp of its newest rain reading.")
    simulated: bool = Field(description="It serves only a simulated basin.")
    minutes: int | None = Field(description="The interval of its rain, if it sends parts of hours.", examples=[10])
    variables: list[str] = Field(description="Which of rain, flow and level it has given.", examples=[["precip_mm"]])
    area_km2: float | None = Field(description="The catchment above a river gauge.")
    retired_at: datetime | None = Field(description="Since when no basin waits for it.")


def listed(connection: sa.Connection, search: str, *, limit: int, offset: int) -> tuple[list[StationDetail], int]:
    """A page of the stations whose id or name holds `search`, and how many do."""
    values = {"search": search.strip(), "limit": limit, "offset": offset}
    found = [StationDetail(**row._asdict()) for row in query(connection, _DESCRIBED.format(_MATCHING), values)]
    [counted] = query(connection, f"SELECT count(*) AS total FROM stations s WHERE {_MATCHING}", values)
    return found, counted.total


def described(connection: sa.Connection, station_id: str) -> StationDetail:
    """One station."""
    values = {"pk": key_of(connection, station_id), "limit": 1, "offset": 0}
    [row] = query(connection, _DESCRIBED.format("pk = %(pk)s"), values)
    return StationDetail(**row._asdict())


def find(connection: sa.Connection, station_id: str) -> tuple[int, Location]:
    """A station's key in the store, and its place. Its zone is not known, so its days are given as if in UTC."""
    statement = f"SELECT pk, id, name, lat, lon, {_SIMULATED} AS simulated FROM stations s WHERE pk = %s"
    [row] = query(connection, statement, (key_of(connection, station_id),))
    return row.pk, Location(row.id, row.name, row.lat, row.lon, row.simulated, "UTC")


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
