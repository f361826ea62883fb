"""What basins need of the feeds: which stations, and which cells."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import cast

import numpy as np
import sqlalchemy as sa

from hyeto.basins import geometry
from hyeto.basins.definition import Definition
from hyeto.basins.sources import first_product
from hyeto.db.connection import query
from hyeto.feeds import grids
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import AreaRules, ServedBasin
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, GRIDS

_NAMING = "FROM basins WHERE NOT simulated AND definition -> 'feeds' ?| %s"


class Served(ServedBasin):
    """A basin that a feed serves."""

    def __init__(
        self, definition: Definition, centre: Place | None, reach_km: float, created_at: datetime | None = None
    ) -> None:
        self.definition, self.centre, self.reach_km, self.created_at = definition, centre, reach_km, created_at
        self.id, self.steps, self.area = definition.id, list(definition.tracks), cast(AreaRules, definition.area)
        listed = (*definition.area.gauges, *definition.feed_stations)
        listed += (definition.river.station,) if definition.river else ()
        self.named_stations = tuple(name for name in listed if name not in definition.area.exclude)
        self.timezone, self.feeds = definition.timezone, [FEEDS[name] for name in definition.feeds or ()]
        self.grids = [GRIDS[feed.product] for feed in self.feeds if feed.product in GRIDS]

    def cells(self, product: str) -> list[Place]:
        if listed := [_place_in(name) for name in self.named_stations if name.startswith(f"{product}:")]:
            return [place for place in listed if place]
        if self.centre is None:
            return []
        rains = {
            self.definition.product or first_product(step, self.definition.feeds or ())
            for step in self.definition.tracks
        }
        only_covariates = GRIDS[product].reanalysis and product not in rains
        middle = GRIDS[product].snap(*self.centre)
        if self.definition.area.gauges or only_covariates:
            return [middle]
        return self._lattice(product, middle) or [middle]

    def outside_km(self, places: Sequence[Place]) -> np.ndarray:
        area = self.definition.area
        if self.centre is None or area.gauges or not places:
            return np.full(len(places), np.inf)
        lat, lon = np.array(places).T
        east_km, north_km = geometry.offsets_km(lat, lon, self.centre)
        return np.maximum(geometry.outside_km(area, self.centre, east_km, north_km) - area.margin_km, 0)

    def from_centre_km(self, places: Sequence[Place]) -> np.ndarray:
        if self.centre is None or not places:
            return np.full(len(places), np.inf)
        lat, lon = np.array(places).T
        return np.hypot(*geometry.offsets_km(lat, lon, self.centre))

    def _lattice(self, product: str, middle: Place) -> list[Place]:
        width = GRIDS[product].cell_degrees
        rows = math.ceil(geometry.extent_km(self.definition.area, middle) / geometry.KM_PER_DEGREE / width) + 1
        columns = math.ceil(rows / max(math.cos(math.radians(middle.lat)), 0.1))
        inside: list[Place] = []
        for stride in range(max(1, rows // 8), rows + 1):
            places = [
                grids.place_of(middle.lat + row * stride * width, middle.lon + column * stride * width)
                for row in range(-(rows // stride), rows // stride + 1)
                for column in range(-(columns // stride), columns // stride + 1)
                if abs(middle.lat + row * stride * width) < 90
            ]
            inside = [place for place, away_km in zip(places, self.outside_km(places), strict=True) if not away_km]
            if len(inside) <= GRIDS[product].most_cells:
                break
        return inside


def served_by(connection: sa.Connection, feed: Feed, only: Sequence[str] = ()) -> list[Served]:
    """The basins that name this feed, or those of them that are in `only`."""
    statement = f"SELECT definition, lat, lon, reach_km, created_at {_NAMING} AND (%s OR id = ANY(%s)) ORDER BY id"
    return [
        Served(
            Definition.model_validate(row.definition),
            None if row.lat is None else Place(row.lat, row.lon),
            row.reach_km,
            row.created_at,
        )
        for row in query(connection, statement, (feed.wanted_by, not only, list(only)))
    ]


def fingerprint(connection: sa.Connection, feed: Feed) -> str | None:
    """Changes when a feed gains or loses a basin, or one is placed, moved or resized. None while it has none."""
    statement = f"""SELECT count(*) AS basins, sum((lat + lon + reach_km)::numeric) AS places, max(created_at) AS newest
                {_NAMING}"""
    [row] = query(connection, statement, (feed.wanted_by,))
    return f"{row.basins} {row.places} {row.newest}" if row.basins else None


def _place_in(station: str) -> Place | None:
    try:
        lat, lon = map(float, station.partition(":")[2].split(","))
    except ValueError:
        return None
    return Place(lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None
