"""The stored runs of a weather model, as the arrays that the engine blends into its forecast."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa
from psycopg.rows import namedtuple_row

from hyeto.db.connection import driver
from hyeto.inference.tracks import Track
from rmrnn.guidance import runs

_RUNS = """
    SELECT w.position - 1 AS position, r.run_time, r.received_at, r.hours, r.totals_mm
    FROM unnest(%(basins)s::text[]) WITH ORDINALITY w(basin_id, position)
    CROSS JOIN LATERAL (
        SELECT greatest(%(first)s - %(fresh)s, max(run_time) - %(superseded)s) AS run_time FROM guidance_runs
        WHERE basin_id = w.basin_id AND run_time BETWEEN %(first)s - %(fresh)s AND %(first)s
          AND received_at <= %(first)s
    ) oldest
    JOIN guidance_runs r ON r.basin_id = w.basin_id AND r.run_time BETWEEN oldest.run_time AND %(last)s
    WHERE r.received_at <= %(last)s
"""

_HOUR_S = 3600


def read(connection: sa.Connection, tracks: Sequence[Track], steps: range) -> np.ndarray | None:
    """Guidance [T, B] for tracks that share a step and a time zone; None where none of them has a run."""
    found = stored_runs(connection, tracks, steps)
    return runs.by_step(tracks[0].step, found, ends_h(tracks[0], steps), len(tracks)) if found else None


def stored_runs(connection: sa.Connection, tracks: Sequence[Track], steps: range) -> list[runs.BasinRun]:
    """The runs that any of these steps may use."""
    if not steps:
        return []
    values = {
        "basins": [track.basin_id for track in tracks],
        "first": tracks[0].valid_time(steps[0]),
        "last": tracks[0].valid_time(steps[-1]),
        "fresh": timedelta(hours=runs.FRESH_H),
        "superseded": timedelta(hours=runs.SUPERSEDED_H),
    }
    # As text, the arrays of thousands of runs take twice as long to read.
    rows: Iterable[Any] = driver(connection).cursor(binary=True, row_factory=namedtuple_row).execute(_RUNS, values)
    return [
        runs.BasinRun(
            row.position,
            row.run_time.timestamp() / _HOUR_S,
            row.received_at.timestamp() / _HOUR_S,
            row.hours,
            row.totals_mm,
        )
        for row in rows
    ]


def ends_h(track: Track, steps: range) -> np.ndarray:
    """[T] when each step ends, in hours since 1970."""
    if track.step == "hourly":
        return np.arange(steps.start, steps.stop, dtype=float)
    return np.array([track.valid_time(index).timestamp() for index in steps]) / _HOUR_S
