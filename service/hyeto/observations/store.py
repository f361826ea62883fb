"""The one way in for readings."""

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np
import sqlalchemy as sa

from hyeto.db.connection import notify
from hyeto.observations import stations, upsert
from hyeto.observations.arrays import execute, instants
from hyeto.observations.batch import Batch, checked, from_readings
from hyeto.observations.readings import Readings, Stored
from hyeto.observations.spans import NEVER_S, Spans


def store(connection: sa.Connection, readings: Readings | Batch | Iterable[Readings | Batch]) -> Stored:
    """Check and store readings in the caller's transaction, and wake the worker if anything changed."""
    execute(connection, "SELECT pg_advisory_xact_lock(hashtext('hyeto.readings'))")
    ids: set[str] = set()
    steps, times = set(), []
    rows = stored = missing = 0
    for given in [readings] if isinstance(readings, Readings | Batch) else readings:
        batch, _ = checked(given if isinstance(given, Batch) else from_readings(given))
        keys = stations.register(connection, [stations.completed(station) for station in batch.stations])
        ids |= keys.keys()
        if not len(batch):
            continue
        pk = np.array([keys[station.id] for station in batch.stations], np.int32)[batch.station]
        changed, count = upsert.write(connection, batch, pk)
        none = np.isnan(batch.values.get("precip_mm", np.full(len(batch), np.nan)))
        rain = Spans.of(pk, np.where(none, NEVER_S, batch.time_s), np.where(none, -NEVER_S, batch.time_s))
        stations.unlink(connection, stations.extend_series(connection, batch.step, *rain))
        execute(
            connection,
            "INSERT INTO arrivals (station_pk, step, earliest) SELECT unnest(%(pk)s), %(step)s, unnest(%(first)s)",
            pk=changed.pk,
            step=batch.step,
            first=instants(changed.first_s),
        )
        rows, stored, missing = rows + len(batch), stored + count, missing + int(none.sum())
        steps.add(batch.step)
        times += [datetime.fromtimestamp(int(end), UTC) for end in (batch.time_s.min(), batch.time_s.max())]
    if stored:
        notify(connection, "worker")
    first, last = min(times, default=None), max(times, default=None)
    return Stored(tuple(sorted(ids)), tuple(steps), first, last, rows, stored, missing)
