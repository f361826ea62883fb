"""What basins need of the feeds: which stations, and which cells."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from hyeto.basins import geometry
from hyeto.basins.definition import Definition
from hyeto.basins.sources import first_product
from hyeto.db.connection import driver
from hyeto.feeds import grids
from hyeto.feeds.catalogue import Feed
from hyeto.feeds.parsed import Place

# A larger basin is sampled by an even lattice of about this many cells.
_MOST_CELLS = {"chirps-v3": 36, "chirps-v2": 36, "era5-land": 12, "era5": 9, "open-meteo": 4, "ifs": 36}
_REANALYSES = ("era5", "era5-land", "open-meteo")
_NAMING = "FROM basins WHERE NOT simulated AND definition -> 'feeds' ?| %s"


@dataclass(frozen=True)
class Served:
    """A basin that a feed serves."""

    definition: Definition
    centre: Place | None
    reach_km: float

    @property
    def named_stations(self) -> tuple[str, ...]:
        area = self.definition.area
        return tuple(name for name in (*area.gauges, *self.definition.feed_stations) if name not in area.exclude)

    def cells(self, product: str) -> list[Place]:
        """The cells of a product that stand for this basin."""
        if listed := [_place_in(name) for name in self.named_stations if name.startswith(f"{product}:")]:
            return [place for place in listed if place]
        if self.centre is None:
            return []
        rains = {
            self.definition.product or first_product(step, self.definition.feeds or ())
            for step in self.definition.tracks
        }
        only_covariates = product in _REANALYSES and product not in rains
        middle = grids.snap(product, *self.centre)
        if self.definition.area.gauges or only_covariates:
            return [middle]
        return self._lattice(product, middle) or [middle]

    def outside_km(self, places: Sequence[Place]) -> np.ndarray:
        """How far outside the basin's circle or outline each place lies. A list of gauges has no inside."""
        area = self.definition.area
        if self.centre is None or area.gauges or not places:
            return np.full(len(places), np.inf)
        lat, lon = np.array(places).T
        east_km, north_km = geometry.offsets_km(lat, lon, self.centre)
        return np.maximum(geometry.outside_km(area, self.centre, east_km, north_km) - area.margin_km, 0)

    def _lattice(self, product: str, middle: Place) -> list[Place]:
        width = grids.CELL_DEGREES[product]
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
            if len(inside) <= _MOST_CELLS[product]:
                break
        return inside


def served_by(connection: sa.Connection, feed: Feed, only: Sequence[str] = ()) -> list[Served]:
    query = f"SELECT definition, lat, lon, reach_km {_NAMING} AND (%s OR id = ANY(%s)) ORDER BY id"
    return [
        Served(Definition.model_validate(definition), None if lat is None else Place(lat, lon), reach_km)
        for definition, lat, lon, reach_km in driver(connection).execute(
            query, (list(feed.wanted_by), not only, list(only))
        )
    ]


def fingerprint(connection: sa.Connection, feed: Feed) -> str | None:
    """Changes when a feed gains or loses a basin, or one is placed, moved or resized. None while it has none."""
    query = f"SELECT count(*), sum((lat + lon + reach_km)::numeric), max(created_at) {_NAMING}"
    [(basins, places, newest)] = driver(connection).execute(query, (list(feed.wanted_by),))
    return f"{basins} {places} {newest}" if basins else None


def signature(parts: Iterable[object]) -> str:
    """A short name for a set of cells or basins, so that a piece is fetched again when the set changes."""
    return hashlib.blake2s("\n".join(sorted(map(repr, parts))).encode(), digest_size=6).hexdigest()


def _place_in(station: str) -> Place | None:
    try:
        lat, lon = map(float, station.partition(":")[2].split(","))
    except ValueError:
        return None
    return Place(lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None
