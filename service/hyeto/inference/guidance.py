"""The stored runs of a weather model, as the arrays that the engine blends into its forecast."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.inference.tracks import Track
from rmrnn.guidance import runs

_HOUR_S = 3600


def read(connection: sa.Connection, tracks: Sequence[Track], steps: range) -> np.ndarray | None:
    """Guidance [T, B] for tracks that share a step and a time zone; None where none of them has a run."""
    found = stored_runs(connection, tracks, steps)
    return runs.by_step(tracks[0].step, found, ends_h(tracks[0], steps), len(tracks)) if found else None


def stored_runs(connection: sa.Connection, tracks: Sequence[Track], steps: range) -> list[runs.BasinRun]:
    """The runs that any of these steps may use."""
    if not steps:
        return []
    rows = query(
        connection,
        """SELECT w.position - 1 AS position, run_time, received_at, hours, totals_mm
           FROM unnest(%(basins)s::text[]) WITH ORDINALITY w(basin_id, position) JOIN guidance_runs USING (basin_id)
           WHERE run_time BETWEEN %(first)s AND %(last)s AND received_at <= %(last)s""",
        {
            "basins": [track.basin_id for track in tracks],
            "first": tracks[0].valid_time(steps[0]) - timedelta(hours=runs.FRESH_H),
            "last": tracks[0].valid_time(steps[-1]),
        },
    )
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
