"""Which gauges can speak to a gauge's rain."""

import math
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import columns
from rmrnn.steps import StepName

NEIGHBOURS = 12
RADIUS_KM: dict[StepName, float] = {"hourly": 30, "daily": 50}
CLOSE_KM = 10  # about the width of a thunderstorm
NOBODY = -1

_EARTH_RADIUS_KM = 6371.0
_KM_PER_DEGREE = math.radians(_EARTH_RADIUS_KM)
_PAIRS_WITHOUT_A_TREE = 1_000_000

_GAUGES = """
    SELECT pk, lat, lon, hashtextextended(coalesce(alias, id), 0) AS site
    FROM stations JOIN series ON station_pk = pk AND step = %(step)s
    WHERE product = 'gauge' AND lat IS NOT NULL AND {}"""
_BY_KEY = _GAUGES.format("pk = ANY(%(pk)s)")
_IN_BOX = _GAUGES.format("lat BETWEEN %(south)s AND %(north)s AND lon BETWEEN %(west)s AND %(east)s")
_IN_A_GROUP = """
    SELECT DISTINCT own.pk AS own, other.pk AS other
    FROM stations own JOIN gauge_groups listed ON listed.station_id = own.id
    JOIN gauge_groups beside ON beside.group_id = listed.group_id AND beside.station_id <> listed.station_id
    JOIN stations other ON other.id = beside.station_id
    JOIN series ON series.station_pk = other.pk AND series.step = %(step)s
    WHERE own.pk = ANY(%(pk)s) AND (own.lat IS NULL OR other.lat IS NULL)
        AND own.product = 'gauge' AND other.product = 'gauge'"""


@dataclass(frozen=True)
class _Gauges:
    pk: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    site: np.ndarray  # equal for one instrument in two networks

    def points_km(self) -> np.ndarray:
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        return _EARTH_RADIUS_KM * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]

    def box(self, margin_km: float) -> dict[str, float]:
        upward, sideways = margins_deg(self.lat, margin_km)
        south, north = float(self.lat.min()) - upward, float(self.lat.max()) + upward
        west, east = float((self.lon - sideways).min()), float((self.lon + sideways).max())
        if west < -180 or east > 180:
            west, east = -180.0, 180.0
        return {"south": south, "north": north, "west": west, "east": east}


def margins_deg(lat: np.ndarray, distance_km: float) -> tuple[float, np.ndarray]:
    """The degrees of latitude, and at each place of longitude, that hold everything within a distance."""
    upward = 1.01 * distance_km / _KM_PER_DEGREE
    return upward, np.minimum(upward / np.cos(np.radians(np.minimum(np.abs(lat) + upward, 90))), 180)


def around(connection: sa.Connection, step: StepName, pk: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The given stations and all that have one as a neighbour; a row of neighbours for each; and which are close.

    Stations that lie near one another come near one another, so that a slice of them shares its neighbours.
    """
    _, grouped = _grouped_pairs(connection, step, pk)
    seeds = np.union1d(pk, grouped).astype(np.int32)
    stations, rows, close = _by_place(connection, step, seeds)
    unplaced = np.setdiff1d(seeds, stations)
    stations, rows = np.r_[stations, unplaced], np.pad(rows, ((0, len(unplaced)), (0, 0)), constant_values=NOBODY)
    close = np.pad(close, ((0, len(unplaced)), (0, NEIGHBOURS)))
    concerned = np.isin(stations, seeds) | np.isin(rows, pk).any(axis=1)
    stations, rows = stations[concerned], rows[concerned]
    rows = np.c_[rows, _by_list(connection, step, stations)]
    used = (rows != NOBODY).any(axis=0)
    return stations, rows[:, used], close[concerned][:, used]


def _by_place(connection: sa.Connection, step: StepName, seeds: np.ndarray) -> tuple[np.ndarray, ...]:
    placed = _gauges(connection, _BY_KEY, step=step, pk=seeds)
    if not len(placed.pk):
        return placed.pk, np.zeros((0, 0), np.int32), np.zeros((0, 0), bool)
    pool = _gauges(connection, _IN_BOX, step=step, **placed.box(2 * RADIUS_KM[step]))
    box = placed.box(RADIUS_KM[step])
    inside = (pool.lat >= box["south"]) & (pool.lat <= box["north"])
    near = np.flatnonzero(inside & (pool.lon >= box["west"]) & (pool.lon <= box["east"]))
    near = near[np.lexsort((pool.lon[near], pool.lat[near] // 0.5))]
    points_km = pool.points_km()
    distance_km, nearest = _nearest(points_km[near], points_km, min(NEIGHBOURS + 2, len(pool.pk)))
    usable = (distance_km <= RADIUS_KM[step]) & (pool.site[nearest] != pool.site[near, None])
    usable &= usable.cumsum(axis=1) <= NEIGHBOURS
    return pool.pk[near], np.where(usable, pool.pk[nearest], NOBODY), distance_km <= CLOSE_KM


def _gauges(connection: sa.Connection, query: str, **parameters: object) -> _Gauges:
    pk, lat, lon, site = columns(
        connection, query, {"pk": "int32", "lat": "float64", "lon": "float64", "site": "int64"}, **parameters
    )
    # On a regular grid many gauges are equally near. A nudge of centimetres settles ties, the same way every time.
    return _Gauges(pk, lat + site % 1_000_003 * 1e-12, lon + site % 999_983 * 1e-12, site)


def _nearest(asked_km: np.ndarray, points_km: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    if len(asked_km) * len(points_km) > _PAIRS_WITHOUT_A_TREE:
        from scipy.spatial import KDTree  # Too slow to load for the sake of one posted reading.

        return KDTree(points_km).query(asked_km, list(range(1, count + 1)))
    squared = sum((asked_km[:, None, axis] - points_km[:, axis]) ** 2 for axis in range(3))
    nearest = np.argsort(squared, axis=1)[:, :count]
    return np.sqrt(np.take_along_axis(np.asarray(squared), nearest, axis=1)), nearest


def _grouped_pairs(connection: sa.Connection, step: StepName, pk: np.ndarray) -> list[np.ndarray]:
    return columns(connection, _IN_A_GROUP, {"own": "int32", "other": "int32"}, step=step, pk=pk.astype(np.int32))


def _by_list(connection: sa.Connection, step: StepName, stations: np.ndarray) -> np.ndarray:
    own, other = _grouped_pairs(connection, step, stations)
    order = np.lexsort((other, own))
    own, other = own[order], other[order]
    place = np.arange(len(own)) - np.searchsorted(own, own)
    by_key, kept = np.argsort(stations), place < NEIGHBOURS
    rows = np.full((len(stations), NEIGHBOURS), NOBODY, np.int32)
    rows[by_key[np.searchsorted(stations, own[kept], sorter=by_key)], place[kept]] = other[kept]
    return rows
