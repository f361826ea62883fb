"""Real storms through the real processes while things break, against the same storms undisturbed.

python -m benchmarks.service.faults [FAULTS] [SEED]
"""

import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import pandas as pd
import psutil

from benchmarks.service import rig
from benchmarks.service.receiver import Receiver, receiving
from hyeto.basins import registry
from hyeto.db.connection import OUTAGES, Database
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from hyeto.worker.rounds import Worker

FAULTS = ("kill worker", "kill dispatcher", "kill api", "crash postgres", "receiver hangs", "receiver fails")
_MEAN_PAUSE_S = 1.3
_COMPARED = {
    "readings": "SELECT s.id, time, precip_mm, quality FROM readings JOIN stations s ON pk = station_pk ORDER BY 1, 2",
    "states": "SELECT basin_id, step, head, state FROM track_states JOIN tracks ON id = track_id ORDER BY 1, 2",
    "forecasts": """SELECT basin_id, step, valid_time, record FROM issued JOIN tracks ON id = track_id
                    WHERE revision = 0 ORDER BY 1, 2, 3""",
    "episodes": """SELECT basin_id, hazard, raised_at, cleared_at, peak_level, observed FROM episodes
                   WHERE NOT replayed ORDER BY 1, 2, 3""",
}


@dataclass
class Outcome:
    tables: dict[str, list[tuple[Any, ...]]]
    # For each basin and hazard, what the receiver was told, in order and without repeats.
    told: dict[tuple[str, str], list[tuple[str, str, str]]]
    accepted: int
    repeats: int
    faults: Counter[str] = field(default_factory=Counter)


class Storm:
    """Rain at gauges of the upper Tamsui: a week to warm up on, then the hours from `first` to `last` to post."""

    def __init__(self, stations: list[Station], rain: pd.DataFrame, first: str, last: str) -> None:
        self.stations = stations
        week_before = f"{pd.Timestamp(first) - pd.Timedelta(days=7):%Y-%m-%d}"
        self.history = rain[rain.time.between(week_before, first)]
        posted = rain[rain.time.between(first, last)].assign(step="hourly")
        self.hours = [rows.to_dict("records") for _, rows in posted.groupby("time")]

    @classmethod
    def recorded(cls, shared: Path, first: str, last: str) -> "Storm":
        """As the reservoirs' gauges measured it."""
        folder = shared / "records/taiwan-hourly"
        listed = pd.read_csv(folder / "stations.csv").query("id.str.match('FT_|SM_')")
        stations = [Station(row.id, lat=row.lat, lon=row.lon) for row in listed.itertuples()]
        frames = [pd.read_csv(folder / f"{station.id}.csv.gz").assign(station=station.id) for station in stations]
        return cls(stations, pd.concat(frames).dropna(), first, last)


class Service:
    """The api, a worker and a dispatcher, each a process."""

    def __init__(self, database: Database) -> None:
        self.database, self.port = database, rig.free_port()
        self.processes = {role: self._spawn(role) for role in ("api", "worker", "dispatcher")}

    def _spawn(self, role: str) -> subprocess.Popen[bytes]:
        command = [*rig.HYETO, role, *(["--port", str(self.port)] if role == "api" else [])]
        environment = {**os.environ, "HYETO_DATABASE_URL": self.database.conninfo, "HYETO_LOG_LEVEL": "error"}
        return subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)

    def kill(self, role: str) -> None:
        self.processes[role].kill()
        if self.processes[role].wait() != -signal.SIGKILL:
            raise AssertionError(f"The {role} had stopped by itself.")
        self.processes[role] = self._spawn(role)

    def crash_postgres(self) -> None:
        """No checkpoint and no goodbye: it comes back through crash recovery."""
        embedded = self.database.embedded
        assert embedded is not None
        server = psutil.Process(int((embedded.data / "postmaster.pid").read_text().split()[0]))
        server.send_signal(signal.SIGQUIT)
        rig.wait_until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)
        embedded.start()

    def stop(self) -> None:
        for process in self.processes.values():
            process.kill()
            process.wait()


def weather(storm: Storm, faults: int, seed: int = 0) -> Outcome:
    """Post the storm hour by hour while `faults` things break; with none, each hour is stepped before the next."""
    with rig.install() as database, receiving() as receiver, _serving(database, storm, receiver) as (service, client):
        injected: Counter[str] = Counter()
        breaker = threading.Thread(target=_break, args=(service, receiver, faults, random.Random(seed), injected))
        breaker.start()
        for number, hour in enumerate(storm.hours):
            rig.wait_until(lambda hour=hour: _post(client, hour))  # type: ignore[misc]
            if faults:
                # Keep pace with the faults, so that each of them falls within the storm.
                ahead = (number + 1) / len(storm.hours) * faults - injected.total()
                time.sleep(_MEAN_PAUSE_S * faults / len(storm.hours) * min(max(ahead, 0), 3))
            else:
                rig.wait_until(lambda: _idle(database, sent=False))
        breaker.join()
        rig.wait_until(lambda: _idle(database, sent=True))
        with database.begin() as connection:
            tables = {
                name: [tuple(row) for row in connection.exec_driver_sql(query)] for name, query in _COMPARED.items()
            }
        firsts = {received.id: received.body for received in receiver.received}
        told: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
        for body in firsts.values():
            if body["type"].startswith("alarm."):
                data = body["data"]
                told.setdefault((data["basin"], data["hazard"]), []).append(
                    (body["type"], data["level"], data["valid_time"])
                )
        accepted = len(storm.history) + sum(map(len, storm.hours))
        return Outcome(tables, told, accepted, len(receiver.received) - len(firsts), injected)


def differences(disturbed: Outcome, calm: Outcome) -> list[str]:
    found = [name for name in _COMPARED if disturbed.tables[name] != calm.tables[name]]
    found += ["events"] * (disturbed.told != calm.told)
    return found + ["accepted readings"] * (len(disturbed.tables["readings"]) != disturbed.accepted)


@contextmanager
def _serving(database: Database, storm: Storm, receiver: Receiver) -> Iterator[tuple[Service, httpx.Client]]:
    with database.begin() as connection:
        registry.install_shipped(connection)
        store(connection, Readings("hourly", storm.history, storm.stations, "history"))
    Worker(database).catch_up()
    service = Service(database)
    try:
        with rig.client(database, service.port) as client:
            subscription = {"url": receiver.url, "basins": ["tamsui", "feitsui", "shihmen"], "min_level": "watch"}
            client.post("/webhooks", json=subscription).raise_for_status()
            yield service, client
    finally:
        service.stop()


def _post(client: httpx.Client, hour: list[dict[str, Any]]) -> bool:
    with suppress(httpx.TransportError):
        reply = client.post("/observations", json=hour)
        if reply.status_code != 503:
            return reply.raise_for_status().is_success
    return False


def _idle(database: Database, *, sent: bool) -> bool:
    queues = ["arrivals", "pending WHERE earliest IS NOT NULL OR due_at <= now()"]
    queues += ["events WHERE unsent", "deliveries WHERE state = 'pending'"] * sent
    with suppress(*OUTAGES), database.begin() as connection:
        return not connection.exec_driver_sql(
            "SELECT " + " OR ".join(f"EXISTS (SELECT FROM {q})" for q in queues)
        ).scalar()
    return False


def _break(service: Service, receiver: Receiver, count: int, chance: random.Random, injected: Counter[str]) -> None:
    order = [FAULTS[n % len(FAULTS)] for n in range(count)]
    chance.shuffle(order)
    for fault in order:
        time.sleep(chance.uniform(0, 2 * _MEAN_PAUSE_S))
        if fault.startswith("kill"):
            service.kill(fault.split()[1])
        elif fault == "crash postgres":
            service.crash_postgres()
        elif fault == "receiver hangs":
            receiver.hangs_until = time.monotonic() + chance.uniform(1, 4)
        else:
            receiver.fails_until = time.monotonic() + chance.uniform(1, 3)
        injected[fault] += 1


def main(faults: int = 240, seed: int = 0) -> None:
    # From before Typhoon Krathon to after Kong-rey.
    storm = Storm.recorded(rig.SHARED, "2024-09-20", "2024-11-05")
    calm, disturbed = weather(storm, 0), weather(storm, faults, seed)
    print(f"{disturbed.faults.total()} faults over {len(storm.hours)} posted hours: {dict(disturbed.faults)}")
    print(", ".join(f"{len(rows):,} {name}" for name, rows in disturbed.tables.items()))
    print(
        f"{sum(map(len, disturbed.told.values()))} events arrived, and {disturbed.repeats} repeats under their first id"
    )
    if found := differences(disturbed, calm):
        sys.exit(f"These differ from the undisturbed run: {', '.join(found)}.")
    print("All equal the undisturbed run.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
