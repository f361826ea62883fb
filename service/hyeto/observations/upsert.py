"""Writing one batch into `readings`."""

from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import copy_rows, execute, instants
from hyeto.observations.batch import Batch
from hyeto.observations.readings import COVARIATES
from hyeto.observations.spans import SPANS, Spans

_WORTH_A_COPY = 2000  # rows
_OVERLAPS = f"""
    SELECT 1 FROM {SPANS}, LATERAL (
        SELECT FROM readings WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last LIMIT 1
    ) found LIMIT 1"""
_SUMMARY = """
    SELECT station_pk, extract(epoch FROM min(time))::int8, extract(epoch FROM max(time))::int8, count(*)
    FROM written GROUP BY station_pk ORDER BY station_pk"""


def write(connection: sa.Connection, batch: Batch, pk: np.ndarray, spans: Spans) -> tuple[Spans, int]:
    """Store a checked batch of stations `pk` that lies within `spans`. Returns where rows changed, and how many."""
    daily = batch.step == "daily"
    covariates = [name for name in COVARIATES if name in batch.values]
    mark = np.zeros(len(batch), np.int16)
    for number, borne in enumerate(batch.marks.values(), 1):
        mark[borne] = number
    parameters: dict[str, Any] = {
        "precip_mm": np.full(len(batch), np.nan),
        **batch.values,
        "pk": pk,
        "time": instants(batch.time_s),
        "mark": mark,
        "marks": list(batch.marks),
        "daily": daily,
        "final": batch.final,
        "source": batch.source,
    }
    if not execute(connection, _OVERLAPS, daily=daily, **spans.parameters()).fetchone():
        if len(batch) >= _WORTH_A_COPY:
            _copy(connection, batch, pk, mark)
        else:
            execute(connection, f"INSERT INTO readings ({_columns(covariates)}) {_given(covariates)}", **parameters)
        return spans, len(batch)
    rows = np.array(execute(connection, _merge(covariates), **parameters).fetchall(), np.int64).reshape(-1, 4)
    return Spans(rows[:, 0].astype(np.int32), rows[:, 1], rows[:, 2]), int(rows[:, 3].sum())


def _copy(connection: sa.Connection, batch: Batch, pk: np.ndarray, mark: np.ndarray) -> None:
    """Rows that lack the same columns and bear the same mark are of one width, and go in one COPY."""
    shape = mark.astype(np.int64)
    for column in batch.values.values():
        shape = 2 * shape + np.isnan(column)
    marks = list(batch.marks)
    for rows in (np.flatnonzero(shape == each) for each in np.unique(shape)):
        columns: dict[str, Any] = {
            name: column[rows].astype(float if name == "precip_mm" else np.float32)
            for name, column in batch.values.items()
            if not np.isnan(column[rows[0]])
        }
        if mark[rows[0]]:
            columns["mark"] = np.bytes_(marks[mark[rows[0]] - 1].encode())
        same = {"daily": np.bool_(batch.step == "daily"), "final": np.bool_(batch.final)}
        key = {"station_pk": pk[rows].astype(np.int32), "time": instants(batch.time_s[rows])}
        copy_rows(connection, "readings", len(rows), **key, **same, source=np.bytes_(batch.source.encode()), **columns)


def _columns(covariates: list[str]) -> str:
    return ", ".join(["station_pk, daily, time, final, source, mark, precip_mm", *covariates])


def _given(covariates: list[str]) -> str:
    # unnest in the select list streams its rows; in FROM it would first copy each array aside.
    values = "".join(f", nullif(unnest(%({name})s), 'NaN')::real" for name in covariates)
    return f"""
        SELECT unnest(%(pk)s), %(daily)s, unnest(%(time)s), %(final)s, %(source)s::text,
            (%(marks)s::text[])[unnest(%(mark)s)], nullif(unnest(%(precip_mm)s), 'NaN'){values}"""


def _merge(covariates: list[str]) -> str:
    """A final value beats a preliminary one, a missing one erases nothing, and an unchanged row is not even locked."""
    wins = "(new.final OR NOT old.final OR old.{0} IS NULL) AND new.{0} IS NOT NULL"
    rain_wins = f"{wins.format('precip_mm')} OR old.precip_mm IS NULL AND new.mark IS NOT NULL"
    merged = {name: f"CASE WHEN {rain_wins} THEN new.{name} ELSE old.{name} END" for name in ("precip_mm", "mark")}
    merged |= {name: f"CASE WHEN {wins.format(name)} THEN new.{name} ELSE old.{name} END" for name in covariates}
    merged["final"] = f"""CASE WHEN {rain_wins} THEN new.final WHEN old.precip_mm IS NULL THEN old.final OR new.final
        ELSE old.final END"""
    names = ", ".join(merged)
    return f"""
        WITH new ({_columns(covariates)}) AS ({_given(covariates)}), merged AS (
            SELECT new.station_pk, new.daily, new.time, CASE WHEN {rain_wins} THEN new.source
                    ELSE coalesce(old.source, new.source) END AS source,
                {", ".join(f"{value} AS {name}" for name, value in merged.items() if name != "final")},
                coalesce({merged["final"]}, new.final) AS final
            FROM new LEFT JOIN LATERAL (
                SELECT * FROM readings WHERE (station_pk, daily, time) = (new.station_pk, new.daily, new.time) LIMIT 1
            ) old ON true
            WHERE old.time IS NULL
                OR ({", ".join(f"old.{name}" for name in merged)}) IS DISTINCT FROM ({", ".join(merged.values())})
        ), written AS (
            INSERT INTO readings AS old (station_pk, daily, time, source, {names}) SELECT * FROM merged
            ON CONFLICT (station_pk, daily, time) DO UPDATE
            SET ({names}) = ({", ".join(f"excluded.{name}" for name in merged)}),
                source = excluded.source, arrived_at = now(),
                overruled = CASE WHEN old.precip_mm = excluded.precip_mm THEN old.overruled END
            RETURNING station_pk, time
        ) {_SUMMARY}"""
