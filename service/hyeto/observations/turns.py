"""Writers of one neighbourhood take turns. Were two neighbours stored at once, neither would be judged by the other.

Whoever may change a station's readings or flags holds its patch: the square of the map that it stands on if it is a
gauge with a position, or else one of its own. Patches are rows, of which a transaction may lock any number, and they
are locked all at once and in order, so writers cannot deadlock.
"""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import columns, execute
from hyeto.observations.neighbours import RADIUS_KM, margins_deg
from hyeto.observations.readings import Station
from hyeto.observations.stations import GIVEN, as_json

_SIDE_DEG = 0.5
_AROUND_THE_EARTH = round(360 / _SIDE_DEG)

# The stations and their companions, each as it is stored and as it will be. A station's own patch is negative.
_CONCERNED = f"""
    WITH given AS (SELECT id, lat, lon, product FROM {GIVEN}), named AS (
        TABLE given UNION ALL
        SELECT DISTINCT beside.station_id, NULL::float8, NULL::float8, 'gauge'
        FROM given JOIN companions listed ON listed.station_id = given.id JOIN companions beside USING (group_id)
    )
    SELECT CASE WHEN s.product = 'gauge' AND s.lat IS NOT NULL THEN 0
            ELSE hashtextextended(named.id, 0) | (1::int8 << 63) END AS own,
        coalesce(CASE WHEN s.product = 'gauge' THEN s.lat END, 'NaN') AS lat, coalesce(s.lon, 0) AS lon,
        coalesce(CASE WHEN named.product = 'gauge' THEN named.lat END, 'NaN') AS new_lat,
        coalesce(named.lon, 0) AS new_lon
    FROM named LEFT JOIN LATERAL (SELECT * FROM stations WHERE id = named.id LIMIT 1) s ON true"""
_DTYPES = {"own": "int64", **dict.fromkeys(("lat", "lon", "new_lat", "new_lon"), "float64")}
# The update that never happens still locks the row.
_LOCK = "INSERT INTO patches SELECT unnest(%(id)s) ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false"


def take(connection: sa.Connection, stations: Sequence[Station]) -> None:
    """Wait for those who write near the stations, and keep others waiting until the transaction ends.

    A transaction that writes more than once must name all of its stations the first time.
    """
    given = as_json(stations)
    wanted = _patches(connection, given)
    while True:
        attempt = connection.begin_nested()
        execute(connection, _LOCK, id=wanted)
        # The writer who went before may have moved a station, or given it companions.
        held, wanted = wanted, _patches(connection, given)
        if np.isin(wanted, held).all():
            attempt.commit()
            return
        attempt.rollback()


def _patches(connection: sa.Connection, given: str) -> np.ndarray:
    own, lat, lon, new_lat, new_lon = columns(connection, _CONCERNED, _DTYPES, stations=given)
    lat, lon = np.r_[lat, new_lat], np.r_[lon, new_lon]
    placed = ~np.isnan(lat)
    return np.union1d(own[own != 0], _squares(lat[placed], lon[placed]))


def _squares(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The squares on which a neighbour of any of the places could stand."""
    north, east = margins_deg(lat, max(RADIUS_KM.values()))
    edges = np.floor(np.c_[lat + 90 - north, lat + 90 + north, lon - east, lon + east] / _SIDE_DEG).astype(np.int64)
    squares = {
        max(row, 0) * _AROUND_THE_EARTH + column % _AROUND_THE_EARTH
        for first_row, last_row, first_column, last_column in set(map(tuple, edges.tolist()))
        for row in range(first_row, last_row + 1)
        for column in range(first_column, last_column + 1)
    }
    return np.array(list(squares), np.int64)
