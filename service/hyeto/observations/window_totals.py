"""A gauge's rain over the last few hours, as its provider sums it.

Such a total holds the parts that were missed, as on a first start or after an outage. It makes no hour, and serves only
to see a flood between hours.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import notify, query, query_as
from hyeto.observations.arrivals import SUBHOURLY
from hyeto.observations.quality import REJECTED

_KEPT = timedelta(days=1)
_POSSIBLE_MM = 750  # a little over the world record for three hours

_WRITE = f"""
    WITH old AS (
        DELETE FROM window_totals w USING stations s
        WHERE s.pk = w.station_pk AND s.id = ANY(%(ids)s) AND w.time < %(oldest)s
    ), written AS (
        INSERT INTO window_totals (station_pk, time, hours, rain_mm)
        SELECT s.pk, given.time, %(hours)s, given.rain_mm
        FROM unnest(%(ids)s::text[], %(times)s::timestamptz[], %(rain_mm)s::float8[]) AS given (id, time, rain_mm)
        JOIN stations s USING (id) WHERE given.time >= %(oldest)s
        ON CONFLICT (station_pk, time, hours) DO UPDATE SET rain_mm = excluded.rain_mm
        WHERE window_totals.rain_mm <> excluded.rain_mm RETURNING station_pk, time, rain_mm
    )
    INSERT INTO arrivals (station_pk, step, earliest)
    SELECT station_pk, '{SUBHOURLY}', time FROM written WHERE rain_mm > 0"""
_READ = f"""
    SELECT station_pk, time, hours, rain_mm FROM window_totals w
    WHERE station_pk = ANY(%s) AND time >= %s AND NOT EXISTS (
        SELECT FROM readings r WHERE r.station_pk = w.station_pk AND NOT r.daily AND r.quality = {REJECTED}
            AND coalesce(r.precip_mm, r.at_least_mm) > 0
            AND r.time > w.time - w.hours * interval '1 hour' AND r.time < w.time + interval '1 hour')"""


class WindowTotal(NamedTuple):
    station_pk: int
    time: datetime
    hours: int
    rain_mm: float


def write(connection: sa.Connection, hours: int, totals_mm: Mapping[tuple[str, datetime], float]) -> None:
    """Store the possible ones among totals that are given by station id and time, and tell the worker."""
    possible = {key: rain_mm for key, rain_mm in sorted(totals_mm.items()) if 0 <= rain_mm <= _POSSIBLE_MM}
    values = {
        "ids": [station for station, _ in possible],
        "times": [time for _, time in possible],
        "rain_mm": list(possible.values()),
        "hours": hours,
        "oldest": clock.now() - _KEPT,
    }
    if query(connection, _WRITE, values).rowcount:
        notify(connection, "worker")


def read(connection: sa.Connection, station_pks: Sequence[int], since: datetime) -> list[WindowTotal]:
    """Those from `since` on, but for any that holds rain which was rejected."""
    return query_as(WindowTotal, connection, _READ, (list(station_pks), since)).fetchall()
