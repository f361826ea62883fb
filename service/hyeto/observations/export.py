"""A station's readings as CSV, in the form that `hyeto import` reads."""

from collections.abc import Iterator
from datetime import UTC, datetime

import sqlalchemy as sa

from hyeto.db.connection import driver
from hyeto.observations import stations
from hyeto.observations.readings import REJECTED
from hyeto.observations.variables import BESIDE_RAIN, VARIABLES, Variable
from rmrnn.steps import StepName

_CHOSEN = "FROM readings WHERE station_pk = %(pk)s AND daily = %(daily)s AND time BETWEEN %(first)s AND %(last)s"
_STAMPS = {
    "hourly": """to_char(time, 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS time""",
    "daily": "to_char(time, 'YYYY-MM-DD') AS date",
}
_FLAGS = [
    "(ARRAY['good', 'doubtful', 'rejected'])[quality + 1] AS quality",
    "coalesce(flag, mark) AS flag",
    "CASE WHEN final THEN 'final' ELSE 'preliminary' END AS stage",
    "source",
]


def as_csv(
    connection: sa.Connection,
    station_id: str,
    step: StepName | None,
    *,
    first: datetime | None = None,
    last: datetime | None = None,
    flags: bool = False,
) -> Iterator[bytes]:
    """The readings stamped `first` to `last`, with the variables that they hold. A rejected value is left empty."""
    pk, step = stations.find(connection, station_id, step)
    first, last = first or datetime.min.replace(tzinfo=UTC), last or datetime.max.replace(tzinfo=UTC)
    chosen = {"pk": pk, "daily": step == "daily", "first": first, "last": last}
    cursor = driver(connection).cursor()
    optional = (*BESIDE_RAIN, "at_least_mm")
    (counts,) = cursor.execute(f"SELECT {', '.join(f'count({name})' for name in optional)} {_CHOSEN}", chosen)
    held = [name for name, count in zip(optional, counts, strict=True) if count]
    variables = [VARIABLES[name] for name in ("precip_mm", *held) if name in VARIABLES]
    selected = [_STAMPS[step], *map(_unless_rejected, variables)]
    if flags:
        selected += [f"{_spelled('precip_mm')} AS raw_mm", *_FLAGS]
        selected += [f"{_spelled(name)} AS {name}" for name in held if name not in VARIABLES]
        selected += [column for variable in variables[1:] if variable.name for column in _verdict(variable)]
    query = f"SELECT {', '.join(selected)} {_CHOSEN} ORDER BY readings.time"
    with cursor.copy(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)", chosen) as copy:
        yield from map(bytes, copy)


def _unless_rejected(variable: Variable) -> str:
    usable = f"coalesce({variable.quality_column}, 0) < {REJECTED}" if variable.name else "true"
    return f"CASE WHEN {usable} THEN {_spelled(variable.column)} END AS {variable.column}"


def _verdict(variable: Variable) -> list[str]:
    quality = f"(ARRAY['good', 'doubtful', 'rejected'])[coalesce({variable.quality_column}, 0) + 1]"
    return [
        f"{_spelled(variable.column)} AS raw_{variable.column}",
        f"CASE WHEN {variable.column} IS NOT NULL THEN {quality} END AS {variable.quality_column}",
        variable.flag_column,
    ]


def _spelled(column: str) -> str:
    """The shortest text that reads back as the same number, with a decimal point."""
    return f"({column}::text || CASE WHEN {column} = trunc({column}) AND abs({column}) < 1e6 THEN '.0' ELSE '' END)"
