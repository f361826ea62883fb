"""Writers of neighbouring gauges go one at a time. Were two stored at once, neither would be judged by the other.

Whoever may change a station's readings or flags holds its row of `area_locks`: the square of the map that it stands on
if it is a gauge with a position, or else one of its own. A transaction may lock any number of rows, and they are locked
all at once and in order, so writers cannot deadlock.
"""

from collections.abc import Sequence

import numpy as np
import orjson
import sqlalchemy as sa

from hyeto.observations.arrays import columns, execute
from hyeto.observations.neighbours import RADIUS_KM, margins_deg
from hyeto.observations.readings import Station

_SIDE_DEG = 0.5
_AROUND_THE_EARTH = round(360 / _SIDE_DEG)

# The stations and the others of their groups, as they are stored. A station's own lock is negative.
_STORED = """
    WITH given AS (SELECT json_array_elements_text(%(ids)s::json) AS id), named AS (
        TABLE given UNION ALL
        SELECT station_id FROM gauge_groups
        WHERE group_id IN (SELECT group_id FROM given JOIN gauge_groups ON station_id = id)
    )
    SELECT CASE WHEN lat IS NULL THEN hashtextextended(id, 0) | (1::int8 << 63) ELSE 0 END AS own,
        coalesce(lat, 0) AS lat, coalesce(lon, 0) AS lon
    FROM named LEFT JOIN LATERAL (
        SELECT lat, lon FROM stations WHERE id = named.id AND product = 'gauge' LIMIT 1) gauge ON true"""
# The update that never happens still locks the row.
_LOCK = "INSERT INTO area_locks SELECT unnest(%(id)s) ON CONFLICT (id) DO UPDATE SET id = excluded.id WHERE false"


def lock_stations(connection: sa.Connection, stations: Sequence[Station]) -> None:
    """Wait for those who write near the stations, and keep others waiting until the transaction ends.

    A transaction that writes more than once must name all of its stations the first time.
    """
    ids = orjson.dumps([station.id for station in stations]).decode()
    places = [(each.lat, each.lon) for each in stations if each.lat is not None and each.product == "gauge"]
    held = given = _squares(*np.array(places, float).reshape(-1, 2).T)
    while True:
        attempt = connection.begin_nested()
        execute(connection, _LOCK, id=held)
        # Only now is it sure where the stations are stored as standing, and who else is in their groups.
        own, lat, lon = columns(connection, _STORED, {"own": "int64", "lat": "float64", "lon": "float64"}, ids=ids)
        needed = np.r_[given, own[own != 0], _squares(lat[own == 0], lon[own == 0])]
        if np.isin(needed, held).all():
            attempt.commit()
            return
        attempt.rollback()
        held = np.unique(needed)


def _squares(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The squares on which a neighbour of any of the places could stand."""
    north, east = margins_deg(lat, max(RADIUS_KM.values()))
    edges = np.floor(np.c_[lat + 90 - north, lat + 90 + north, lon - east, lon + east] / _SIDE_DEG).astype(np.int64)
    squares = {
        max(row, 0) * _AROUND_THE_EARTH + column % _AROUND_THE_EARTH
        for first_row, last_row, first_column, last_column in set(zip(*edges.T.tolist(), strict=True))
        for row in range(first_row, last_row + 1)
        for column in range(first_column, last_column + 1)
    }
    return np.array(sorted(squares), np.int64)
