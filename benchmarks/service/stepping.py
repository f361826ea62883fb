"""One hourly step of a fleet, from stored readings to commit, by real worker processes."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil
import psycopg

from benchmarks.service import rig
from benchmarks.service.rig import Fleet, Row
from hyeto import clock
from hyeto.basins import membership

BUSY = "SELECT EXISTS (SELECT FROM arrivals) OR (SELECT min(due_at) FROM pending) IS NOT NULL"


@contextmanager
def workers(count: int) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Worker processes, each of which has been through its first round."""
    with ExitStack() as stack:
        processes, scratch = [], Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for number in range(count):
            with patch.dict(os.environ, HYETO_ALIVE_FILE=str(scratch / str(number))):
                processes.append(stack.enter_context(rig.running(*rig.HYETO, "worker")))
        rig.wait_until(lambda: _alive(processes) and len(list(scratch.iterdir())) == count)
        yield processes


def step_s(fleet: Fleet, processes: Sequence[subprocess.Popen[bytes]], *, storm_mm: float = 0) -> float:
    """The workers wait at the lock on arrivals while the hour is stored, and are timed from when it is let go."""
    with psycopg.connect(fleet.database.conninfo, autocommit=True) as watcher:
        with fleet.database.begin() as holding_workers:
            membership.lock(holding_workers)
            fleet.rain(storm_mm=storm_mm)
            rig.settle(fleet.database)
            began = time.perf_counter()
        rig.wait_until(lambda: _alive(processes) and watcher.execute(BUSY).fetchone() == (False,), 600)
        took = time.perf_counter() - began
    assert fleet.stepped()
    return took


def median_step_s(fleet: Fleet, processes: Sequence[subprocess.Popen[bytes]], repeats: int = 3) -> float:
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


def with_rivers(count: int = 10_000) -> Iterator[Row]:
    """The step of a fleet in which every basin has a river, beside that of the same fleet with none."""
    took_s = {}
    for rivers in (False, True):
        with rig.install() as database:
            fleet = Fleet(database, count, rivers=rivers)
            with workers(1) as one:
                took_s[rivers] = median_step_s(fleet, one)
    yield against_floor(
        f"One hourly step of {count:,} basins with rivers (floor: with none)", took_s[True], took_s[False]
    )


def worst_night(fleet: Fleet) -> Row:
    with workers(1) as one:
        calm_s, stormy_s = median_step_s(fleet, one), step_s(fleet, one, storm_mm=55)
    return against_floor(f"All {len(fleet.ids):,} basins flood in one hour (floor: a calm step)", stormy_s, calm_s)


def _alive(processes: Sequence[subprocess.Popen[bytes]]) -> bool:
    for process in processes:
        if process.poll() is not None:
            raise RuntimeError(f"A worker ended with status {process.returncode}.")
    return True
