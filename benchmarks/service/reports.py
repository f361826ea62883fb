"""One 10-minute report of every gauge of a fleet, from stored readings to commit, by a real worker process."""

import statistics
import time
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import psycopg

from benchmarks.service import rig, stepping
from benchmarks.service.rig import Fleet, Row
from hyeto.basins import membership
from hyeto.observations.batch import Batch
from hyeto.observations.store import store
from hyeto.observations.subhourly import writing
from hyeto.worker.rounds import Worker

_INTERVAL_S, _LIMIT_S = 600, 2.0


def measure(basins: int = 10_000) -> Iterator[Row]:
    """The reports are those of the last whole hour, which is kept open as if it were in progress."""
    with rig.install() as database:
        fleet = Fleet(database, basins, history_hours=30, hours_to_come=1, showers=0)
        stamps_s = iter(range(fleet.hour * 3600 + _INTERVAL_S, (fleet.hour + 1) * 3600, _INTERVAL_S))
        _store(fleet, next(stamps_s), 0)
        Worker(database).catch_up()
        with stepping.workers(1):
            dry_s = _update_s(fleet, next(stamps_s), 0)
            wet_s = statistics.median(_update_s(fleet, stamp_s, basins // 10) for stamp_s in stamps_s)
        with database.begin() as connection:
            judged = connection.exec_driver_sql("SELECT count(DISTINCT track_id) FROM issued_reports").scalar()
        assert judged == basins // 10
    yield Row(f"A 10-minute report of {basins:,} dry basins", f"{dry_s:.2f} s")
    yield Row(f"The same, with {judged:,} of them in rain", f"{wet_s:.2f} s", f"at most {_LIMIT_S:g} s")


def _update_s(fleet: Fleet, stamp_s: int, wet_basins: int) -> float:
    """The worker waits at the lock on arrivals while the report is stored, and is timed from when that is let go."""
    with psycopg.connect(fleet.database.conninfo, autocommit=True) as watcher:
        with fleet.database.begin() as holding_workers:
            membership.lock(holding_workers)
            _store(fleet, stamp_s, wet_basins)
            rig.settle(fleet.database)
            began = time.perf_counter()
        rig.wait_until(lambda: watcher.execute(stepping.BUSY).fetchone() == (False,), 600)
        return time.perf_counter() - began


def _store(fleet: Fleet, stamp_s: int, wet_basins: int) -> None:
    station, generator = np.arange(len(fleet.stations)), np.random.default_rng(stamp_s)
    rain_mm = (0.5 + generator.gamma(1, 1.2, len(station))).round(1) * (station // rig.GAUGES < wet_basins)
    values = {"precip_mm": rain_mm, "minutes": np.full(len(station), 10.0)}
    with fleet.database.begin() as connection, patch.object(writing, "GRACE_S", 3 * 3600):
        store(
            connection,
            Batch("hourly", "api", True, fleet.stations, station, np.full(len(station), stamp_s), values),
        )
