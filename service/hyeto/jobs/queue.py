"""The table of jobs. A basin's jobs run one at a time, in the order in which they were asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.db.connection import driver, query, query_as
from hyeto.errors import Conflict, NotFound
from rmrnn.steps import StepName

JobKind = Literal["backfill", "calibrate", "backtest"]
JobState = Literal["waiting", "running", "done", "failed", "cancelled"]

UNFINISHED = "state IN ('waiting', 'running')"
_SELECT = """SELECT id, basin_id, kind, step, first_day, last_day, requested_by, state, done, total, notes,
                    report IS NOT NULL AS has_report, changed_at FROM jobs"""


@dataclass(frozen=True)
class Job:
    id: int
    basin_id: str
    kind: JobKind
    step: StepName | None  # None for a backfill, which serves every track
    first_day: date | None  # None for a calibration, which starts at the first reading
    last_day: date | None  # included; None for a backfill, which runs to the present
    requested_by: str
    state: JobState
    done: int  # of `total` pieces; both are 0 until they are known
    total: int
    notes: list[str]  # English sentences: what it is doing, what it did, or why it failed
    has_report: bool
    changed_at: datetime  # when its state last changed

    @property
    def unfinished(self) -> bool:
        return self.state in ("waiting", "running")


def add(
    connection: sa.Connection,
    basin_id: str,
    kind: JobKind,
    *,
    step: StepName | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    actor: str,
) -> int:
    """Queue a job, and return its id."""
    added = query(
        connection,
        """INSERT INTO jobs (basin_id, kind, step, first_day, last_day, requested_by)
           VALUES (%s, %s, %s, %s, %s, %s) ON CONFLICT DO NOTHING RETURNING id""",
        (basin_id, kind, step, first_day, last_day, actor),
    ).fetchone()
    if added is None:
        raise Conflict("The same job is already waiting or running.")
    details = {"kind": kind, "step": step, "first_day": first_day, "last_day": last_day}
    audit.record(connection, actor, "job.added", basin_id, details)
    return int(added.id)


def get(connection: sa.Connection, job_id: int) -> Job:
    job = query_as(Job, connection, f"{_SELECT} WHERE id = %s", (job_id,)).fetchone()
    if job is None:
        raise NotFound("There is no such job.")
    return job


def latest(connection: sa.Connection, basin_id: str) -> dict[tuple[JobKind, StepName | None], Job]:
    """A basin's newest job of each kind and step."""
    found = query_as(Job, connection, f"{_SELECT} WHERE basin_id = %s ORDER BY id", (basin_id,))
    return {(job.kind, job.step): job for job in found}


def cancel(connection: sa.Connection, job: Job, *, actor: str) -> None:
    """Stop a job. What a backfill has stored stays."""
    if finish(connection, job.id, "cancelled"):
        audit.record(connection, actor, "job.cancelled", job.basin_id, {"kind": job.kind, "step": job.step})


def set_progress(connection: sa.Connection, job_id: int, done: int, total: int, note: str) -> None:
    statement = f"UPDATE jobs SET done = %s, total = %s, notes = %s WHERE id = %s AND {UNFINISHED}"
    driver(connection).execute(statement, (done, total, [note], job_id))


def finish(connection: sa.Connection, job_id: int, state: JobState, notes: Sequence[str] = ()) -> bool:
    """False if the job had ended already. The jobs that wait behind one that did not succeed are cancelled."""
    ended = query(
        connection,
        f"UPDATE jobs SET state = %s, notes = %s, changed_at = now() WHERE id = %s AND {UNFINISHED} RETURNING basin_id",
        (state, list(notes), job_id),
    ).fetchone()
    if ended and state != "done":
        driver(connection).execute(
            """UPDATE jobs SET state = 'cancelled', notes = %s, changed_at = now()
               WHERE basin_id = %s AND id > %s AND state = 'waiting'""",
            (["The job before it did not finish."], ended.basin_id, job_id),
        )
    return ended is not None


def keep_report(connection: sa.Connection, job: Job, gzipped_html: bytes) -> None:
    """A report takes over a megabyte, so a track keeps only its newest."""
    driver(connection).execute(
        """UPDATE jobs SET report = CASE WHEN id = %(id)s THEN %(report)s END
           WHERE id = %(id)s OR (basin_id = %(basin)s AND step = %(step)s AND report IS NOT NULL)""",
        {"id": job.id, "report": gzipped_html, "basin": job.basin_id, "step": job.step},
    )


def report(connection: sa.Connection, basin_id: str, step: StepName) -> bytes:
    """The gzipped HTML of a track's newest backtest."""
    statement = "SELECT report FROM jobs WHERE basin_id = %s AND step = %s AND report IS NOT NULL"
    found = query(connection, statement, (basin_id, step)).fetchone()
    if found is None:
        raise NotFound("No backtest of this track has been run from the console.")
    return bytes(found.report)
