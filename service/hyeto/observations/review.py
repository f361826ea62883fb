"""Running the checks again wherever a change could alter a verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from hyeto.observations import checks, neighbours, stations
from hyeto.observations.arrays import POSTGRES_EPOCH_S, columns, execute, instants
from hyeto.observations.batch import SECONDS
from hyeto.observations.checks import Cause
from hyeto.observations.readings import GOOD, PARTIAL_HOUR, PRESUMED_ZERO, REJECTED, TRACE
from hyeto.observations.spans import NEVER_S, SPANS, Spans
from rmrnn.steps import StepName

OPERATOR = "operator"  # the flag of a reading that was overruled

_TILE_STEPS = 2**14
_BLOCK_CELLS = 500_000
_CAUSES = [cause.name for cause in Cause][1:]
_BY_MARK, _OTHER_FLAG = 14, 15  # beside the causes: the flag is the provider's mark, or is out of date

# A reading's state is four bits of cause, two of quality, and these.
_MARKED, _OVERRULED, _IN_PART = 64, 128, 256
_STATE = f"""
    CASE WHEN flag IS NULL THEN 0 WHEN flag = mark THEN {_BY_MARK}
        ELSE coalesce(array_position(%(causes)s::text[], flag), {_OTHER_FLAG}) END
    + 16 * quality + {_MARKED} * coalesce(mark NOT IN ('{TRACE}', '{PRESUMED_ZERO}'), false)::int
    + {_OVERRULED} * (overruled IS TRUE)::int + {_IN_PART} * (mark = '{PARTIAL_HOUR}' IS TRUE)::int"""
# Most readings are plain zeros, of which only the time is sent.
_LOAD = f"""
    SELECT string_agg(int4send(pk) || int8send(count), ''), string_agg(times, ''), string_agg(notable, '')
    FROM {SPANS}, LATERAL (
        SELECT count(*), string_agg(timestamptz_send(time), '') AS times,
            string_agg(int4send(pk) || timestamptz_send(time) || float8send(precip_mm) || int4send({_STATE}), '')
                FILTER (WHERE precip_mm <> 0 OR flag IS NOT NULL OR mark IS NOT NULL) AS notable
        FROM readings WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last
            AND precip_mm IS NOT NULL) found"""
_LOADED: tuple[np.dtype, ...] = (
    np.dtype([("pk", ">i4"), ("count", ">i8")]),
    np.dtype(">i8"),
    np.dtype([("pk", ">i4"), ("time", ">i8"), ("mm", ">f8"), ("state", ">i4")]),
)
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
    first_s, last_s = _looked_up(changed, np.c_[pk, around])
    rain_first_s, rain_last_s = _looked_up(stations.whole_series(connection, step, pk.tolist()), pk)
    first_s = np.maximum(first_s.min(axis=1), rain_first_s)
    last_s = np.minimum(last_s.max(axis=1) + checks.RULES[step].reach * SECONDS[step], rain_last_s)
    return _Targets(Spans(pk.astype(np.int32), first_s, last_s), around, close).take(first_s <= last_s)


def _looked_up(spans: Spans, pk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last stamps of each station in `pk`, or an empty span where it has none."""
    at = np.where(np.isin(pk, spans.pk), np.searchsorted(spans.pk, pk), -1)
    return np.r_[spans.first_s, NEVER_S][at], np.r_[spans.last_s, -NEVER_S][at]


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
    rain_mm, state, around = _load(connection, step, targets, time_s, back)
    impossible, marked = checks.impossible(step, rain_mm), state & _MARKED > 0
    own_mm, state = rain_mm[:count], state[:count]
    overruled, stored_quality = state & _OVERRULED > 0, state >> 4 & 3
    credible_mm = np.where((impossible > 0) | marked, np.nan, rain_mm)
    verdicts = checks.judge(step, credible_mm, around, targets.close, overruled & (stored_quality == GOOD))

    impossible, marked = impossible[:count], marked[:count]
    # What fell in part of an hour did fall, whereas a value that its provider disowns may be anything.
    in_part = checks.spare_floods(step, own_mm, np.full(own_mm.shape, REJECTED))
    quality = np.where(marked, np.where(state & _IN_PART, in_part, REJECTED), verdicts.quality)
    quality = np.where(impossible > 0, REJECTED, quality)
    cause = np.where(impossible > 0, impossible, np.where(marked, _BY_MARK, verdicts.cause))
    unsure = verdicts.troubled & (back < checks.RULES[step].reach)
    asked = (time_s >= spans.first_s[:, None]) & (time_s <= spans.last_s[:, None]) & ~unsure[:, None]
    row, column = at = np.nonzero(asked & ~overruled & ((quality != stored_quality) | (cause != state & 15)))
    if len(row):
        verdict = {"quality": quality[at].astype(np.int16), "cause": cause[at].astype(np.int16), "causes": _CAUSES}
        execute(connection, _FLAG, pk=spans.pk[row], time=instants(time_s[column]), daily=step == "daily", **verdict)
    return Spans.of(spans.pk[row], time_s[column], time_s[column]), spans.pk[unsure]


def _load(
    connection: sa.Connection, step: StepName, targets: _Targets, time_s: np.ndarray, back: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rain and state as (station, step), the targets first and then their neighbours; and the rows of those."""
    spans = targets.spans
    members = np.c_[spans.pk, targets.neighbours]
    real = members != neighbours.NOBODY
    owner = np.nonzero(real)[0]
    wanted = Spans.of(members[real], spans.first_s[owner] - back * SECONDS[step], spans.last_s[owner])
    by_row = np.r_[spans.pk, np.setdiff1d(wanted.pk, spans.pk)]
    row_of = np.argsort(by_row)

    def rows(pk: np.ndarray) -> np.ndarray:
        return row_of[np.searchsorted(wanted.pk, pk)]

    def steps(sent_us: np.ndarray) -> np.ndarray:
        return (sent_us - (time_s[0] - POSTGRES_EPOCH_S) * 10**6) // (SECONDS[step] * 10**6)

    (sent,) = execute(connection, _LOAD, daily=step == "daily", causes=_CAUSES, **wanted.parameters())
    counts, times, notable = (np.frombuffer(part or b"", kind) for part, kind in zip(sent, _LOADED, strict=True))
    rain_mm, state = np.full((len(by_row), len(time_s)), np.nan), np.zeros((len(by_row), len(time_s)), np.int16)
    rain_mm[np.repeat(rows(counts["pk"]), counts["count"]), steps(times)] = 0
    at = rows(notable["pk"]), steps(notable["time"])
    rain_mm[at], state[at] = notable["mm"], notable["state"]
    return rain_mm, state, np.where(real, rows(members), -1)[:, 1:]
