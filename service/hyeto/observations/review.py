"""Running the checks again wherever a change could alter a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from hyeto.observations import checks, neighbours, stations
from hyeto.observations.arrays import columns, execute, instants, sparse_columns
from hyeto.observations.batch import SECONDS
from hyeto.observations.checks import Cause
from hyeto.observations.readings import GOOD, HARMLESS_MARKS, PARTIAL_HOUR, REJECTED
from hyeto.observations.spans import SPANS, Spans
from rmrnn.steps import StepName

OPERATOR = "operator"  # the flag of a reading that was overruled

_TILE_STEPS = 2**14
_BLOCK_CELLS = 500_000
# A reading's flag as a number: a `Cause`, or one of these.
_BY_MARK, _OTHER_FLAG = 14, 15  # the flag is the provider's mark; it is none that the checks give
_CAUSES = [cause.name for cause in Cause][1:]

# An hour that lacks a part is judged by the rain that it does hold. If that is none, it says nothing.
_LOAD = f"""
    SELECT pk, time, notable, rain_mm, quality, overruled IS TRUE AS overruled,
        CASE WHEN flag IS NULL THEN 0 WHEN flag = mark THEN {_BY_MARK}
            ELSE coalesce(array_position(%(causes)s::text[], flag), {_OTHER_FLAG}) END AS cause,
        coalesce(mark <> ALL(%(harmless)s) AND precip_mm IS NOT NULL, false) AS marked,
        mark = '{PARTIAL_HOUR}' IS TRUE AS in_part
    FROM {SPANS}, LATERAL (
        SELECT time, precip_mm, quality, flag, mark, overruled, coalesce(precip_mm, nullif(at_least_mm, 0)) AS rain_mm,
            precip_mm <> 0 OR flag IS NOT NULL OR mark IS NOT NULL AS notable
        FROM readings
        WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last OFFSET 0) found
    WHERE rain_mm IS NOT NULL"""
# Most readings are plain zeros, of which only the station and time are sent.
_EVERY_ROW = {"pk": "int32", "time": "time"}
_UNLESS_PLAIN_ZERO = {
    "rain_mm": "float64",
    "quality": "int16",
    "cause": "int32",
    "overruled": "bool",
    "marked": "bool",
    "in_part": "bool",
}
_WITH_A_PAST = f"""
    SELECT pk FROM {SPANS}, LATERAL (
        SELECT FROM readings WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last
            AND quality > 0 AND flag IN ('{Cause.repeated.name}', '{Cause.stuck_at_zero.name}', '{OPERATOR}') LIMIT 1
    ) found"""
_FLAG = f"""
    UPDATE readings SET quality = new.quality,
        flag = CASE new.cause WHEN {_BY_MARK} THEN mark ELSE (%(causes)s::text[])[new.cause] END
    FROM (
        SELECT found.ctid AS place, given.* FROM unnest(%(pk)s, %(time)s, %(quality)s, %(cause)s)
            AS given (pk, time, quality, cause), LATERAL (
            SELECT ctid FROM readings WHERE (station_pk, daily, time) = (given.pk, %(daily)s, given.time) LIMIT 1) found
    ) new WHERE readings.ctid = new.place"""


@dataclass(frozen=True)
class _Targets:
    """Stretches to judge, each with its station's neighbours."""

    spans: Spans
    neighbours: np.ndarray
    close: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "_Targets":
        return _Targets(self.spans.take(rows), self.neighbours[rows], self.close[rows])


def review(connection: sa.Connection, step: StepName, changed: Spans) -> Spans:
    """Judge what changed, what follows it, and the same at its neighbours. Returns where flags changed."""
    if not len(changed.pk):
        return changed
    rules, reflagged = checks.RULES[step], []
    for targets in _tiles(_targets(connection, step, changed), SECONDS[step]):
        # A live reading needs only the last few steps, unless its gauge has been in trouble or now shows signs of it.
        deep = targets.spans.last_s - targets.spans.first_s > rules.reach * SECONDS[step]
        deep |= _have_a_past(connection, step, targets.spans)
        troubled = []
        for block in _blocks(targets.take(~deep), SECONDS[step], rules.glance):
            spans, left = _judge(connection, step, block, rules.glance)
            reflagged.append(spans)
            troubled.extend(left.tolist())
        for block in _blocks(targets.take(deep | np.isin(targets.spans.pk, troubled)), SECONDS[step], rules.reach):
            reflagged.append(_judge(connection, step, block, rules.reach)[0])
    return Spans.joined(reflagged)


def _targets(connection: sa.Connection, step: StepName, changed: Spans) -> _Targets:
    pk, around, close = neighbours.around(connection, step, changed.pk)
    first_s, last_s = changed.at(np.c_[pk, around])
    rain_first_s, rain_last_s = stations.whole_series(connection, step, pk.tolist()).at(pk)
    first_s = np.maximum(first_s.min(axis=1), rain_first_s)
    last_s = np.minimum(last_s.max(axis=1) + checks.RULES[step].reach * SECONDS[step], rain_last_s)
    return _Targets(Spans(pk.astype(np.int32), first_s, last_s), around, close).take(first_s <= last_s)


def _tiles(targets: _Targets, step_s: int) -> Iterator[_Targets]:
    """The targets cut into stretches of bounded length, short ones apart from long ones."""
    tile_s, spans = _TILE_STEPS * step_s, targets.spans
    if not len(spans.pk):
        return
    for start_s in range(int(spans.first_s.min()), int(spans.last_s.max()) + 1, tile_s):
        first_s, last_s = np.maximum(spans.first_s, start_s), np.minimum(spans.last_s, start_s + tile_s - step_s)
        cut = replace(targets, spans=Spans(spans.pk, first_s, last_s))
        short = last_s - first_s < 48 * step_s
        yield from (cut.take(rows) for rows in (short & (first_s <= last_s), ~short) if rows.any())


def _blocks(targets: _Targets, step_s: int, back: int) -> Iterator[_Targets]:
    """The targets in groups whose arrays are of bounded size."""
    spans = targets.spans
    if len(spans.pk):
        steps = (spans.last_s.max() - spans.first_s.min()) // step_s + back + 1
        size = max(_BLOCK_CELLS // int(steps), 1)
        yield from (targets.take(slice(at, at + size)) for at in range(0, len(spans.pk), size))


def _have_a_past(connection: sa.Connection, step: StepName, spans: Spans) -> np.ndarray:
    before = Spans(spans.pk, spans.first_s - checks.RULES[step].reach * SECONDS[step], spans.first_s)
    (pk,) = columns(connection, _WITH_A_PAST, {"pk": "int32"}, daily=step == "daily", **before.parameters())
    return np.isin(spans.pk, pk)


def _judge(connection: sa.Connection, step: StepName, targets: _Targets, back: int) -> tuple[Spans, np.ndarray]:
    """Store the verdicts that changed. Returns where, and the stations left alone for needing a longer look."""
    spans, count = targets.spans, len(targets.spans.pk)
    time_s = np.arange(spans.first_s.min() - back * SECONDS[step], spans.last_s.max() + 1, SECONDS[step])
    stored, around = _load(connection, step, targets, time_s, back)
    rain_mm, own = stored["rain_mm"], {name: values[:count] for name, values in stored.items()}
    impossible, marked = checks.impossible(step, rain_mm), stored["marked"]
    own_mm, overruled, stored_quality = own["rain_mm"], own["overruled"], own["quality"]
    credible_mm = np.where((impossible > 0) | marked, np.nan, rain_mm)
    verdicts = checks.judge(step, credible_mm, around, targets.close, overruled & (stored_quality == GOOD))

    impossible, marked = impossible[:count], marked[:count]
    # What fell in part of an hour did fall, whereas a value that its provider disowns may be anything.
    in_part = checks.spare_floods(step, own_mm, np.full(own_mm.shape, REJECTED))
    quality = np.where(marked, np.where(own["in_part"], in_part, REJECTED), verdicts.quality)
    quality = np.where(impossible > 0, REJECTED, quality)
    cause = np.where(impossible > 0, impossible, np.where(marked, _BY_MARK, verdicts.cause))
    unsure = verdicts.troubled & (back < checks.RULES[step].reach)
    asked = (time_s >= spans.first_s[:, None]) & (time_s <= spans.last_s[:, None]) & ~unsure[:, None]
    row, column = at = np.nonzero(asked & ~overruled & ((quality != stored_quality) | (cause != own["cause"])))
    if len(row):
        verdict = {"quality": quality[at].astype(np.int16), "cause": cause[at].astype(np.int16), "causes": _CAUSES}
        execute(connection, _FLAG, pk=spans.pk[row], time=instants(time_s[column]), daily=step == "daily", **verdict)
    return Spans.of(spans.pk[row], time_s[column], time_s[column]), spans.pk[unsure]


def _load(
    connection: sa.Connection, step: StepName, targets: _Targets, time_s: np.ndarray, back: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The stored columns as (station, step), the targets first and then their neighbours; and the rows of those."""
    spans = targets.spans
    members = np.c_[spans.pk, targets.neighbours]
    real = members != neighbours.NOBODY
    owner = np.nonzero(real)[0]
    wanted = Spans.of(members[real], spans.first_s[owner] - back * SECONDS[step], spans.last_s[owner])
    by_row = np.r_[spans.pk, np.setdiff1d(wanted.pk, spans.pk)]
    row_of = np.argsort(by_row)

    def rows(pk: np.ndarray) -> np.ndarray:
        return row_of[np.searchsorted(wanted.pk, pk)]

    def cells(found: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        return rows(found["pk"]), (found["time"] - time_s[0]) // SECONDS[step]

    given = {"daily": step == "daily", "causes": _CAUSES, "harmless": list(HARMLESS_MARKS), **wanted.parameters()}
    every, notable = sparse_columns(connection, _LOAD, _EVERY_ROW, _UNLESS_PLAIN_ZERO, "notable", **given)
    stored = {name: np.zeros((len(by_row), len(time_s)), dtype) for name, dtype in _UNLESS_PLAIN_ZERO.items()}
    stored["rain_mm"][:] = np.nan
    stored["rain_mm"][cells(every)] = 0
    at = cells(notable)
    for name, values in stored.items():
        values[at] = notable[name]
    return stored, np.where(real, rows(members), -1)[:, 1:]
