"""What each kind of job does: the same as the command of its name."""

import gzip
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import Database
from hyeto.errors import HyetoError, Unavailable
from hyeto.feeds.http import OFF
from hyeto.inference import fitting, tracks
from hyeto.jobs import queue
from hyeto.jobs.queue import Job, JobKind
from hyeto.providers.catalogue import FeedSettings, lacks_key
from hyeto.scheduler import backfill
from hyeto.scheduler.status import key_advice
from hyeto.settings import Settings
from hyeto.verification import backtest, report, stored

_PROGRESS_EVERY_S = 0.5
_ERRORS_KEPT = 3

Progress = Callable[[int, int, str], None]


def perform(database: Database, job_id: int) -> None:
    """Do a job and record how it ended. Doing one again after it was cut short is safe."""
    with database.begin() as connection:
        job = queue.get(connection, job_id)

    def progress(done: int, total: int, note: str) -> None:
        with database.begin() as connection:
            queue.set_progress(connection, job_id, done, total, note)

    state: queue.JobState
    try:
        state, notes = "done", _WORK[job.kind](database, job, progress)
    except Unavailable:
        raise
    except HyetoError as error:
        state, notes = "failed", list(error.args)
    with database.begin() as connection:
        queue.finish(connection, job_id, state, notes)


def _backfill(database: Database, job: Job, progress: Progress) -> list[str]:
    assert job.first_day is not None
    if not Settings.load().feeds:
        raise HyetoError(OFF)
    since, notes, errors, next_at = clock.stamp("daily", clock.index_of("daily", job.first_day)), [], [], 0.0

    def now_and_then(title: str, done: int, total: int, _: str) -> None:
        nonlocal next_at
        if time.monotonic() >= next_at:
            progress(done, total, f"Fetching from {title}.")
            next_at = time.monotonic() + _PROGRESS_EVERY_S

    planned = 0
    for feed in backfill.feeds_for(database, [job.basin_id]):
        if lacks_key(feed, FeedSettings.load()):
            notes += [f"{feed.title} was skipped.", key_advice(feed)]
            continue
        fetched = backfill.run(database, [job.basin_id], feed, since, partial(now_and_then, feed.title))
        notes.append(f"{feed.title} gave {fetched.stored:,} new readings.")
        errors += fetched.outcome.errors
        planned += fetched.outcome.planned
    if errors:
        raise HyetoError("Not all could be fetched: start it again to resume.", *errors[-_ERRORS_KEPT:], *notes)
    if not planned:
        raise HyetoError("The basin's feeds have no station or cell over that time.")
    return notes


def _calibrate(database: Database, job: Job, progress: Progress) -> list[str]:
    assert job.step is not None and job.last_day is not None
    progress(0, 0, "Running the model over the record, and fitting the alarm levels.")
    until = clock.index_of(job.step, job.last_day + timedelta(days=1))
    fitted = fitting.calibrate(database, job.basin_id, job.step, until)
    return ["The record is too short, so the calibration is still provisional."] if fitted.provisional else []


def _backtest(database: Database, job: Job, progress: Progress) -> list[str]:
    """A period that the model has seen is allowed. The figures then say that they flatter it."""
    assert job.step is not None and job.first_day is not None and job.last_day is not None
    period = range(clock.index_of(job.step, job.first_day), clock.index_of(job.step, job.last_day + timedelta(days=1)))
    progress(0, 3, "Reading the record.")
    with database.begin() as connection:
        subject = backtest.load(connection, tracks.find(connection, job.basin_id, job.step))
    progress(1, 3, "Running the model over the record, and scoring it.")
    result = backtest.run(subject, period, allow_seen=True)
    progress(2, 3, "Writing the report.")
    page = gzip.compress(report.render(result).encode(), 5)
    with database.begin() as connection:
        stored.save(connection, subject.track, result.figures)
        queue.keep_report(connection, job, page)
    return []


_WORK: dict[JobKind, Callable[[Database, Job, Progress], list[str]]] = {
    "backfill": _backfill,
    "calibrate": _calibrate,
    "backtest": _backtest,
}
