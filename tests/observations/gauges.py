"""Small made-up networks, put through the store and read back."""

from datetime import UTC, datetime

import pandas as pd

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store

START = datetime(2024, 6, 1, tzinfo=UTC)


def placed(ids):
    """Stations 2 km apart, in a row."""
    return [Station(id, lat=24 + 0.018 * at, lon=121.0) for at, id in enumerate(ids)]


def readings(rain, *, step="hourly", offset=0, stations=None, final=True, **columns):
    """`rain` maps each station to its values from `START`, plus `offset` steps."""
    rows = [
        {"station": id, "time": START + (offset + at) * clock.LENGTH[step], "precip_mm": value, **columns}
        for id, values in rain.items()
        for at, value in enumerate(values)
    ]
    return Readings(step, pd.DataFrame(rows), placed(rain) if stations is None else stations, "test", final)


def put(database, rain, **options):
    with database.begin() as connection:
        return store(connection, readings(rain, **options))


def query(database, statement, *parameters):
    with database.begin() as connection:
        return driver(connection).execute(statement, parameters).fetchall()


def column(database, id, name):
    rows = query(
        database, f"SELECT {name} FROM readings JOIN stations ON pk = station_pk WHERE id = %s ORDER BY time", id
    )
    return [row[0] if len(row) == 1 else row for row in rows]


def take_arrivals(database):
    statement = "DELETE FROM arrivals USING stations WHERE pk = station_pk RETURNING id, earliest"
    return dict(query(database, statement))
