"""Maps of basins and gauges, laid out for a template to draw as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hyeto.basins import geometry
from hyeto.basins.definition import Area
from hyeto.console import land

_REGION_KM = 900  # basins this near one another share a map
_MOST_MAPS = 3
_LEAST_SPAN_KM = 24
_MARK_PX = 10
_LABEL_HEIGHT_PX = 16

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Place:
    """A basin, or a gauge if it has no `area`."""

    id: str
    label: str
    state: str
    lat: float
    lon: float
    area: Area | None = None


@dataclass(frozen=True)
class Mark:
    place: Place
    x: float
    y: float
    outline: str = ""
    label_at: tuple[float, float] | None = None


@dataclass(frozen=True)
class Map:
    width: int
    height: int
    land: str
    meridians: dict[str, float]  # by label, the x of each
    parallels: dict[str, float]
    basins: list[Mark]
    gauges: list[Mark]
    scale_km: float
    scale_px: float


@dataclass(frozen=True)
class _View:
    """An equirectangular projection, true to scale at its centre."""

    lat: float
    lon: float
    px_per_degree: float
    width: int
    height: int

    @property
    def box(self) -> Box:
        """West, south, east and north."""
        across, up = np.abs(np.array([self.width, self.height]) / 2 / self.scales).tolist()
        return self.lon - across, self.lat - up, self.lon + across, self.lat + up

    @property
    def scales(self) -> np.ndarray:
        return np.array([_narrowing(self.lat), -1]) * self.px_per_degree

    def pixels(self, lon_lat: np.ndarray) -> np.ndarray:
        return (lon_lat - np.array([self.lon, self.lat])) * self.scales + np.array([self.width, self.height]) / 2


def regions(basins: Sequence[Place]) -> list[list[Place]]:
    """Basins grouped by nearness, in the order given. The last map takes all that are left over."""
    groups: list[list[Place]] = []
    for basin in basins:
        near = next((group for group in groups if _distance_km(group[0], basin) < _REGION_KM), None)
        if near is None and len(groups) < _MOST_MAPS:
            groups.append([basin])
        else:
            (near or groups[-1]).append(basin)
    return groups


def draw(basins: Sequence[Place], gauges: Sequence[Place], *, width: int, height: int, least_km: float = 0) -> Map:
    """A map that holds all of `basins`, the most important first, and of `gauges`."""
    rings = [_rings(basin, basins[0].lon) for basin in basins]
    centres, dots = (_near([(each.lon, each.lat) for each in places], basins[0].lon) for places in (basins, gauges))
    view = _fit(np.concatenate([centres, dots, *(ring for its in rings for ring in its)]), width, height, least_km)
    spots = _spread(view.pixels(centres)).round(1).tolist()
    taken: list[Box] = [(x - _MARK_PX, y - _MARK_PX, x + _MARK_PX, y + _MARK_PX) for x, y in spots]
    taken.append((0, height - 22, width / 5 + 70, height))  # the scale bar
    marks = [
        Mark(basin, x, y, "".join(_path(view.pixels(ring)) for ring in its), _label_at(basin.label, x, y, view, taken))
        for basin, (x, y), its in zip(basins, spots, rings, strict=True)
    ]
    points = [Mark(gauge, x, y) for gauge, (x, y) in zip(gauges, view.pixels(dots).round(1).tolist(), strict=True)]
    px_per_km = view.px_per_degree / geometry.KM_PER_DEGREE
    scale_km = _round_down(width / 5 / px_per_km)
    return Map(width, height, _land(view), *_graticule(view), marks, points, scale_km, round(scale_km * px_per_km, 1))


def _fit(lon_lat: np.ndarray, width: int, height: int, least_km: float) -> _View:
    low, high = lon_lat.min(axis=0), lon_lat.max(axis=0)
    lon, lat = ((low + high) / 2).tolist()
    spans = np.maximum((high - low) * (_narrowing(lat), 1), max(least_km, _LEAST_SPAN_KM) / geometry.KM_PER_DEGREE)
    return _View(lat, lon, float(0.72 * min(width / spans[0], height / spans[1])), width, height)


def _spread(spots: np.ndarray) -> np.ndarray:
    """Moves each mark off those before it, which matter more, to the nearest free place if there is one close by."""
    turns = np.radians(np.arange(0, 360, 30))
    moves = np.concatenate([[(0, 0)], *(px * np.c_[np.cos(turns), np.sin(turns)] for px in (7, 14, 22))])
    for index in range(1, len(spots)):
        gaps = np.linalg.norm((spots[index] + moves)[:, None] - spots[:index], axis=-1).min(axis=1)
        spots[index] += moves[np.argmax(gaps >= 2 * _MARK_PX)]
    return spots


def _graticule(view: _View) -> tuple[dict[str, float], dict[str, float]]:
    """Far from a coast, these lines are all that says where a map is."""
    west, south, east, north = view.box
    step = _round_down(170 / view.px_per_degree)

    def lines(low: float, high: float, axis: int, sides: str) -> dict[str, float]:
        degrees = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
        places = view.pixels(np.c_[degrees, degrees])[:, axis].round(1).tolist()
        wrapped = ((degrees + 180) % 360 - 180).round(4).tolist()
        return {f"{abs(each):g}°{sides[each < 0]}": place for each, place in zip(wrapped, places, strict=True)}

    return lines(west, east, 0, "EW"), lines(max(south, -90), min(north, 90), 1, "NS")


@lru_cache(maxsize=64)
def _land(view: _View) -> str:
    rings = land.rings_within(*view.box, least_degrees=3 / view.px_per_degree)
    return "".join(_path(_clipped(view.pixels(ring), view)) for ring in rings)


def _clipped(pixels: np.ndarray, view: _View) -> np.ndarray:
    """A ring cut to just outside the map, one edge at a time (Sutherland-Hodgman)."""
    for axis, sign, limit in ((0, -1, 4), (0, 1, view.width + 4), (1, -1, 4), (1, 1, view.height + 4)):
        beyond = sign * pixels[:, axis] - limit
        following, next_beyond = np.roll(pixels, -1, axis=0), np.roll(beyond, -1)
        crosses = (beyond > 0) != (next_beyond > 0)
        share = np.divide(beyond, beyond - next_beyond, out=np.zeros_like(beyond), where=crosses)
        both = np.stack([pixels, pixels + share[:, None] * (following - pixels)], axis=1)
        pixels = both[np.stack([beyond <= 0, crosses], axis=1)]
    return pixels


def _path(pixels: np.ndarray) -> str:
    cells = np.floor(pixels / 1.5)
    distinct = pixels[(cells != np.roll(cells, 1, axis=0)).any(axis=1)]
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in distinct.tolist()) + "Z" if len(distinct) > 2 else ""


def _rings(basin: Place, near_lon: float) -> list[np.ndarray]:
    shape = geometry.as_geojson(basin.area, (basin.lat, basin.lon)) if basin.area else None
    if shape is None or shape["type"] == "Point":
        return []
    polygons = shape["coordinates"] if shape["type"] == "MultiPolygon" else [shape["coordinates"]]
    return [_near(ring, near_lon) for polygon in polygons for ring in polygon]


def _near(lon_lat: Sequence[tuple[float, float]], lon: float) -> np.ndarray:
    """The points, with longitudes within half a turn of `lon`."""
    points = np.array(lon_lat, dtype=float).reshape(-1, 2)
    points[:, 0] = lon + (points[:, 0] - lon + 180) % 360 - 180
    return points


def _label_at(label: str, x: float, y: float, view: _View, taken: list[Box]) -> tuple[float, float] | None:
    """The first free side of the mark, which is then taken; None if there is none."""
    width, height, gap = sum(13 if ord(char) > 0x2E7F else 7 for char in label), _LABEL_HEIGHT_PX, _MARK_PX + 4
    sides = ((gap, -height / 2), (-gap - width, -height / 2), (-width / 2, -gap - height), (-width / 2, gap))
    for left, top in ((x + dx, y + dy) for dx, dy in (*sides, (gap, -gap - height / 2), (-gap - width, gap / 2))):
        right, bottom = left + width, top + height
        inside = left >= 2 and top >= 2 and right <= view.width - 2 and bottom <= view.height - 2
        if inside and not any(left < box[2] and box[0] < right and top < box[3] and box[1] < bottom for box in taken):
            taken.append((left, top, right, bottom))
            return round(left + width / 2, 1), round(bottom - 4, 1)
    return None


def _distance_km(one: Place, other: Place) -> float:
    points = geometry.on_sphere_km(np.array([one.lat, other.lat]), np.array([one.lon, other.lon]))
    return float(np.linalg.norm(points[0] - points[1]))


def _narrowing(lat: float) -> float:
    return max(math.cos(math.radians(lat)), 0.05)


def _round_down(amount: float) -> float:
    power = 10 ** math.floor(math.log10(amount))
    return max(step * power for step in (1, 2, 5) if step * power <= amount)
