"""A station's readings as CSV, in the form that `hyeto import` reads."""

from collections.abc import Iterator
from datetime import UTC, datetime

import sqlalchemy as sa

from hyeto.db.connection import driver
from hyeto.observations import stations
from hyeto.observations.readings import COVARIATES, REJECTED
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
    """The readings stamped `first` to `last`, with the covariates that they hold. Rejected rain is left empty."""
    pk, step = stations.find(connection, station_id, step)
    first, last = first or datetime.min.replace(tzinfo=UTC), last or datetime.max.replace(tzinfo=UTC)
    chosen = {"pk": pk, "daily": step == "daily", "first": first, "last": last}
    cursor = driver(connection).cursor()
    (counts,) = cursor.execute(f"SELECT {', '.join(f'count({name})' for name in COVARIATES)} {_CHOSEN}", chosen)
    selected = [_STAMPS[step], f"CASE WHEN quality < {REJECTED} THEN {_spelled('precip_mm')} END AS precip_mm"]
    selected += [f"{_spelled(name)} AS {name}" for name, count in zip(COVARIATES, counts, strict=True) if count]
    if flags:
        selected += [f"{_spelled('precip_mm')} AS raw_mm", *_FLAGS]
    query = f"SELECT {', '.join(selected)} {_CHOSEN} ORDER BY readings.time"
    with cursor.copy(f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)", chosen) as copy:
        yield from map(bytes, copy)


def _spelled(column: str) -> str:
    """The shortest text that reads back as the same number, with a decimal point."""
    return f"({column}::text || CASE WHEN {column} = trunc({column}) AND abs({column}) < 1e6 THEN '.0' ELSE '' END)"
