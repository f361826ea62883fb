"""One hourly step of a fleet, from stored readings to commit, by real worker processes."""

import signal
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import psutil
import psycopg

from benchmarks.service import rig
from benchmarks.service.rig import Fleet, Row
from hyeto import clock

_BUSY = "SELECT EXISTS (SELECT FROM arrivals) OR (SELECT min(due_at) FROM pending) IS NOT NULL"


@contextmanager
def workers(count: int) -> Iterator[list[subprocess.Popen[bytes]]]:
    with ExitStack() as stack:
        yield [stack.enter_context(rig.running(*rig.HYETO, "worker")) for _ in range(count)]


def step_s(fleet: Fleet, processes: Sequence[subprocess.Popen[bytes]], *, storm_mm: float = 0) -> float:
    """The workers are paused, between transactions, while the hour is stored, and timed from when they go on."""
    with psycopg.connect(fleet.database.conninfo, autocommit=True) as watcher:
        while True:
            _signal(processes, signal.SIGSTOP)
            time.sleep(0.05)
            if not watcher.execute("SELECT FROM pg_stat_activity WHERE state LIKE 'idle in%'").rowcount:
                break
            _signal(processes, signal.SIGCONT)
            time.sleep(0.3)
        try:
            fleet.rain(storm_mm=storm_mm)
            rig.settle(fleet.database)
        finally:
            began = time.perf_counter()
            _signal(processes, signal.SIGCONT)
        rig.wait_until(lambda: _alive(processes) and watcher.execute(_BUSY).fetchone() == (False,), 600)
        took = time.perf_counter() - began
    assert fleet.stepped()
    return took


def median_step_s(fleet: Fleet, processes: Sequence[subprocess.Popen[bytes]], repeats: int = 3) -> float:
    step_s(fleet, processes)  # The first also pays for the worker's start.
    return statistics.median(step_s(fleet, processes) for _ in range(repeats))


def floor_s(fleet: Fleet) -> float:
    """Bare psycopg reads the hour's readings and the states, and copies states and forecasts into bare tables."""
    with psycopg.connect(fleet.database.conninfo) as connection:
        connection.execute("CREATE TABLE floor_states (track_id int, state bytea)")
        connection.execute("CREATE TABLE floor_issued (track_id int, record bytea)")

        def once() -> None:
            cursor = connection.cursor(binary=True)
            cursor.execute(
                """SELECT r.* FROM members m, LATERAL (SELECT station_pk, precip_mm FROM readings
                   WHERE station_pk = m.station_pk AND NOT daily AND time = %s OFFSET 0) r""",
                (clock.stamp("hourly", fleet.hour),),
            ).fetchall()
            states = cursor.execute("SELECT track_id, state, record FROM track_states").fetchall()
            for table, column in (("floor_states", 1), ("floor_issued", 2)):
                with cursor.copy(f"COPY {table} FROM STDIN (FORMAT binary)") as copy:
                    copy.set_types(["int4", "bytea"])
                    for row in states:
                        copy.write_row((row[0], row[column]))
            connection.commit()

        took = statistics.median(rig.timed(once) for _ in range(3))
        connection.execute("DROP TABLE floor_states, floor_issued")
    return took


def against_floor(work: str, took_s: float, floor: float) -> Row:
    return Row(work, f"{took_s:.2f} s", f"{floor:.2f} s", f"{took_s / floor:.1f} times")


def measure(fleet: Fleet) -> Iterator[Row]:
    basins = f"{len(fleet.ids):,} basins"
    with workers(1) as one:
        took_s, floor = median_step_s(fleet, one), floor_s(fleet)
        yield against_floor(f"One hourly step of {basins}", took_s, floor)
        yield Row(f"The worker's memory at {basins}", f"{psutil.Process(one[0].pid).memory_info().rss / 1e6:.0f} MB")
    with workers(2) as two:
        yield against_floor("The same step by two workers", median_step_s(fleet, two), floor)


def _alive(processes: Sequence[subprocess.Popen[bytes]]) -> bool:
    for process in processes:
        if process.poll() is not None:
            raise RuntimeError(f"A worker ended with status {process.returncode}.")
    return True


def _signal(processes: Sequence[subprocess.Popen[bytes]], number: int) -> None:
    for process in processes:
        process.send_signal(number)
