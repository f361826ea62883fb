"""Deleting a station's readings. The basins that read them are computed again."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto.access import audit
from hyeto.db.connection import query
from hyeto.errors import InvalidInput, NotFound
from hyeto.observations import arrivals, locks, stations, upsert
from hyeto.observations.batch import SECONDS
from hyeto.observations.readings import Station
from hyeto.observations.spans import Spans
from hyeto.observations.subhourly.writing import PartWriter
from hyeto.observations.variables import FLAGGED, RAIN
from rmrnn.steps import StepName

_IN_SPAN = "station_pk = %(pk)s AND time BETWEEN %(first)s AND %(last)s"
_GONE = "SELECT count(*) AS rows, min(time) AS first, max(time) AS last, min(source) AS source FROM gone"
_PARTS = f"WITH gone AS (DELETE FROM subhourly_readings WHERE {_IN_SPAN} RETURNING time, source) {_GONE}"
# Rain that goes is kept as a correction, so that an alarm which ends for it can say why.
_STEPS = f"""
    WITH gone AS (DELETE FROM readings WHERE {_IN_SPAN} AND daily = %(daily)s {{only}} RETURNING *), kept AS (
        INSERT INTO corrections (station_pk, step, time, variable, old_value, old_source)
        SELECT station_pk, %(step)s, time, 'precip_mm', coalesce(precip_mm, at_least_mm), source FROM gone
        WHERE coalesce(precip_mm, at_least_mm) > 0
    ) {_GONE}"""
_STRAYS = f"DELETE FROM stray_readings WHERE {_IN_SPAN} AND step = %(step)s"
_SHRINK = """
    UPDATE series SET ({first_at}, {last_at}) = (
        SELECT min(time), max(time) FROM readings
        WHERE station_pk = %(pk)s AND daily = %(daily)s AND {value} IS NOT NULL)
    WHERE station_pk = %(pk)s AND step = %(step)s"""
_SHRINK_PARTS = """
    WITH held AS (SELECT min(time) AS first, max(time) AS last FROM subhourly_readings WHERE station_pk = %(pk)s),
    emptied AS (DELETE FROM subhourly_series USING held WHERE station_pk = %(pk)s AND first IS NULL)
    UPDATE subhourly_series SET first_at = first, last_at = last FROM held
    WHERE station_pk = %(pk)s AND first IS NOT NULL"""
_HALF_AN_HOUR = timedelta(minutes=30)


def delete_span(
    connection: sa.Connection,
    station_id: str,
    step: StepName | None,
    first: datetime,
    last: datetime,
    *,
    actor: str,
    reason: str | None = None,
) -> int:
    """Delete the readings stamped `first` to `last`, at one step or at both. Returns how many, parts included."""
    if first > last:
        raise InvalidInput("The first time is after the last.")
    stations.check_reason(reason)
    locks.lock_stations(connection, [Station(stations.printable(station_id))])
    pk = stations.key_of(connection, station_id)
    count = sum(delete(connection, pk, each, first, last) for each in SECONDS if step in (None, each))
    if not count:
        raise NotFound(f"The station {station_id} has no {step + ' ' if step else ''}reading in that period.")
    details = {"step": step, "first": first, "last": last, "readings": count, "reason": reason}
    audit.record(connection, actor, "readings.deleted", station_id, details)
    return count


def delete(connection: sa.Connection, pk: int, step: StepName, first: datetime, last: datetime) -> int:
    """As `delete_span`, for a caller that holds the station's lock and writes its own entry in the audit log."""
    chosen = {"pk": pk, "step": step, "daily": step == "daily", "first": first, "last": last}
    writer = upsert.Writer(connection, step)
    count = query(connection, _STRAYS, chosen).rowcount
    [gone] = query(connection, _STEPS.format(only=""), chosen)
    if gone.rows:
        writer.count_as_changed(_span(pk, gone.first, gone.last))
    count += gone.rows + (_delete_parts(connection, writer, pk, chosen) if step == "hourly" else 0)
    for variable in FLAGGED if count else ():
        value = "coalesce(precip_mm, at_least_mm)" if variable is RAIN else variable.column
        query(connection, _SHRINK.format(value=value, **stations.span_columns(variable)), chosen)
    query(connection, "UPDATE stations SET linked = false WHERE pk = %(pk)s", chosen)
    writer.finish()
    return int(count)


def _delete_parts(connection: sa.Connection, hourly: upsert.Writer, pk: int, chosen: dict[str, Any]) -> int:
    [gone] = query(connection, _PARTS, chosen)
    if not gone.rows:
        return 0
    query(connection, _SHRINK_PARTS, chosen)
    arrivals.queue(connection, arrivals.SUBHOURLY, _span(pk, gone.first, gone.last))
    # The hours at either end of the span may have lost some of their parts, or all.
    ends = chosen | {"first": gone.first - _HALF_AN_HOUR, "last": gone.last + 2 * _HALF_AN_HOUR}
    [made] = query(connection, _STEPS.format(only="AND interval_minutes IS NOT NULL"), ends)
    if made.rows:
        hourly.count_as_changed(_span(pk, made.first, made.last))
    for end in (gone.first, gone.last):
        PartWriter(connection, hourly).make_again(_span(pk, end, end), gone.source)
    return int(gone.rows)


def _span(pk: int, first: datetime, last: datetime) -> Spans:
    return Spans(np.array([pk], np.int32), *(np.array([int(end.timestamp())]) for end in (first, last)))
