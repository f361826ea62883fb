"""The one way in for readings."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import notify
from hyeto.observations import stations, turns, upsert
from hyeto.observations.arrays import execute, instants
from hyeto.observations.batch import SECONDS, Batch, from_readings
from hyeto.observations.readings import DOUBTFUL, REJECTED, Readings, Stored
from hyeto.observations.review import review
from hyeto.observations.spans import NEVER_S, SPANS, Spans
from hyeto.observations.spool import MEMORY_BYTES, Spool
from rmrnn.steps import StepName

_FLAGGED = f"""
    SELECT quality, count(*) FROM {SPANS}, LATERAL (
        SELECT quality FROM readings
        WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last AND quality > 0 OFFSET 0
    ) found GROUP BY quality"""
_ARRIVE = "INSERT INTO arrivals (station_pk, step, earliest) SELECT unnest(%(pk)s), %(step)s, unnest(%(first)s)"


@dataclass
class _Written:
    """What was written at one step."""

    given: list[Spans] = field(default_factory=list)
    rain: list[Spans] = field(default_factory=list)
    changed: list[Spans] = field(default_factory=list)
    rows: int = 0
    stored: int = 0
    missing: int = 0

    def write(self, connection: sa.Connection, batch: Batch, pk: np.ndarray) -> None:
        given = Spans.of(pk, batch.time_s, batch.time_s)
        changed, count = upsert.write(connection, batch, pk, given)
        none = np.isnan(batch.values["precip_mm"]) if "precip_mm" in batch.values else np.ones(len(batch), bool)
        self.given.append(given)
        self.changed.append(changed)
        self.rain.append(Spans.of(pk, np.where(none, NEVER_S, batch.time_s), np.where(none, -NEVER_S, batch.time_s)))
        self.rows += len(batch)
        self.stored += count
        self.missing += int(none.sum()) if "precip_mm" in batch.values else 0


def store(connection: sa.Connection, readings: Readings | Batch | Iterable[Readings | Batch]) -> Stored:
    """Check and store readings in the caller's transaction, and wake the worker if anything changed.

    A final value replaces a preliminary one but not the reverse, and a missing value erases nothing. Other writers
    near these stations wait from the moment that `readings` is exhausted until the transaction ends.
    """
    steps: dict[StepName, _Written] = defaultdict(_Written)
    with tempfile.SpooledTemporaryFile(MEMORY_BYTES) as file:
        spool = Spool(file)
        for given in [readings] if isinstance(readings, Readings | Batch) else readings:
            spool.add(given if isinstance(given, Batch) else from_readings(given))
        if not spool.stations:
            return Stored()
        turns.take(connection, spool.stations)
        keys, moved = stations.register(connection, spool.stations)
        for batch in spool:
            steps[batch.step].write(connection, batch, keys[batch.station])
    for step, written in steps.items():
        stations.extend_series(connection, step, Spans.joined(written.rain))
        settle(connection, step, Spans.joined(written.changed))
    reconsider(connection, moved)
    if not steps:
        notify(connection, "worker")  # Stations alone may still join a basin.
    return _account(connection, spool, steps)


def settle(connection: sa.Connection, step: StepName, changed: Spans) -> None:
    """After readings changed: bring the flags up to date, and tell the worker."""
    _announce(connection, step, Spans.joined([changed, review(connection, step, changed)]))


def reconsider(connection: sa.Connection, pks: list[int]) -> None:
    """Judge the whole record of stations that have come to have other neighbours."""
    for step in SECONDS if pks else ():
        _announce(connection, step, review(connection, step, stations.whole_series(connection, step, pks)))


def _announce(connection: sa.Connection, step: StepName, changed: Spans) -> None:
    if len(changed.pk):
        execute(connection, _ARRIVE, pk=changed.pk, step=step, first=instants(changed.first_s))
        notify(connection, "worker")


def _account(connection: sa.Connection, spool: Spool, steps: dict[StepName, _Written]) -> Stored:
    flagged, ends = {DOUBTFUL: 0, REJECTED: 0}, []
    for step, written in steps.items():
        given = Spans.joined(written.given)
        ends += [clock.stamp(step, end_s // SECONDS[step]) for end_s in (given.first_s.min(), given.last_s.max())]
        for quality, count in execute(connection, _FLAGGED, daily=step == "daily", **given.parameters()):
            flagged[quality] += count
    return Stored(
        stations=tuple(sorted(station.id for station in spool.stations)),
        steps=tuple(step for step in SECONDS if step in steps),
        first=min(ends, default=None),
        last=max(ends, default=None),
        rows=sum(written.rows for written in steps.values()),
        stored=sum(written.stored for written in steps.values()),
        missing=sum(written.missing for written in steps.values()),
        doubtful=flagged[DOUBTFUL],
        rejected=flagged[REJECTED],
        repeated=spool.repeated,
        impossible_covariates=spool.impossible_covariates,
    )
