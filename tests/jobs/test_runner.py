import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from hyeto.errors import Conflict
from hyeto.jobs import queue, runner, work
from tests.catchment import Catchment
from tests.delivery.receiving import until

KINDS = ("backfill", "calibrate", "backtest")


class Jobs:
    """Two jobs of one basin. Their processes only wait, or only fail."""

    def __init__(self, database):
        self.database, self.creek, self.processes = database, Catchment(database), []
        self.add("calibrate")
        self.add("backtest")

    def add(self, kind):
        days = {"first_day": date(2020, 1, 1), "last_day": date(2021, 1, 1)}
        with self.database.begin() as connection:
            return queue.add(connection, "creek", kind, step="hourly", **days, actor="test")

    def run(self, stop=None, command=("sleep", "60")):
        def spawn(job_id):
            self.processes.append((job_id, subprocess.Popen(command)))
            return self.processes[-1][1]

        return runner.run_next(self.database, KINDS, stop or threading.Event(), spawn)

    def states(self):
        return self.creek.sql("SELECT state, array_to_string(notes, ' ') FROM jobs ORDER BY id")


@pytest.fixture
def jobs(database):
    return Jobs(database)


def test_a_job_runs_once_at_a_time_and_again_after_its_scheduler_stops_or_dies(jobs):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        first = pool.submit(jobs.run, stop)
        until(lambda: jobs.processes)
        assert not jobs.run(), "another scheduler takes neither it nor the job behind it"
        stop.set()
        assert first.result(30)
        assert jobs.states() == [("waiting", ""), ("waiting", "")]

        second = pool.submit(until, jobs.run)
        until(lambda: len(jobs.processes) == 2)
        jobs.creek.sql(
            """SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'
               AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""
        )
        assert second.exception(30)
        assert jobs.states() == [("running", ""), ("waiting", "")]

        third = pool.submit(until, jobs.run)
        until(lambda: len(jobs.processes) == 3)
        with jobs.database.begin() as connection:
            queue.cancel(connection, queue.get(connection, 1), actor="test")
        assert third.result(30)
    assert [(job_id, process.returncode) for job_id, process in jobs.processes] == [(1, -9)] * 3
    assert jobs.states() == [("cancelled", ""), ("cancelled", "The job before it did not finish.")]


def test_a_process_that_crashes_fails_its_job(jobs):
    assert jobs.run(command=["false"])
    [(state, cause), _] = jobs.states()
    assert (state, "stopped before its end" in cause) == ("failed", True)


def test_a_job_that_keeps_taking_its_scheduler_down_is_given_up(jobs):
    jobs.creek.sql("UPDATE jobs SET state = 'running', starts = 5 WHERE id = 1")
    assert jobs.run()
    assert (jobs.processes, jobs.states()[0][0]) == ([], "failed")


def test_a_refusal_is_kept_as_the_cause_and_the_job_can_be_asked_for_again(jobs):
    with pytest.raises(Conflict):
        jobs.add("calibrate")
    work.perform(jobs.database, 1)
    [(state, cause), _] = jobs.states()
    assert (state, "creek has no" in cause) == ("failed", True)
    work.perform(jobs.database, jobs.add("backfill"))
    assert "HYETO_FEEDS" in jobs.states()[-1][1]
    assert jobs.add("calibrate")
