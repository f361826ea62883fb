"""Runs the queued jobs, each in a process of its own, so that its memory is given back and it can be cancelled.

The runner holds an advisory lock on a job while it runs. A job that is `running` and not locked has lost its runner,
and is started again.
"""

import logging
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import psycopg

from hyeto.db.connection import OUTAGES, Database, query
from hyeto.jobs import queue
from hyeto.jobs.queue import JobKind

log = logging.getLogger(__name__)

# Each has a thread. A backfill can wait for its provider for days, and must not hold up other basins' calibrations.
_KINDS_BY_THREAD: tuple[tuple[JobKind, ...], ...] = (("backfill",), ("calibrate", "backtest"))
_POLL_S = 1.0
_MOST_STARTS = 5
_LOCK = "SELECT pg_try_advisory_lock(hashtext('hyeto.jobs'), %s)"
_NEXT_OF_EACH_BASIN = f"""
    SELECT id FROM (SELECT DISTINCT ON (basin_id) id, kind FROM jobs WHERE {queue.UNFINISHED} ORDER BY basin_id, id) j
    WHERE kind = ANY(%s) ORDER BY id
"""
_START = f"""UPDATE jobs SET state = 'running', starts = starts + 1, changed_at = now()
             WHERE id = %s AND {queue.UNFINISHED} RETURNING starts"""
_PUT_BACK = "UPDATE jobs SET state = 'waiting', starts = starts - 1 WHERE id = %s AND state = 'running'"
_STILL_WANTED = f"SELECT FROM jobs WHERE id = %s AND {queue.UNFINISHED}"
_CRASHED = "The job stopped before its end, perhaps for lack of memory. The scheduler's log has the cause."

# Starts the process that performs the job with this id.
Spawn = Callable[[int], subprocess.Popen[bytes]]


@contextmanager
def running(database: Database, stop: threading.Event, spawn: Spawn) -> Iterator[None]:
    """Run jobs in the background until `stop` is set or the block ends."""
    threads = [threading.Thread(target=_serve, args=(database, kinds, stop, spawn)) for kinds in _KINDS_BY_THREAD]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def run_next(database: Database, kinds: Sequence[JobKind], stop: threading.Event, spawn: Spawn) -> bool:
    """Run the oldest job of these kinds that no other runner has. False if there is none."""
    with database.begin() as connection:
        ready = [row.id for row in query(connection, _NEXT_OF_EACH_BASIN, (list(kinds),))]
    if not ready:
        return False
    # A connection of its own: closing it gives up the lock.
    with psycopg.connect(database.conninfo, autocommit=True) as holder:
        job_id = next((each for each in ready if holder.execute(_LOCK, (each,)).fetchone() == (True,)), None)
        started = None if job_id is None else holder.execute(_START, (job_id,)).fetchone()
        if job_id is None or started is None:
            return False
        (starts,) = started
        if starts <= _MOST_STARTS:
            _watch(holder, job_id, spawn(job_id), stop)
        if stop.is_set():
            holder.execute(_PUT_BACK, (job_id,))
        else:
            with database.begin() as connection:
                queue.finish(connection, job_id, "failed", [_CRASHED])  # Nothing, if it has recorded its own end.
    return True


def _watch(holder: psycopg.Connection, job_id: int, process: subprocess.Popen[bytes], stop: threading.Event) -> None:
    """Return once the process has ended. It is killed if the job is cancelled, or its lock or its runner goes."""
    with process:
        try:
            while process.poll() is None and not stop.wait(_POLL_S / 4):
                if not holder.execute(_STILL_WANTED, (job_id,)).rowcount:
                    break
        finally:
            process.kill()  # Its transaction rolls back.
    # If the database went away under the process, the job must not be blamed: this then raises.
    holder.execute("SELECT 1")


def _serve(database: Database, kinds: Sequence[JobKind], stop: threading.Event, spawn: Spawn) -> None:
    while not stop.is_set():
        try:
            if run_next(database, kinds, stop, spawn):
                continue
        except OUTAGES:
            pass  # The role's main loop reports an outage.
        except Exception:
            log.exception("A job could not be started, and will be tried again.")
        stop.wait(_POLL_S)
