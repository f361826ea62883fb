"""The one way in for readings."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import notify
from hyeto.observations import arrivals, locks, running_totals, stations, strays, upsert
from hyeto.observations.arrays import execute, named_columns
from hyeto.observations.batch import HOUR_S, SECONDS, Batch, from_readings
from hyeto.observations.buffer import MEMORY_BYTES, Buffer
from hyeto.observations.quality import DOUBTFUL, REJECTED
from hyeto.observations.readings import Readings, Stored
from hyeto.observations.spans import SPANS, Spans
from hyeto.observations.subhourly import intervals, writing
from hyeto.observations.variables import FLAGGED
from rmrnn.steps import StepName

_SUBHOURLY = "SELECT station_pk FROM subhourly_series WHERE station_pk = ANY(%(pk)s)"
_FLAGGED = f"""
    SELECT count(*) FILTER (WHERE verdict = {DOUBTFUL}), count(*) FILTER (WHERE verdict = {REJECTED})
    FROM {SPANS}, LATERAL (
        SELECT {{quality}} AS verdict FROM readings
        WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last AND {{quality}} > 0 OFFSET 0
    ) found"""


def store(connection: sa.Connection, readings: Readings | Batch | Iterable[Readings | Batch]) -> Stored:
    """Check and store readings in the caller's transaction, and wake the worker if anything changed.

    A final value replaces a preliminary one but not the reverse, and a missing value erases nothing. Other writers
    near these stations wait from the moment that `readings` is exhausted until the transaction ends.
    """
    with tempfile.SpooledTemporaryFile(MEMORY_BYTES) as file:
        buffer = Buffer(file)
        for given in [readings] if isinstance(readings, Readings | Batch) else readings:
            buffer.add(given if isinstance(given, Batch) else from_readings(given))
        if not buffer.stations:
            return Stored()
        locks.lock_stations(connection, buffer.stations)
        registered = stations.register(connection, buffer.stations)
        storing = _Storing(connection)
        for step, (station, time_s) in buffer.oldest().items():
            storing.find_strays(step, registered.keys[station], time_s)
        for batch in buffer:
            storing.write(replace(batch, station=registered.keys[batch.station]).in_order())
    storing.finish()
    arrivals.recheck(connection, registered.moved)
    if not storing.given:
        notify(connection, "worker")  # Stations alone may still join a basin.
    ids = dict(zip(registered.keys.tolist(), (station.id for station in buffer.stations), strict=True))
    return replace(
        storing.account(ids),
        stations=tuple(sorted(ids.values())),
        new_stations=tuple(sorted(registered.new)),
        repeated=buffer.repeated,
        impossible_covariates=buffer.impossible_covariates,
    )


class _Storing:
    """Sends each row of one call to its table, and counts them. In its batches, `station` holds keys."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.steps = {step: upsert.Writer(connection, step) for step in SECONDS}
        self.parts = writing.PartWriter(connection, self.steps["hourly"])
        self.given: dict[StepName, list[Spans]] = {}
        self.wet_and_sent: list[Spans] = []  # rain from a post or a file. A provider's is known to be amounts
        self.columns: set[str] = set()
        self.stray_keys: dict[StepName, np.ndarray] = {}
        self.strays: list[tuple[int, int]] = []
        self.rows = self.stored = self.missing = self.part_rows = 0

    def find_strays(self, step: StepName, pk: np.ndarray, time_s: np.ndarray) -> None:
        for batch in strays.withdraw(self.connection, step, Spans.of(pk, time_s, time_s)):
            self._set_aside(batch)
        verdict = strays.find(self.connection, step, pk, time_s, clock.now().timestamp())
        self.stray_keys[step] = verdict.keys
        for batch in strays.release(self.connection, step, verdict.history):
            self._write(batch)

    def write(self, batch: Batch) -> None:
        if len(self.stray_keys[batch.step]):
            stray = np.isin(batch.keys(), self.stray_keys[batch.step])
            self._set_aside(batch.take(stray))
            batch = batch.take(~stray)
        if len(batch):
            self.given.setdefault(batch.step, []).append(batch.spans())
            self.columns |= batch.values.keys()
            if batch.step == "hourly" and batch.source in ("api", "import"):
                self.wet_and_sent.append(batch.spans().only(batch.station[batch.column("precip_mm") > 0]))
            self.rows += len(batch)
            self.stored += self._write(batch)
            if batch.values.keys() & {"precip_mm", "counter_mm"}:
                self.missing += int((~batch.has("precip_mm", "counter_mm")).sum())

    def finish(self) -> None:
        self.parts.finish()
        for writer in self.steps.values():
            writer.finish()

    def account(self, ids: dict[int, str]) -> Stored:
        flagged, ends_s = np.array([0, self.parts.rejected]), []
        for step, spans in self.given.items():
            given = Spans.joined(spans)
            ends_s += [given.first_s.min(), given.last_s.max()]
            for variable in FLAGGED:
                if variable.column in self.columns or variable.name == "rain":
                    query = _FLAGGED.format(quality=variable.quality_column)
                    flagged += execute(self.connection, query, daily=step == "daily", **given.parameters()).fetchone()
        untrusted = Spans.joined(self.wet_and_sent)
        ends = [clock.EPOCH + timedelta(seconds=int(end_s)) for end_s in ends_s]
        return Stored(
            steps=tuple(step for step in SECONDS if step in self.given),
            first=min(ends, default=None),
            last=max(ends, default=None),
            rows=self.rows,
            stored=self.stored,
            missing=self.missing,
            doubtful=int(flagged[0]),
            rejected=int(flagged[1]),
            parts=self.part_rows,
            incomplete_hours=self.parts.incomplete_hours,
            unexplained_counts=self.parts.unexplained_counts,
            learnt_minutes={ids[pk]: minutes for pk, minutes in self.parts.learnt_minutes.items()},
            running_totals=tuple(ids[pk] for pk in running_totals.find(self.connection, untrusted)),
            set_aside=tuple((ids[pk], clock.EPOCH + timedelta(seconds=time_s)) for pk, time_s in self.strays),
        )

    def _set_aside(self, batch: Batch) -> None:
        strays.set_aside(self.connection, batch)
        self.strays += zip(batch.station.tolist(), batch.time_s.tolist(), strict=True)

    def _write(self, batch: Batch) -> int:
        if batch.step == "daily" or not batch.values.keys() & {"minutes", "counter_mm"}:
            return self.steps[batch.step].write(batch)
        is_part, assumed = self._route(batch)
        self.part_rows += int(is_part.sum())
        shift_minutes = np.nan_to_num(batch.column("shift_minutes"))
        hours = replace(batch, values=batch.values | {"assumed_at_minute": np.where(assumed, shift_minutes, np.nan)})
        parts = replace(batch, time_s=batch.time_s + 60 * shift_minutes.astype(np.int64)).take(is_part).in_order()
        return self.steps["hourly"].write(hours.take(~is_part)) + self.parts.write(parts)

    def _route(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are parts, and which are taken for hours until later stamps show otherwise."""
        minutes = batch.column("minutes")
        is_part = (batch.time_s % HOUR_S != 0) | (minutes < 60) | batch.has("counter_mm")
        untold = np.isnan(minutes) & ~is_part
        if not untold.any():
            return is_part, untold
        pk, number, sizes = np.unique(batch.station, return_inverse=True, return_counts=True)
        few = sizes < intervals.BACK_TO_HOURS
        known = named_columns(self.connection, _SUBHOURLY, {"station_pk": "int32"}, pk=pk[few].astype(np.int32))
        subhourly = (np.isin(pk, known["station_pk"]) | (np.bincount(number, is_part) > 0))[number]
        return is_part | (untold & subhourly), untold & ~subhourly & few[number]
