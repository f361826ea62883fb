"""From a posted reading to its webhook."""

import threading
import time
from collections.abc import Callable, Iterator

import httpx
import numpy as np
import psycopg

from benchmarks.service import rig
from benchmarks.service.receiver import Receiver, receiving
from benchmarks.service.rig import Fleet, Row
from hyeto import clock

SAMPLES = 200


def measure(fleet: Fleet) -> Iterator[Row]:
    """Each post brings a flood to another basin of the fleet, under `hyeto serve`."""
    port, time_of_flood = rig.free_port(), clock.stamp("hourly", fleet.hour + 1).isoformat()
    with fleet.database.begin() as connection:
        raised = set(connection.exec_driver_sql("SELECT basin_id FROM episodes WHERE cleared_at IS NULL").scalars())
    calm = [basin for basin in fleet.ids if basin not in raised][: SAMPLES + 5]
    serving = rig.running(*rig.HYETO, "serve", "--port", port)
    with receiving() as receiver, serving, rig.client(fleet.database, port) as client:
        client.post("/webhooks", json={"url": receiver.url, "basins": calm, "hazards": ["flood"]}).raise_for_status()

        def flood(number: int) -> None:
            reading = {"time": time_of_flood, "step": "hourly"}
            readings = [{"station": f"{calm[number]}-{k}", "precip_mm": 60 + k, **reading} for k in range(rig.GAUGES)]
            client.post("/observations", json=readings).raise_for_status()

        ours = delays_s(receiver, flood)
    with receiving() as receiver:
        floor = floor_s(fleet.database.conninfo, receiver)
    yield from rows("A posted reading to its webhook", ours, floor)


def rows(work: str, ours: list[float], floor: list[float]) -> Iterator[Row]:
    for name, percent in (("median", 50), ("p99", 99)):
        took, least = (1000 * np.percentile(delays, percent) for delays in (ours, floor))
        yield Row(f"{work}, {name}", f"{took:.0f} ms", f"{least:.0f} ms", f"{took / least:.0f} times")


def delays_s(receiver: Receiver, send: Callable[[int], object]) -> list[float]:
    delays = []
    for number in range(SAMPLES + 5):
        count, began = len(receiver.received), time.perf_counter()
        send(number)
        with receiver.arrived:
            assert receiver.arrived.wait_for(lambda count=count: len(receiver.received) > count, 60)  # type: ignore[misc]
        delays.append(receiver.received[count].at - began)
        time.sleep(0.05)
    return delays[5:]  # The first few wait for the roles to start.


def floor_s(conninfo: str, receiver: Receiver) -> list[float]:
    """An insert with a NOTIFY, and a listener that posts."""
    with psycopg.connect(conninfo, autocommit=True) as writer, psycopg.connect(conninfo, autocommit=True) as listener:
        writer.execute("CREATE TABLE floor_readings (number int)")
        listener.execute("LISTEN floor")

        def relay() -> None:
            with httpx.Client(trust_env=False) as client:
                for note in listener.notifies(stop_after=SAMPLES + 5):
                    client.post(receiver.url, json={}, headers={"webhook-id": note.payload})

        thread = threading.Thread(target=relay)
        thread.start()
        insert = "WITH row AS (INSERT INTO floor_readings VALUES (%s)) SELECT pg_notify('floor', 'x')"
        delays = delays_s(receiver, lambda number: writer.execute(insert, (number,)))
        thread.join()
    return delays
