"""Storing parts, and making again the hours that they change."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import sqlalchemy as sa
from psycopg.errors import LockNotAvailable

from hyeto import clock
from hyeto.db.connection import query
from hyeto.observations import arrivals, checks, locks, upsert
from hyeto.observations.arrays import execute, instants, named_columns
from hyeto.observations.batch import HOUR_S, Batch, joined, once_each
from hyeto.observations.quality import GOOD, REJECTED
from hyeto.observations.readings import Station
from hyeto.observations.spans import NEVER_S, SPANS, Spans
from hyeto.observations.subhourly import counters, hours, intervals, merging, table

GRACE_S = 15 * 60  # how long after its end an hour waits for its last part
# How far around a part others can bear on it. Twice as far is loaded, so that those have their own surroundings.
_TOLD_REACH_S, _COUNTER_REACH_S, _UNTOLD_REACH_S = 3 * HOUR_S // 2, 3 * HOUR_S, 6 * HOUR_S
_FEW_READINGS = 8  # an interval that was learnt from fewer is a guess, which later stamps may lengthen
_LARGEST_COUNTER_MM = 1e8

_SERIES = f"""
    SELECT pk, coalesce(minutes, 60) AS minutes, coalesce(last_at, to_timestamp(-{NEVER_S})) AS last_at,
        coalesce(wraps_at_mm, 'NaN') AS wraps_at_mm
    FROM stations LEFT JOIN subhourly_series ON station_pk = pk WHERE pk = ANY(%(pk)s) ORDER BY pk"""
_REPORTED_HOURS = f"""
    SELECT station_pk, time + interval '1 minute' * coalesce(assumed_at_minute, 0) AS stamp, precip_mm,
        assumed_at_minute IS NOT NULL AS assumed
    FROM {SPANS}, LATERAL (
        SELECT * FROM readings WHERE station_pk = span.pk AND NOT daily AND time BETWEEN first AND last
            AND precip_mm IS NOT NULL AND interval_minutes IS NULL OFFSET 0) hour"""
# Its rain moves to the parts, and the hour is made again from them.
_WAS_A_PART = """
    UPDATE readings SET precip_mm = NULL, quality = 0, flag = NULL, overruled = NULL, assumed_at_minute = NULL
    FROM unnest(%(pk)s, %(time)s) AS part (pk, time)
    WHERE (station_pk, daily, readings.time) = (part.pk, false, date_trunc('hour', part.time))
        AND assumed_at_minute IS NOT NULL"""
# A station's first part may let it join a basin, though it has no hour yet.
_EXTEND = f"""
    WITH given AS (
        SELECT pk, first, last, nullif(minutes, 0) AS minutes, nullif(due, to_timestamp({NEVER_S})) AS due
        FROM unnest(%(pk)s, %(first)s, %(last)s, %(minutes)s, %(due)s) AS given (pk, first, last, minutes, due)
    ), unlinked AS (
        UPDATE stations SET linked = false FROM given
        WHERE stations.pk = given.pk AND given.minutes IS NOT NULL
            AND NOT EXISTS (SELECT FROM subhourly_series WHERE station_pk = given.pk AND minutes IS NOT NULL)
    ), hourly AS (
        INSERT INTO series (station_pk, step) SELECT pk, 'hourly' FROM given ON CONFLICT DO NOTHING
    )
    INSERT INTO subhourly_series AS old (station_pk, first_at, last_at, minutes, hour_due_at) TABLE given
    ON CONFLICT (station_pk) DO UPDATE SET
        first_at = least(old.first_at, excluded.first_at), last_at = greatest(old.last_at, excluded.last_at),
        minutes = CASE WHEN excluded.last_at >= old.last_at THEN coalesce(excluded.minutes, old.minutes)
                       ELSE coalesce(old.minutes, excluded.minutes) END,
        hour_due_at = CASE WHEN excluded.last_at >= old.last_at THEN excluded.hour_due_at ELSE old.hour_due_at END"""
_OVERDUE = """
    SELECT id, pk, extract(epoch FROM last_at)::int8 AS last_s,
        (SELECT source FROM subhourly_readings WHERE (station_pk, time) = (pk, last_at)) AS source
    FROM subhourly_series JOIN stations ON pk = station_pk WHERE hour_due_at <= %(now)s ORDER BY pk"""


@dataclass
class PartWriter:
    """Writes parts, and hands the hours that they make to `hourly`. `finish` must follow in the same transaction."""

    connection: sa.Connection
    hourly: upsert.Writer
    incomplete_hours: int = 0
    rejected: int = 0
    unexplained_counts: int = 0  # readings of a counter that give no amount
    learnt_minutes: dict[int, int] = field(default_factory=dict)  # by key, of stations that did not tell it
    _changed: list[Spans] = field(default_factory=list)

    def write(self, batch: Batch) -> int:
        """Store a checked batch whose `station` holds keys. Returns how many rows were new or revised."""
        if not len(batch):
            return 0
        given = merging.as_parts(batch)
        untold = given.has("precip_mm") & ~given.has("told_minutes")
        counted = given.has("counter_mm").any()
        reach_s = _UNTOLD_REACH_S if untold.any() else _COUNTER_REACH_S if counted else _TOLD_REACH_S
        return self._write(given, given.spans(), reach_s)

    def make_again(self, spans: Spans, source: str) -> None:
        """Make the hours in and around the spans again, from the parts that are stored."""
        nothing = np.zeros(0, np.int64)
        self._write(Batch("hourly", source, True, (), nothing, nothing, {}), spans, _COUNTER_REACH_S)

    def finish(self) -> None:
        """Tell the worker of the parts that changed."""
        arrivals.queue(self.connection, arrivals.SUBHOURLY, Spans.joined(self._changed))

    def _write(self, given: Batch, spans: Spans, reach_s: int) -> int:
        dtypes = {"pk": "int32", "minutes": "int32", "last_at": "time", "wraps_at_mm": "float64"}
        series = named_columns(self.connection, _SERIES, dtypes, pk=spans.pk)
        stored = table.load(self.connection, spans.widened(2 * reach_s), given.source)
        parts, before, is_new = merging.overlaid(stored, given)
        if not len(parts):
            return 0
        revised = merging.differing(
            parts, before, [name for name in parts.values if name not in ("minutes", "quality")]
        )
        near = spans.widened(reach_s).hold(parts.station, parts.time_s)
        if (parts.has("precip_mm") & ~parts.has("told_minutes", "counter_mm") & near).any():
            reported = self._reported_hours(spans.widened(2 * reach_s), parts)
            if len(found := self._learn(parts, reported, near, series)):
                both = once_each(joined([found, given]))
                return self._write(both, both.spans(), reach_s) - (len(both) - len(given))
        self._count(parts, near, given, series)
        impossible = checks.impossible_part(parts.values["precip_mm"], parts.values["minutes"])
        parts.values["quality"] = np.where(impossible | parts.has("disowned"), REJECTED, GOOD) * 1.0

        changed = is_new | revised | merging.differing(parts, before, list(table.DERIVED))
        table.insert(self.connection, _storable(parts.take(is_new)))
        table.update(self.connection, _storable(parts.take(changed & ~is_new)), revised[changed & ~is_new])
        self._changed.append(parts.take(changed).spans())
        self.rejected += int((parts.values["quality"] == REJECTED)[np.searchsorted(parts.keys(), given.keys())].sum())
        self._make_hours(parts, before, changed if len(given) else near, spans.widened(2 * reach_s - HOUR_S), series)
        return int((is_new | revised).sum())

    def _reported_hours(self, spans: Spans, parts: Batch) -> Batch:
        """The hours that were stored as they came, where no part has the same stamp."""
        dtypes = {"station_pk": "int32", "stamp": "time", "precip_mm": "float64", "assumed": "bool"}
        found = named_columns(self.connection, _REPORTED_HOURS, dtypes, **spans.parameters())
        values = {"precip_mm": found["precip_mm"], "assumed": found["assumed"] * 1.0}
        reported = replace(parts, station=found["station_pk"], time_s=found["stamp"], values=values)
        return reported.take(~np.isin(reported.keys(), parts.keys()[parts.has("precip_mm")])).in_order()

    def _learn(self, parts: Batch, reported: Batch, near: np.ndarray, series: dict[str, np.ndarray]) -> Batch:
        """Set the minutes of the parts that did not tell them. Returns the stored hours that prove to be parts."""
        rows = np.flatnonzero(parts.has("precip_mm") & ~parts.has("counter_mm"))
        own = replace(parts.take(rows), values={"row": rows * 1.0, "minutes": parts.values["minutes"][rows]})
        stamps = joined([own, reported]).in_order()
        is_part = stamps.has("row")
        number = np.searchsorted(series["pk"], stamps.station)
        an_hour = ~is_part | (stamps.values["minutes"] == 60)
        minutes, interval = intervals.learn(stamps.station, stamps.time_s, series["minutes"][number], an_hour)

        held = parts.values["minutes"][rows]
        guessed = (np.bincount(number)[number] < _FEW_READINGS)[is_part]
        learnt = np.where(guessed, minutes[is_part], np.fmin(held, minutes[is_part]))
        open_to_change = near[rows] & ~parts.has("told_minutes")[rows]
        parts.values["minutes"][rows] = np.where(open_to_change, learnt, held)
        parts.values["interval"] = np.full(len(parts), np.nan)
        parts.values["interval"][rows] = np.where(open_to_change, interval[is_part], np.nan)

        near_a_part = parts.take(near).spans().widened(_UNTOLD_REACH_S).hold(stamps.station, stamps.time_s)
        found = stamps.take((stamps.values["assumed"] == 1) & (minutes < 60) & near_a_part)
        if len(found):
            execute(self.connection, _WAS_A_PART, pk=found.station.astype(np.int32), time=instants(found.time_s))
            self.hourly.count_as_changed(replace(found, time_s=found.time_s // HOUR_S * HOUR_S).spans())
        return replace(found, values={"precip_mm": found.values["precip_mm"], "final": np.ones(len(found))})

    def _count(self, parts: Batch, near: np.ndarray, given: Batch, series: dict[str, np.ndarray]) -> None:
        """Set the rain of the parts that came as running totals."""
        if "counter_mm" not in parts.values:
            return
        counter_mm = parts.values["counter_mm"]
        rows = np.flatnonzero((counter_mm >= 0) & (counter_mm < _LARGEST_COUNTER_MM) & ~parts.has("disowned"))
        wraps_at_mm = series["wraps_at_mm"][np.searchsorted(series["pk"], parts.station[rows])]
        found = np.full((2, len(parts)), np.nan)
        found[:, rows] = counters.amounts(parts.station[rows], parts.time_s[rows], counter_mm[rows], wraps_at_mm)
        again = near & parts.has("counter_mm")
        parts.values["precip_mm"][again], parts.values["minutes"][again] = found[:, again]
        counted = given.keys()[given.has("counter_mm")]
        self.unexplained_counts += int(np.isin(parts.keys()[again & np.isnan(found[0])], counted).sum())

    def _make_hours(
        self,
        parts: Batch,
        before: Batch,
        changed: np.ndarray,
        loaded: Spans,
        series: dict[str, np.ndarray],
    ) -> None:
        """Write the hours of the changed parts, but for one still in progress, and bring the series up to date."""
        hour_s = hours.hour_of(parts.time_s, parts.values["minutes"])
        # A change bears on the hour of the part before, unless that part ended its hour; and likewise on the next.
        beside = (np.diff(parts.station) == 0) & (parts.time_s[:-1] != hour_s[:-1])
        touched = changed | np.r_[changed[1:] & beside, False] | np.r_[False, changed[:-1] & beside]
        left_s = hours.hour_of(parts.time_s, before.values["minutes"])
        left = changed & (left_s != hour_s) & before.has("final")
        emptied = replace(parts, time_s=left_s, values={"final": parts.values["final"]}).take(left)
        wanted = np.r_[replace(parts, time_s=hour_s).keys()[touched], emptied.keys()]
        made = hours.make(joined([parts, emptied]).in_order() if len(emptied) else parts)

        spans = parts.spans()
        newest_s = np.maximum(spans.last_s, series["last_at"][np.searchsorted(series["pk"], spans.pk)])
        number = np.searchsorted(spans.pk, made.station)
        due_s = made.time_s + np.where(made.has("precip_mm"), 0, GRACE_S)
        over = (made.time_s <= newest_s[number]) | (due_s <= clock.now().timestamp())
        made_now = made.take(over & np.isin(made.keys(), wanted) & loaded.hold(made.station, made.time_s))
        made_now.values.setdefault("precip_mm", np.full(len(made_now), np.nan))
        for final in (True, False):
            self.hourly.write(replace(made_now.take(made_now.values["final"] == final), final=final))
        self.incomplete_hours += int(made_now.has("at_least_mm").sum())
        if changed.any():
            open_s = np.full(len(spans.pk), NEVER_S)
            open_s[number[~over]] = due_s[~over]
            minutes = self._present_minutes(parts, spans)
            execute(self.connection, _EXTEND, minutes=minutes, due=instants(open_s), **spans.parameters())

    def _present_minutes(self, parts: Batch, spans: Spans) -> np.ndarray:
        """Each station's interval at its newest part with rain, or 0."""
        learnt, rows = parts.column("interval"), np.flatnonzero(parts.has("minutes"))
        rows = rows[np.diff(parts.station[rows], append=-1) != 0]
        minutes = np.zeros(len(spans.pk), np.int16)
        present = np.minimum(np.fmax(learnt[rows], parts.values["minutes"][rows]), 60)
        minutes[np.searchsorted(spans.pk, parts.station[rows])] = present
        rows = rows[learnt[rows] < 60]
        self.learnt_minutes |= zip(parts.station[rows].tolist(), learnt[rows].astype(int).tolist(), strict=True)
        return minutes


def close_overdue(connection: sa.Connection) -> None:
    """Make the hours whose last part has not come in time. Needs a transaction of its own, and never waits long."""
    overdue = query(connection, _OVERDUE, {"now": clock.now()}).fetchall()
    if not overdue:
        return
    with suppress(LockNotAvailable), connection.begin_nested():
        execute(connection, "SET LOCAL lock_timeout = 100")
        locks.lock_stations(connection, [Station(row.id) for row in overdue])
        writer = PartWriter(connection, upsert.Writer(connection, "hourly"))
        for source in {row.source for row in overdue}:
            pk, last_s = np.array([(row.pk, row.last_s) for row in overdue if row.source == source]).T
            writer.make_again(Spans(pk.astype(np.int32), last_s, last_s), source)
        writer.hourly.finish()


def _storable(parts: Batch) -> Batch:
    return replace(parts, values={name: column for name, column in parts.values.items() if name in table.TYPES})
