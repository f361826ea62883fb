"""Loading and saving rows of `subhourly_readings`, as batches in which every column is a float with NaN for null."""

from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import copy_with_nulls, execute, instants, named_columns
from hyeto.observations.arrivals import SUBHOURLY
from hyeto.observations.batch import Batch
from hyeto.observations.spans import SPANS, Spans
from hyeto.observations.variables import COVARIATES, FLAGGED, VARIABLES

# What is worked out from the readings around a part, and may change when one of those comes late.
DERIVED = ("precip_mm", "minutes", "quality")
TYPES = {column: variable.sql_type for column, variable in VARIABLES.items()} | {
    "counter_mm": "float8",
    "minutes": "int2",
    "told_minutes": "int2",
    "quality": "int2",
    "final": "bool",
    "trace": "bool",
    "disowned": "bool",
}

_WITHIN = f"""
    FROM {SPANS}, LATERAL (
        SELECT * FROM subhourly_readings WHERE station_pk = span.pk AND time BETWEEN first AND last OFFSET 0) part"""
_UPDATE = """
    UPDATE subhourly_readings SET {updates}, source = CASE WHEN new.given = 1 THEN %(source)s ELSE source END,
        arrived_at = CASE WHEN new.given = 1 THEN now() ELSE arrived_at END
    FROM (SELECT unnest(%(pk)s) AS pk, unnest(%(time)s) AS time, unnest(%(given)s) AS given, {sent}) new
    WHERE (station_pk, subhourly_readings.time) = (new.pk, new.time)"""
_KEEP_REPLACED = f"""
    INSERT INTO corrections (station_pk, step, time, variable, old_value, new_value, old_source)
    SELECT station_pk, '{SUBHOURLY}', time, '{{column}}', {{column}}, nullif(value, 'NaN'), source
    FROM unnest(%(pk)s, %(time)s, %(value)s) AS new (station_pk, time, value)
    JOIN subhourly_readings USING (station_pk, time)
    WHERE {{column}} <> value AND ('{{column}}' <> 'precip_mm' OR counter_mm IS NULL)"""


def load(connection: sa.Connection, spans: Spans, source: str) -> Batch:
    """The stored parts within the spans, in order. A variable that none of them has is left out."""
    counted = ", ".join(f"count({name})" for name in TYPES)
    (counts,) = execute(connection, f"SELECT {counted} {_WITHIN}", **spans.parameters())
    held = [name for name, count in zip(TYPES, counts, strict=True) if count]
    selected = [f"coalesce({name}{'::int' * (TYPES[name] == 'bool')}::float8, 'NaN') AS {name}" for name in held]
    dtypes = {"station_pk": "int32", "time": "time"} | dict.fromkeys(held, "float64")
    query = f"SELECT {', '.join(['station_pk, time', *selected])} {_WITHIN}"
    found = named_columns(connection, query, dtypes, **spans.parameters())
    return Batch("hourly", source, True, (), found.pop("station_pk"), found.pop("time"), found).in_order()


def as_stored(parts: Batch) -> Batch:
    """With the covariates rounded as their columns round them, so that one which is sent again compares equal."""
    rounded = {name: parts.values[name].astype(np.float32).astype(float) for name in COVARIATES if name in parts.values}
    return replace(parts, values=parts.values | rounded)


def insert(connection: sa.Connection, parts: Batch) -> None:
    """Add parts that are not stored yet."""
    if len(parts):
        copy_with_nulls(
            connection,
            "subhourly_readings",
            {name: (parts.values[name], TYPES[name]) for name in TYPES if name in parts.values},
            station_pk=parts.station.astype(np.int32),
            time=instants(parts.time_s),
            source=np.bytes_(parts.source.encode()),
        )


def update(connection: sa.Connection, parts: Batch, given: np.ndarray) -> None:
    """Replace stored parts, and keep the values that they had. Those not `given` changed only in what is derived."""
    if not len(parts):
        return
    key = {"pk": parts.station.astype(np.int32), "time": instants(parts.time_s)}
    for column in ("counter_mm", *(variable.column for variable in FLAGGED)):
        if column in parts.values:
            execute(connection, _KEEP_REPLACED.format(column=column), value=parts.values[column], **key)
    names = [name for name in TYPES if name in parts.values]
    statement = _UPDATE.format(
        updates=", ".join(f"{name} = new.{name}{'::int' * (TYPES[name] == 'bool')}::{TYPES[name]}" for name in names),
        sent=", ".join(f"nullif(unnest(%({name})s), 'NaN') AS {name}" for name in names),
    )
    execute(connection, statement, given=given.astype(np.int16), source=parts.source, **key, **parts.values)
