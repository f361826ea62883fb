"""Lone readings from years before the rest of their station's record, as a logger sends when its clock has reset.

Stored, one would make every basin that reads the station compute from that year on. It waits in `stray_readings`
instead, and joins the record if another reading comes near it, since two are the start of a run of history.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query
from hyeto.observations import deleting
from hyeto.observations.arrays import execute, named_columns
from hyeto.observations.batch import DAY_S, Batch, row_keys
from hyeto.observations.spans import NEVER_S, SPANS, Spans
from hyeto.observations.variables import VARIABLES
from rmrnn.steps import StepName

YEARS_S = 2 * 365 * DAY_S
RUN = 24  # a reset clock goes on ticking, so at its starting date it takes this many readings at once to be history
_NEAR_S = 31 * DAY_S
_UNIX_S, *_OTHER_CLOCK_STARTS_S = np.array(["1970", "1900", "1980", "2000"], "datetime64[s]").astype(np.int64)

_FIRST_STORED = """
    SELECT pk, first FROM unnest(%(pk)s) AS given (pk), LATERAL (
        SELECT least((SELECT min(time) FROM readings WHERE station_pk = pk AND daily = %(daily)s),
                     (SELECT first_at FROM subhourly_series WHERE station_pk = pk AND NOT %(daily)s)) AS first) stored
    WHERE first IS NOT NULL"""
_WAITING = """
    SELECT station_pk, time FROM stray_readings WHERE station_pk = ANY(%(pk)s) AND step = %(step)s"""
_KEEP = """
    INSERT INTO stray_readings (station_pk, step, time, reading, mark, final, source)
    VALUES (%(pk)s, %(step)s, to_timestamp(%(time_s)s), %(reading)s::jsonb, %(mark)s, %(final)s, %(source)s)
    ON CONFLICT (station_pk, step, time) DO UPDATE SET (reading, mark, final, source, arrived_at)
        = (excluded.reading, excluded.mark, excluded.final, excluded.source, now())"""
_RELEASE = """
    DELETE FROM stray_readings
    WHERE station_pk = %(pk)s AND step = %(step)s AND time BETWEEN to_timestamp(%(first)s) AND to_timestamp(%(last)s)
    RETURNING extract(epoch FROM time)::int8 AS time_s, reading, mark, final, source"""
# A record that is short and long past, at a station that is now given newer readings.
_OUTDATED = f"""
    SELECT pk, first AS oldest_given FROM {SPANS} JOIN series ON station_pk = pk AND step = %(step)s
    WHERE last_rain_at < first - interval '5 years' AND last_rain_at < first_rain_at + interval '{_NEAR_S} seconds'"""
_STORED = """
    SELECT extract(epoch FROM time)::int8 AS time_s, stored, final, source FROM (
        SELECT time, to_jsonb(readings) AS stored, final, source FROM readings
        WHERE station_pk = %(pk)s AND daily = %(daily)s AND interval_minutes IS NULL
        UNION ALL
        SELECT time, to_jsonb(subhourly_readings), final, source FROM subhourly_readings
        WHERE station_pk = %(pk)s AND NOT %(daily)s
    ) held ORDER BY time LIMIT %(limit)s"""


@dataclass(frozen=True)
class StrayDecision:
    """What becomes of the oldest readings of one call."""

    keys: np.ndarray  # the `row_keys` of those to set aside
    history: Spans  # where readings that were set aside earlier now belong to a run


def oldest(station: np.ndarray, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As many of each station's first stamps as `find` needs. They must be in order."""
    starts = np.flatnonzero(np.diff(station, prepend=-1))
    kept = np.arange(len(station)) - np.repeat(starts, np.diff(starts, append=len(station))) <= RUN
    return station[kept], time_s[kept]


def find(connection: sa.Connection, step: StepName, pk: np.ndarray, time_s: np.ndarray, now_s: float) -> StrayDecision:
    """Judge the oldest stamps that each station was given."""
    stray, history = [np.zeros(0, np.int64)], []
    old = np.unique(pk[time_s < now_s - YEARS_S]).astype(np.int32)
    if len(old):
        stored = named_columns(
            connection, _FIRST_STORED, {"pk": "int32", "first": "time"}, pk=old, daily=step == "daily"
        )
        first_stored_s = dict(zip(stored["pk"].tolist(), stored["first"].tolist(), strict=True))
        waiting = named_columns(connection, _WAITING, {"station_pk": "int32", "time": "time"}, pk=old, step=step)
        order = np.argsort(pk, kind="stable")
        pk, time_s = pk[order], time_s[order]
        starts, stops = np.searchsorted(pk, old, "left"), np.searchsorted(pk, old, "right")
        for key, start, stop in zip(old.tolist(), starts, stops, strict=True):
            given_s = np.unique(time_s[start:stop])
            waiting_s = np.setdiff1d(waiting["time"][waiting["station_pk"] == key], given_s)
            lone_s = _lone(step, given_s, first_stored_s.get(key, NEVER_S), waiting_s)
            stray.append(row_keys(np.full(len(lone_s), key), lone_s))
            kept_s = given_s[len(lone_s) :]
            if len(waiting_s) and len(kept_s):
                history.append(Spans(np.array([key]), kept_s[:1] - _NEAR_S, kept_s[-1:] + _NEAR_S))
    return StrayDecision(np.concatenate(stray), Spans.joined(history))


def _lone(step: StepName, given_s: np.ndarray, first_stored_s: int, waiting_s: np.ndarray) -> np.ndarray:
    """The first few of a station's given stamps, as far as they are strays."""
    count = 0
    while count < len(given_s) and given_s[count] < first_stored_s:
        start_s = given_s[count]
        size = int(np.searchsorted(given_s, start_s + _NEAR_S, "right")) - count
        next_s = min([first_stored_s, *given_s[count + size :][:1]])
        at_unix_start = -DAY_S <= start_s - _UNIX_S <= _NEAR_S
        reset = at_unix_start or any(-DAY_S <= start_s - each_s <= _NEAR_S for each_s in _OTHER_CLOCK_STARTS_S)
        alone = (
            size < RUN if reset and step == "hourly" else size == 1 and not (abs(waiting_s - start_s) <= _NEAR_S).any()
        )
        # With no record to compare it to, only an hour of January 1970 is sure to be wrong.
        far = next_s - start_s > YEARS_S if next_s < NEVER_S else at_unix_start and step == "hourly"
        if not (alone and far):
            break
        count += size
    return given_s[:count]


def set_aside(connection: sa.Connection, batch: Batch) -> None:
    """Keep a few readings, whose `station` holds keys, apart from the record."""
    for row in range(len(batch)):
        values = {name: float(column[row]) for name, column in batch.values.items()}
        execute(
            connection,
            _KEEP,
            pk=int(batch.station[row]),
            step=batch.step,
            time_s=int(batch.time_s[row]),
            reading=orjson.dumps(values).decode(),
            mark=next((mark for mark, borne in batch.marks.items() if borne[row]), None),
            final=batch.final,
            source=batch.source,
        )


def release(connection: sa.Connection, step: StepName, spans: Spans) -> Iterator[Batch]:
    """Take out the readings that were set aside within the spans, to be stored after all."""
    for pk, first_s, last_s in zip(*(column.tolist() for column in spans), strict=True):
        for row in query(connection, _RELEASE, {"pk": pk, "step": step, "first": first_s, "last": last_s}).fetchall():
            batch = _one(step, pk, row, row.reading)
            yield replace(batch, marks={row.mark: np.array([True])}) if row.mark else batch


def withdraw(connection: sa.Connection, step: StepName, given: Spans) -> Iterator[Batch]:
    """Take out a stray that was stored for want of a record to compare it to, now that one is given."""
    dtypes = {"pk": "int32", "oldest_given": "time"}
    found = named_columns(connection, _OUTDATED, dtypes, step=step, **given.parameters())
    for pk, oldest_s in zip(found["pk"].tolist(), found["oldest_given"].tolist(), strict=True):
        rows = query(connection, _STORED, {"pk": pk, "daily": step == "daily", "limit": RUN}).fetchall()
        stamps_s = np.array([row.time_s for row in rows], np.int64)
        if rows and len(_lone(step, stamps_s, oldest_s, stamps_s[:0])) == len(rows):
            first, last = (clock.EPOCH + timedelta(seconds=row.time_s) for row in (rows[0], rows[-1]))
            deleting.delete(connection, pk, step, first, last)
            for row in rows:
                names = [name for name in (*VARIABLES, "counter_mm", "minutes") if row.stored.get(name) is not None]
                yield _one(step, pk, row, {name: row.stored[name] for name in names})


def _one(step: StepName, pk: int, row: Any, reading: dict[str, float | None]) -> Batch:
    values = {name: np.array([value], float) for name, value in reading.items()}
    return Batch(step, row.source, row.final, (), np.array([pk]), np.array([row.time_s]), values)
