"""A run's states and forecasts into Postgres, by COPY."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from hyeto.alarms.state import Ground, State
from hyeto.db.connection import driver
from hyeto.inference import reports
from hyeto.inference.issued import REPLAYED
from hyeto.observations.arrays import copy_rows, execute, instants
from hyeto.worker.runs import BatchRun
from rmrnn.nowcast import within_hour


class NewState(NamedTuple):
    track_id: int
    calibration_id: int | None
    stepped_with: int
    head: int
    valid_time: datetime
    state: bytes
    record: bytes
    expected: int
    live_from: int | None
    fresh_until: tuple[datetime | None, ...]
    states: tuple[State, ...]
    needs: tuple[Ground | None, ...]


def write_states(connection: sa.Connection, states: Sequence[NewState]) -> None:
    cursor = driver(connection).cursor()
    cursor.execute(
        """CREATE TEMP TABLE IF NOT EXISTS new_states (
               track_id int, calibration_id int, stepped_with int, head int, valid_time timestamptz, state bytea,
               record bytea, expected int, live_from int, fresh_until text, states text, needs text
           ) WITH (toast_tuple_target = 8160) ON COMMIT DELETE ROWS"""
    )
    with cursor.copy("COPY new_states FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4"] * 4 + ["timestamptz", "bytea", "bytea", "int4", "int4", "text", "text", "text"])
        for state in states:
            copy.write_row((*state[:-3], *map(_array, (state.fresh_until, state.states, state.needs))))
    execute(
        connection,
        """UPDATE track_states s SET calibration_id = n.calibration_id, stepped_with = n.stepped_with, head = n.head,
               valid_time = n.valid_time, state = n.state, record = n.record, expected = n.expected,
               issued_at = CASE WHEN (s.head, s.record) = (n.head, n.record) THEN s.issued_at ELSE now() END,
               fresh_until = n.fresh_until::timestamptz[], states = n.states::text[], needs = n.needs::text[],
               live_from = n.live_from, error = NULL
           FROM new_states n WHERE s.track_id = n.track_id AND s.track_id = ANY(%(tracks)s)""",
        tracks=np.array([state.track_id for state in states], np.int32),
    )
    cursor.execute("DELETE FROM new_states")


@lru_cache(maxsize=1024)
def _array(values: tuple[object, ...]) -> str:
    """An array of times or plain words, as SQL's text. Most tracks of a run share one, which is converted once."""
    return "{" + ",".join("NULL" if value is None else f'"{value}"' for value in values) + "}"


def write_issued(connection: sa.Connection, run: BatchRun, chosen: np.ndarray, *, replayed: bool = False) -> None:
    """Store the steps that `chosen` [track, step] marks, and their reports, as first issued or as replayed."""
    within = chosen[run.reports["basin"], within_hour.step_of(run.reports) - run.steps.start] & (
        run.reports["minute"] % 60 > 0
    )
    track_ids = np.array([track.id for track in run.layout.tracks], np.int32)
    reports.write(connection, track_ids, run.reports[within], REPLAYED if replayed else reports.FIRST_ISSUED)
    positions, offsets = np.nonzero(chosen)
    if not len(positions):
        return
    copy_rows(
        connection,
        "issued",
        len(positions),
        track_id=track_ids[positions],
        valid_time=instants(_valid_times_s(run, offsets)),
        revision=np.int16(REPLAYED if replayed else 0),
        calibration_id=np.array([in_use.id for in_use in run.in_use], np.int32)[positions],
        expected=run.records["expected"][positions, offsets].astype(np.int16),
        record=run.records[positions, offsets],
    )


def write_corrections(connection: sa.Connection, states: Sequence[NewState]) -> None:
    """Add each newest step again as its next revision, leaving what was issued as it was."""
    if states:
        driver(connection).execute(
            """INSERT INTO issued (track_id, valid_time, revision, calibration_id, expected, record)
               SELECT s.track_id, s.valid_time, coalesce((
                          SELECT max(revision) + 1 FROM issued i
                          WHERE i.track_id = s.track_id AND i.valid_time = s.valid_time), 0),
                      s.stepped_with, s.expected, s.record
               FROM track_states s WHERE s.track_id = ANY(%s)""",
            ([state.track_id for state in states],),
        )


def _valid_times_s(run: BatchRun, offsets: np.ndarray) -> np.ndarray:
    """The tracks of a daily run share their time zone."""
    track = run.layout.tracks[0]
    if track.step == "hourly":
        return (run.steps.start + offsets) * 3600
    distinct, inverse = np.unique(offsets, return_inverse=True)
    return np.array([int(track.valid_time(run.steps.start + offset).timestamp()) for offset in distinct])[inverse]
