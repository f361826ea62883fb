"""What every measurement stands on: a scratch install, its processes, and a fleet of made-up basins."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import httpx
import numpy as np

from hyeto import clock
from hyeto.access import keys
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.db.connection import Database, open_database
from hyeto.observations.batch import Batch
from hyeto.observations.readings import Station
from hyeto.observations.store import store
from hyeto.worker.rounds import Worker

SHARED = Path(os.environ.get("HYETO_TEST_SHARED") or Path(__file__).parents[3] / "shared")
HYETO = [sys.executable, "-m", "hyeto"]
GAUGES = 5


@dataclass(frozen=True)
class Row:
    """One line of the report."""

    work: str
    measured: str
    floor: str = ""
    against: str = ""


@contextmanager
def install() -> Iterator[Database]:
    """An empty home on the embedded Postgres, which child processes share."""
    with tempfile.TemporaryDirectory(prefix="hyeto-bench-") as home, patch.dict(os.environ):
        os.environ.pop("HYETO_DATABASE_URL", None)
        os.environ.update(HYETO_HOME=home, HYETO_FEEDS="off", HYETO_WEBHOOK_ALLOW="127.0.0.0/8", HYETO_RATE_LIMIT="off")
        database = open_database()
        try:
            yield database
        finally:
            database.close()


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def hyeto(*arguments: object) -> str:
    return subprocess.run([*HYETO, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


@contextmanager
def running(*command: object) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_until(done: Callable[[], object], seconds: float = 120, every_s: float = 0.02) -> None:
    give_up_at = time.monotonic() + seconds
    while not done():
        if time.monotonic() > give_up_at:
            raise TimeoutError(f"Still waiting after {seconds} s.")
        time.sleep(every_s)


def wait_ready(port: int, path: str = "/readyz") -> None:
    with httpx.Client(trust_env=False) as asker:

        def ready() -> bool:
            with suppress(httpx.TransportError):
                return asker.get(f"http://127.0.0.1:{port}{path}").is_success
            return False

        wait_until(ready)


def client(database: Database, port: int) -> httpx.Client:
    """An admin's client of the API on `port`, once that is ready."""
    with database.begin() as connection:
        _, key = keys.create(connection, "admin", None, actor="benchmark")
    wait_ready(port)
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=120, trust_env=False)


def settle(database: Database) -> None:
    """What autovacuum and the checkpointer would do in the hour between two steps."""
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("VACUUM ANALYZE")
        connection.exec_driver_sql("CHECKPOINT")


class Fleet:
    """Basins of five gauges, 11 km apart, with a day of hours still to come before the present."""

    def __init__(
        self,
        database: Database,
        count: int,
        *,
        ring_km: float = 0,
        history_hours: int = 26,
        rivers: bool = False,
        hours_to_come: int = 24,
        showers: float = 0.2,
    ) -> None:
        self.database, self.ids = database, [f"b{n}" for n in range(count)]
        self._generator, self._showers = np.random.default_rng(0), showers
        side = int(np.ceil(np.sqrt(count)))
        places = [(-15 + n // side * 0.1, -140 + n % side * 0.1) for n in range(count)]
        self.stations = [
            Station(f"{basin}-{k}", lat=lat + (k - 2) * 0.01, lon=lon)
            for basin, (lat, lon) in zip(self.ids, places, strict=True)
            for k in range(GAUGES)
        ]
        self._rivers = [Station(f"{basin}-river", area_km2=50) for basin in self.ids if rivers]
        high_flow = {"high_flow": {"threshold_m3s": 100}} if rivers else {}
        shared = {"feeds": [], "tracks": {"hourly": {"deadline_minutes": 48 * 60, **high_flow}}}
        definitions = [
            validate(
                {"id": basin, "area": {"lat": lat, "lon": lon, "radius_km": 4, "ring_km": ring_km}, **shared}
                | ({"river": {"station": f"{basin}-river"}} if rivers else {}),
                basin,
            )
            for basin, (lat, lon) in zip(self.ids, places, strict=True)
        ]
        self.hour = clock.index_of("hourly", clock.now()) - hours_to_come - history_hours
        with database.begin() as connection:
            registry.add(connection, definitions, actor="benchmark")
        self.rain(history_hours)
        Worker(database).catch_up()
        settle(database)

    def rain(self, hours: int = 1, *, storm_mm: float = 0) -> None:
        """Store the next hours: showers over a share of the basins."""
        at_once = max(1, 1_000_000 // len(self.stations))
        for count in np.diff([*range(0, hours, at_once), hours]):
            shape = (len(self.ids), 1, count)
            basin_mm = (
                self._generator.gamma(0.7, 1.5, shape) * (self._generator.random(shape) < self._showers) + storm_mm
            )
            rain_mm = (basin_mm * self._generator.uniform(0.8, 1.2, (len(self.ids), GAUGES, count))).round(1)
            station, hour = np.divmod(np.arange(rain_mm.size), count)
            times_s = (self.hour + 1 + hour) * 3600
            with self.database.begin() as connection:
                store(
                    connection,
                    Batch("hourly", "benchmark", True, self.stations, station, times_s, {"precip_mm": rain_mm.ravel()}),
                )
                if self._rivers:
                    station, hour = np.divmod(np.arange(basin_mm.size), count)
                    flows = {"flow_m3s": (3 + basin_mm * 0.2 + self._generator.random(shape) * 0.2).round(2).ravel()}
                    times_s = (self.hour + 1 + hour) * 3600
                    store(connection, Batch("hourly", "benchmark", True, self._rivers, station, times_s, flows))
            self.hour += int(count)

    def stepped(self) -> bool:
        with self.database.begin() as connection:
            query = "SELECT count(*) FROM track_states WHERE head = %s"
            return connection.exec_driver_sql(query, (self.hour,)).scalar() == len(self.ids)
