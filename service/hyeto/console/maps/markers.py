"""What a page puts on its map: basins, and gauges coloured by their rain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
import orjson

from hyeto.basins import geometry
from hyeto.basins.definition import Area
from hyeto.console.language import Words

# A gauge's colour changes at each of these totals.
_RAIN_CLASSES_MM, _RAIN_CLASSES_IN = (10, 25, 50, 100, 200), (0.5, 1, 2, 4, 8)
_REGION_KM = 900
_MOST_CORNERS = 400


@dataclass(frozen=True)
class BasinMarker:
    url: str
    name: str
    state: str
    label: str  # the name and the state
    lat: float
    lon: float
    rings: list[list[list[float]]]  # of latitude and longitude


@dataclass(frozen=True)
class GaugeMarker:
    id: str
    url: str
    label: str
    lat: float
    lon: float
    look: str  # its classes in the style sheet


@dataclass(frozen=True)
class Map:
    """It opens on the first of `regions`, or else on its gauges, or else on the world."""

    regions: Sequence[Sequence[BasinMarker]] = ()
    gauges: Sequence[GaugeMarker] = ()
    every_gauge: bool = False  # also show whichever gauges are in view, with their rain of the last 24 h
    least_km: float = 20  # the narrowest opening view

    def json(self) -> str:
        return orjson.dumps(self).decode()


def basin(basin_id: str, name: str, state: str, area: Area, centre: tuple[float, float], words: Words) -> BasinMarker:
    """A basin as the map draws it, with its outline thinned."""
    shape = geometry.as_geojson(area, centre) or {}
    polygons = {"MultiPolygon": shape["coordinates"], "Polygon": [shape["coordinates"]], "Point": []}[shape["type"]]
    rings = [_thinned(ring, centre[1]) for polygon in polygons for ring in polygon]
    return BasinMarker(f"/console/basins/{basin_id}", name, state, f"{name} · {words.name(state)}", *centre, rings)


def gauge(row: Any, rain_mm: float | None, words: Words, *, whole: bool = True, condition: str = "") -> GaugeMarker:
    """`row` has the gauge's id, name, lat and lon. Without `whole`, readings are missing from `rain_mm`."""
    if rain_mm is None:
        look, amount = "rain-none", words.name("no_data")
    else:
        rank = (rain_mm > 0) + sum(rain_mm >= least for least in rain_classes_mm(words))
        # Part of a day without rain is not a dry day.
        look, amount = f"rain-{rank if whole or rank else 'none'}", "≥ " * (not whole) + words.rain(rain_mm)
    flagged = [words.name(condition)] if condition not in ("", "reporting") else []
    label = " · ".join([row.name or row.id, amount, *flagged])
    return GaugeMarker(row.id, gauge_url(row.id), label, row.lat, row.lon, f"{look} {condition}".strip())


def gauge_url(station_id: str) -> str:
    return f"/console/gauges/{quote(station_id, safe='')}"


def rain_classes_mm(words: Words) -> list[float]:
    """Where each of the map's colours of rain begins. They are round numbers in the reader's unit."""
    return [words.rain.size * least for least in (_RAIN_CLASSES_IN if words.us_units else _RAIN_CLASSES_MM)]


def regions(basins: Sequence[BasinMarker]) -> list[list[BasinMarker]]:
    """Basins grouped by nearness, in the order given."""
    groups: list[list[BasinMarker]] = []
    for each in basins:
        near = next((group for group in groups if _distance_km(group[0], each) < _REGION_KM), None)
        if near is None:
            groups.append([each])
        else:
            near.append(each)
    return groups


def _thinned(ring: Sequence[Sequence[float]], near_lon: float) -> list[list[float]]:
    """Few enough corners for a page that is fetched again and again, and all on one side of the antimeridian."""
    lon, lat = np.array(ring, dtype=float)[:: len(ring) // _MOST_CORNERS + 1].T
    return np.c_[lat, near_lon + (lon - near_lon + 180) % 360 - 180].round(4).tolist()


def _distance_km(one: BasinMarker, other: BasinMarker) -> float:
    points = geometry.on_sphere_km(np.array([one.lat, other.lat]), np.array([one.lon, other.lon]))
    return float(np.linalg.norm(points[0] - points[1]))
