"""Distances and shapes. A basin is small enough to be treated as flat around its centre."""

import math
from typing import Any

import numpy as np

from hyeto.basins.definition import Area
from hyeto.feeds.grids import KM_PER_DEGREE


def offsets_km(lat: np.ndarray, lon: np.ndarray, centre: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """East and north of `centre`, across the antimeridian too."""
    east_degrees = (lon - centre[1] + 180) % 360 - 180
    east_km = east_degrees * KM_PER_DEGREE * np.cos(np.radians((lat + centre[0]) / 2))
    return east_km, (lat - centre[0]) * KM_PER_DEGREE


def on_sphere_km(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """[N, 3] points whose straight distances are, at a basin's scale, those over the ground."""
    lat, lon = np.radians(lat), np.radians(lon)
    unit = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return unit * KM_PER_DEGREE * 180 / math.pi


def centre_of(area: Area) -> tuple[float, float] | None:
    """Latitude and longitude; None for a bare list of gauges, whose centre is wherever they turn out to be."""
    if area.lat is not None and area.lon is not None:
        return area.lat, area.lon
    if area.outline is None:
        return None
    import shapely

    shape = shapely.MultiPolygon([(polygon[0], polygon[1:]) for polygon in area.outline])
    if shape.bounds[2] - shape.bounds[0] > 180:  # It lies across the antimeridian.
        shape = shapely.transform(shape, lambda points: np.stack([points[:, 0] % 360, points[:, 1]], axis=-1))
    point = shape.centroid
    return point.y, point.x - 360 * (point.x > 180)


def extent_km(area: Area, centre: tuple[float, float]) -> float:
    """How far from the centre the area reaches."""
    if area.outline is None:
        return (area.radius_km or 0) + area.margin_km
    corners = np.concatenate([polygon[0] for polygon in area.outline])
    return float(np.hypot(*offsets_km(corners[:, 1], corners[:, 0], centre)).max()) + area.margin_km


def outside_km(area: Area, centre: tuple[float, float], east_km: np.ndarray, north_km: np.ndarray) -> np.ndarray:
    """How far each point lies outside the circle or outline; 0 within it."""
    if area.outline is None:
        return np.maximum(np.hypot(east_km, north_km) - (area.radius_km or 0), 0)
    import shapely

    def flat(ring: list[tuple[float, float]]) -> np.ndarray:
        corners = np.array(ring)
        return np.stack(offsets_km(corners[:, 1], corners[:, 0], centre), axis=-1)

    shape = shapely.MultiPolygon([(flat(polygon[0]), [flat(hole) for hole in polygon[1:]]) for polygon in area.outline])
    return np.asarray(shapely.distance(shape, shapely.points(east_km, north_km)))


def as_geojson(area: Area, centre: tuple[float, float] | None) -> dict[str, Any] | None:
    """The area as a GeoJSON geometry: its outline, its circle, or for a list of gauges their centre."""
    if area.outline is not None:
        closed = [[ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in polygon] for polygon in area.outline]
        return {"type": "MultiPolygon", "coordinates": closed}
    if centre is None:
        return None
    if area.radius_km is None:
        return {"type": "Point", "coordinates": [centre[1], centre[0]]}
    angles = np.radians(np.arange(0, 361, 15) % 360)
    degrees = area.radius_km / KM_PER_DEGREE
    lat = np.clip(centre[0] + degrees * np.sin(angles), -90, 90)
    lon = np.clip(centre[1] + degrees * np.cos(angles) / max(math.cos(math.radians(centre[0])), 0.01), -180, 180)
    return {"type": "Polygon", "coordinates": [np.stack([lon, lat], axis=-1).round(5).tolist()]}
