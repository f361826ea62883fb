"""Writing hours or days into `readings`."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import sqlalchemy as sa

from hyeto.observations import arrivals, stations
from hyeto.observations.arrays import copy_with_nulls, execute, instants, named_columns
from hyeto.observations.batch import Batch
from hyeto.observations.readings import PARTIAL_HOUR
from hyeto.observations.spans import NEVER_S, SPANS, Spans
from hyeto.observations.variables import BESIDE_RAIN, FLAGGED, RAIN, VARIABLES, Variable
from rmrnn.steps import StepName

_WORTH_A_COPY = 2000  # rows
# These columns describe the rain, and are replaced together with it.
_WITH_RAIN = {
    "precip_mm": "float8",
    "at_least_mm": "float8",
    "interval_minutes": "int2",
    "assumed_at_minute": "int2",
}
_TYPES = {column: variable.sql_type for column, variable in VARIABLES.items()} | _WITH_RAIN

_HELD = f"""
    SELECT pk AS station_pk, first_held, last_held FROM {SPANS}, LATERAL (
        SELECT min(time) AS first_held, max(time) AS last_held FROM readings
        WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last) held
    WHERE first_held IS NOT NULL"""

# A final value beats a preliminary one, and a missing one erases nothing. An hour made from parts follows them.
_MADE_AGAIN = f"new.interval_minutes IS NOT NULL AND (old.interval_minutes IS NOT NULL OR old.mark = '{PARTIAL_HOUR}')"
_WINS = "new.{0} IS NOT NULL AND (new.final OR NOT old.final OR old.{0} IS NULL)"
_RAIN_WINS = f"{_WINS.format('precip_mm')} OR old.precip_mm IS NULL AND new.mark IS NOT NULL OR {_MADE_AGAIN}"
# A row that does not change is not even locked.
_MERGE = f"""
    WITH new AS ({{given}}), merged AS (
        SELECT new.station_pk, new.daily, new.time, {{merged}},
            CASE WHEN old.time IS NULL OR rain_wins THEN new.final
                 WHEN old.precip_mm IS NULL THEN old.final OR new.final ELSE old.final END AS final,
            CASE WHEN old.time IS NULL OR rain_wins THEN new.source ELSE old.source END AS source,
            old AS before
        FROM new LEFT JOIN LATERAL (
            SELECT * FROM readings WHERE (station_pk, daily, time) = (new.station_pk, new.daily, new.time) LIMIT 1
        ) old ON true, LATERAL (SELECT {_RAIN_WINS} AS rain_wins) decided
    ), changed AS (
        SELECT * FROM merged WHERE (before).time IS NULL OR ({{compared}}) IS DISTINCT FROM ({{compared_before}})
    ), corrected AS (
        INSERT INTO corrections (station_pk, step, time, variable, old_value, new_value, old_source)
        SELECT station_pk, %(step)s, time, variable, old_value, new_value, (before).source
        FROM changed, LATERAL (VALUES {{replaced}}) AS pair (variable, old_value, new_value)
        WHERE old_value IS NOT NULL AND old_value IS DISTINCT FROM new_value
    ), written AS (
        INSERT INTO readings AS old (station_pk, daily, time, source, final, {{columns}})
        SELECT station_pk, daily, time, source, final, {{columns}} FROM changed
        ON CONFLICT (station_pk, daily, time) DO UPDATE SET {{updates}},
            source = excluded.source, final = excluded.final, arrived_at = now(),
            overruled = CASE WHEN coalesce(old.precip_mm, old.at_least_mm)
                                = coalesce(excluded.precip_mm, excluded.at_least_mm) THEN old.overruled END,
            quality = CASE WHEN excluded.precip_mm IS NOT NULL OR excluded.at_least_mm > 0 THEN old.quality ELSE 0 END,
            flag = CASE WHEN excluded.precip_mm IS NOT NULL OR excluded.at_least_mm > 0 THEN old.flag END
        RETURNING station_pk, time
    )
    SELECT station_pk, extract(epoch FROM min(time))::int8, extract(epoch FROM max(time))::int8, count(*)
    FROM written GROUP BY station_pk ORDER BY station_pk"""


@dataclass
class Writer:
    """Writes the batches of one step. `finish` must follow in the same transaction."""

    connection: sa.Connection
    step: StepName
    _changed: list[Spans] = field(default_factory=list)
    _measured: dict[str, list[Spans]] = field(default_factory=dict)  # by column
    _given: set[str] = field(default_factory=set)

    def write(self, batch: Batch) -> int:
        """Store a checked batch whose `station` holds keys. Returns how many rows were new or revised."""
        if not len(batch):
            return 0
        self._given |= batch.values.keys()
        for variable in FLAGGED:
            if variable is RAIN or variable.column in batch.values:
                self._measured.setdefault(variable.column, []).append(_span_of(batch, variable))
        among_held = self._among_held(batch)
        return self._insert(batch.take(~among_held)) + self._merge(batch.take(among_held))

    def count_as_changed(self, spans: Spans) -> None:
        """Have `finish` treat rain that was changed by other means as if it had been written here."""
        self._given.add(RAIN.column)
        self._changed.append(spans)

    def finish(self) -> None:
        """Widen the stations' series, check what changed, and tell the worker."""
        for column, spans in self._measured.items():
            stations.extend_series(self.connection, self.step, VARIABLES[column], Spans.joined(spans))
        given = [variable for variable in FLAGGED if variable.column in self._given]
        arrivals.check_and_queue(self.connection, self.step, Spans.joined(self._changed), given)

    def _among_held(self, batch: Batch) -> np.ndarray:
        """Which rows lie between two stored ones, or on one. The others need no merging."""
        spans, dtypes = batch.spans(), {"station_pk": "int32", "first_held": "time", "last_held": "time"}
        held = named_columns(self.connection, _HELD, dtypes, daily=self.step == "daily", **spans.parameters())
        return Spans.of(held["station_pk"], held["first_held"], held["last_held"]).hold(batch.station, batch.time_s)

    def _insert(self, batch: Batch) -> int:
        if len(batch) >= _WORTH_A_COPY:
            _copy(self.connection, batch)
        elif len(batch):
            columns = ", ".join(["station_pk, daily, time, final, source, mark", *_columns(batch)])
            execute(self.connection, f"INSERT INTO readings ({columns}) {_given(batch)}", **_parameters(batch))
        self._changed.append(batch.spans())
        return len(batch)

    def _merge(self, batch: Batch) -> int:
        if not len(batch):
            return 0
        written = execute(self.connection, _merging(batch), step=self.step, **_parameters(batch)).fetchall()
        pk, first_s, last_s, count = np.array(written, np.int64).reshape(-1, 4).T
        self._changed.append(Spans(pk.astype(np.int32), first_s, last_s))
        return int(count.sum())


def _span_of(batch: Batch, variable: Variable) -> Spans:
    """Where each station has a value; its first stamp is after its last if it has none."""
    has = batch.has("precip_mm", "at_least_mm") if variable is RAIN else batch.has(variable.column)
    return Spans.of(batch.station, np.where(has, batch.time_s, NEVER_S), np.where(has, batch.time_s, -NEVER_S))


def _columns(batch: Batch) -> list[str]:
    return [*_WITH_RAIN, *(column for column in BESIDE_RAIN if column in batch.values)]


def _mark_numbers(batch: Batch) -> np.ndarray:
    numbers = np.zeros(len(batch), np.int16)
    for number, borne in enumerate(batch.marks.values(), 1):
        numbers[borne] = number
    return numbers


def _parameters(batch: Batch) -> dict[str, object]:
    key = {"pk": batch.station.astype(np.int32), "time": instants(batch.time_s), "daily": batch.step == "daily"}
    marks = {"mark": _mark_numbers(batch), "marks": list(batch.marks)}
    return {**batch.values, **key, **marks, "final": batch.final, "source": batch.source}


def _given(batch: Batch) -> str:
    # unnest in the select list streams its rows; in FROM it would first copy each array aside.
    sent = {name: f"nullif(unnest(%({name})s), 'NaN')" if name in batch.values else "NULL" for name in _columns(batch)}
    return f"""
        SELECT unnest(%(pk)s) AS station_pk, %(daily)s AS daily, unnest(%(time)s) AS time, %(final)s AS final,
            %(source)s::text AS source, (%(marks)s::text[])[unnest(%(mark)s)] AS mark,
            {", ".join(f"{value}::{_TYPES[name]} AS {name}" for name, value in sent.items())}"""


def _merging(batch: Batch) -> str:
    columns = ["mark", *_columns(batch)]
    wins = {name: _WINS.format(name) if name in BESIDE_RAIN else "old.time IS NULL OR rain_wins" for name in columns}
    compared = ["final", *(name for name in columns if name != "assumed_at_minute")]
    return _MERGE.format(
        given=_given(batch),
        merged=", ".join(
            f"CASE WHEN {won} THEN new.{name} ELSE old.{name} END AS {name}" for name, won in wins.items()
        ),
        compared=", ".join(compared),
        compared_before=", ".join(f"(before).{name}" for name in compared),
        replaced=_replaced(columns),
        columns=", ".join(columns),
        updates=", ".join(f"{name} = excluded.{name}" for name in columns),
    )


def _replaced(columns: Collection[str]) -> str:
    """For each variable with a flag: its name, its old value and its new one."""
    new = {v.column: v.column for v in FLAGGED if v.column in columns} | {
        "precip_mm": "coalesce(precip_mm, at_least_mm)"
    }
    return ", ".join(f"('{name}', (before).{name}, {value})" for name, value in new.items())


def _copy(connection: sa.Connection, batch: Batch) -> None:
    numbers, marks = _mark_numbers(batch), [None, *batch.marks]
    same = {"daily": np.bool_(batch.step == "daily"), "final": np.bool_(batch.final)}
    for number in np.flatnonzero(np.bincount(numbers)):
        rows = batch.take(numbers == number)
        texts = {"source": batch.source, "mark": marks[number]}
        copy_with_nulls(
            connection,
            "readings",
            {name: (rows.values[name], _TYPES[name]) for name in _TYPES if name in rows.values},
            station_pk=rows.station.astype(np.int32),
            time=instants(rows.time_s),
            **same,
            **{name: np.bytes_(text.encode()) for name, text in texts.items() if text is not None},
        )
