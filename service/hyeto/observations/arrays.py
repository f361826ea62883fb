"""NumPy arrays to and from Postgres in its binary form, with no Python object for each element.

This is the one place for such tricks in storing readings. They make a large import several times faster.
"""

import struct
from typing import Any

import numpy as np
import psycopg
import sqlalchemy as sa
from psycopg.adapt import Dumper
from psycopg.pq import Format

from hyeto.db.connection import driver

POSTGRES_EPOCH_S = 946_684_800
_COPY_HEADER, _COPY_TRAILER = b"PGCOPY\n\xff\r\n\0" + struct.pack(">ii", 0, 0), struct.pack(">h", -1)

# The element's oid and the array's, for each type of array that is sent.
_OIDS = {"float64": (701, 1022), "int64": (20, 1016), "int32": (23, 1007), "int16": (21, 1005)}
_TIMESTAMPTZ_OIDS = (1184, 1185)
_DTYPES = {"float8": "float64", "real": "float32", "int2": "int16", "bool": "bool"}


class _ArrayDumper(Dumper):
    format = Format.BINARY

    def get_key(self, obj: np.ndarray, format: Any) -> Any:
        return (np.ndarray, obj.dtype)

    def upgrade(self, obj: np.ndarray, format: Any) -> Dumper:
        dumper = _ArrayDumper(self.cls)
        dumper.oid = _oids(obj)[1]
        return dumper

    def dump(self, obj: np.ndarray) -> bytes:
        header = struct.pack(">5i", 1, 0, _oids(obj)[0], len(obj), 1)
        if obj.dtype.kind == "M":
            obj = (obj.astype(np.int64) - POSTGRES_EPOCH_S) * 1_000_000
        elements = np.empty(len(obj), [("size", ">i4"), ("value", obj.dtype.newbyteorder(">"))])
        elements["size"], elements["value"] = obj.itemsize, obj
        return header + elements.tobytes()


def _oids(array: np.ndarray) -> tuple[int, int]:
    return _TIMESTAMPTZ_OIDS if array.dtype.kind == "M" else _OIDS[array.dtype.name]


def execute(connection: sa.Connection, statement: str, **parameters: Any) -> psycopg.Cursor[Any]:
    """Run a statement whose parameters may be arrays. It is planned afresh, since their lengths differ vastly."""
    cursor = driver(connection).cursor(binary=True)
    cursor.adapters.register_dumper(np.ndarray, _ArrayDumper)
    return cursor.execute(statement.encode(), parameters, prepare=False)


def copy_rows(connection: sa.Connection, table: str, count: int, **columns: np.ndarray | np.generic) -> None:
    """COPY `count` rows without a null. Each column is an array or one value, of just its type and width."""
    sent = {
        name: (values.astype(np.int64) - POSTGRES_EPOCH_S) * 1_000_000 if values.dtype.kind == "M" else values
        for name, values in columns.items()
    }
    # A record goes as the bytes that it is; numbers go in the network's order.
    kinds = {name: v.dtype if v.dtype.kind == "V" else v.dtype.newbyteorder(">") for name, v in sent.items()}
    fields = [field for name, kind in kinds.items() for field in ((f"{name}_size", ">i4"), (name, kind))]
    rows = np.empty(count, [("count", ">i2"), *fields])
    rows["count"] = len(sent)
    for name, values in sent.items():
        rows[f"{name}_size"], rows[name] = kinds[name].itemsize, values
    with driver(connection).cursor().copy(f"COPY {table} ({', '.join(sent)}) FROM STDIN (FORMAT binary)") as copy:
        copy.write(_COPY_HEADER + rows.tobytes() + _COPY_TRAILER)


def copy_with_nulls(
    connection: sa.Connection,
    table: str,
    nullable: dict[str, tuple[np.ndarray, str]],
    **columns: np.ndarray | np.generic,
) -> None:
    """COPY rows of which some columns, each given as floats with its SQL type, are null where they are NaN."""
    # Rows that lack the same columns are of one width, and go in one COPY.
    shape = np.zeros(max(np.size(values) for values in columns.values()), np.int64)
    for values, _ in nullable.values():
        shape = 2 * shape + np.isnan(values)
    for rows in (np.flatnonzero(shape == each) for each in np.unique(shape)):
        present = {
            name: values[rows].astype(_DTYPES[sql_type])
            for name, (values, sql_type) in nullable.items()
            if not np.isnan(values[rows[0]])
        }
        others = {name: values[rows] if isinstance(values, np.ndarray) else values for name, values in columns.items()}
        copy_rows(connection, table, len(rows), **others, **present)


def instants(time_s: np.ndarray) -> np.ndarray:
    """Seconds since 1970, as an array that is sent as `timestamptz[]`."""
    return time_s.astype("datetime64[s]")


def received(sent: bytes | None, dtype: str) -> np.ndarray:
    """What `array_send(array_agg(...))` gave, of values that are never null. Times come as seconds since 1970."""
    wire = np.dtype("int64" if dtype == "time" else dtype)
    values = np.frombuffer((sent or b"")[20:], [("size", ">i4"), ("value", wire.newbyteorder(">"))])["value"]
    return values // 1_000_000 + POSTGRES_EPOCH_S if dtype == "time" else values.astype(wire)


def columns(connection: sa.Connection, rows: str, dtypes: dict[str, str], **parameters: Any) -> list[np.ndarray]:
    """The named columns of a query, each as an array."""
    gathered = ", ".join(f"array_send(array_agg({name}))" for name in dtypes)
    (sent,) = execute(connection, f"WITH picked AS ({rows}) SELECT {gathered} FROM picked", **parameters)
    return [received(column, dtype) for column, dtype in zip(sent, dtypes.values(), strict=True)]


def named_columns(
    connection: sa.Connection, rows: str, dtypes: dict[str, str], **parameters: Any
) -> dict[str, np.ndarray]:
    """The columns of a query as arrays, by name. None may be null. `dtypes` has NumPy's names, or "time"."""
    return dict(zip(dtypes, columns(connection, rows, dtypes, **parameters), strict=True))


def sparse_columns(
    connection: sa.Connection, rows: str, keys: dict[str, str], others: dict[str, str], where: str, **parameters: Any
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """In one pass: the `keys` of every row, and the keys and `others` of the few rows that meet a condition."""
    gathered = [f"array_send(array_agg({name}))" for name in keys]
    gathered += [f"array_send(array_agg({name}) FILTER (WHERE {where}))" for name in keys | others]
    (row,) = execute(connection, f"WITH picked AS ({rows}) SELECT {', '.join(gathered)} FROM picked", **parameters)
    sent = iter(row)
    every, few = ({name: received(next(sent), kind) for name, kind in part.items()} for part in (keys, keys | others))
    return every, few
