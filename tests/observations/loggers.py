"""Loggers that post as JSON, and what the store then holds."""

import json
from datetime import timedelta

from hyeto.files.intake import take_in
from hyeto.observations.options import ReadOptions
from tests.observations.gauges import START, query


def at(minute):
    return START + timedelta(minutes=minute)


def post(database, values, field="precip_mm", station="A", options=None, **more):
    """`values` maps minutes after `START` to the reading then."""
    items = [{"station": station, "time": at(m).isoformat(), field: value, **more} for m, value in values.items()]
    with database.begin() as connection:
        return take_in(connection, json.dumps(items).encode(), "body", ReadOptions(**options or {}))


def hours(database, station="A", columns="precip_mm, at_least_mm"):
    """By hours after `START`, those that hold anything."""
    rows = query(
        database,
        f"SELECT time, {columns} FROM readings JOIN stations ON pk = station_pk WHERE id = %s AND NOT daily",
        station,
    )
    return {(time - START) // timedelta(hours=1): tuple(rest) for time, *rest in sorted(rows) if set(rest) != {None}}
