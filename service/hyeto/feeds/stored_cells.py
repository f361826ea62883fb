"""Which cells a reanalysis has really delivered. At the coast they are not those that were asked for."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from hyeto.db.connection import query
from hyeto.feeds import grids
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round


class StoredCell(NamedTuple):
    product: str
    place: Place
    newest_at: datetime | None  # of the reanalysis's own rain

    @property
    def id(self) -> str:
        return grids.cell_station(self.product, self.place).id


def nearest_real_cells(round_: Round, grid: grids.Grid, places: Sequence[Place]) -> list[StoredCell]:
    """For each place, the delivered cell at or beside it, or else the place itself."""
    statement = """SELECT s.lat, s.lon, r.time FROM stations s, LATERAL (
                   SELECT time FROM readings WHERE station_pk = s.pk AND NOT daily AND source = s.product
                       AND precip_mm IS NOT NULL ORDER BY time DESC LIMIT 1) r
               WHERE s.product = %s AND starts_with(s.id, s.product || ':')"""
    with round_.database.begin() as connection:
        real = {grids.place_of(row.lat, row.lon): row.time for row in query(connection, statement, (grid.name,))}
    width, cells = grid.cell_degrees, []
    steps = sorted(((north, east) for north in (-1, 0, 1) for east in (-1, 0, 1)), key=lambda step: math.hypot(*step))
    for place in places:
        around = (grids.place_of(place.lat + north * width, place.lon + east * width) for north, east in steps)
        chosen = next((each for each in around if each in real), place) if grid.land_only else place
        cells.append(StoredCell(grid.name, chosen, real.get(chosen)))
    return cells
