"""Five thousand gauges that post every 10 minutes: from a reading to its webhook, and what the readings take."""

import itertools
import threading
import time
from collections.abc import Iterator, Sequence

import httpx
import numpy as np

from benchmarks.service import latency, rig
from benchmarks.service.receiver import receiving
from benchmarks.service.rig import Fleet, Row
from hyeto import clock
from hyeto.observations.batch import Batch
from hyeto.observations.store import store
from hyeto.worker.rounds import Worker

_INTERVAL_S = 600
_PARTS_A_YEAR = 8766 * 6


def measure(basins: int = 1000) -> Iterator[Row]:
    """Each gauge posts by itself, evenly over the 10 minutes. Among those posts, floods come between the hours."""
    with rig.install() as database:
        fleet, port = Fleet(database, basins), rig.free_port()
        gauges = len(fleet.stations)
        fleet.rain(20)
        newest_s = int(clock.now().timestamp()) // _INTERVAL_S * _INTERVAL_S
        stored_s = [rig.timed(lambda at_s=at_s: _store_round(fleet, at_s)) for at_s in _rounds(fleet, newest_s)]  # type: ignore[misc]
        Worker(database).catch_up()
        rig.settle(database)
        with database.begin() as connection:
            raised = set(connection.exec_driver_sql("SELECT basin_id FROM episodes WHERE cleared_at IS NULL").scalars())
            size = "SELECT pg_total_relation_size('subhourly_readings') / count(*) FROM subhourly_readings"
            part_bytes = connection.exec_driver_sql(size).scalar_one()
        calm = [basin for basin in fleet.ids if basin not in raised][: latency.SAMPLES + 5]
        others = [station.id for station in fleet.stations if station.id.rpartition("-")[0] not in calm]

        serving, stop = rig.running(*rig.HYETO, "serve", "--port", port), threading.Event()
        with receiving() as receiver, serving, rig.client(database, port) as client:
            client.post(
                "/webhooks", json={"url": receiver.url, "basins": calm, "hazards": ["flood"]}
            ).raise_for_status()

            def flood(number: int) -> None:
                ids = [f"{calm[number]}-{k}" for k in range(rig.GAUGES)]
                _post(client, ids, newest_s, 60)

            network = threading.Thread(target=_keep_posting, args=[client, others, newest_s, gauges, stop])
            network.start()
            try:
                ours = latency.delays_s(receiver, flood)
            finally:
                stop.set()
                network.join()
        with receiving() as receiver:
            floor = latency.floor_s(database.conninfo, receiver)
    yield from latency.rows(f"A reading to its webhook, with {gauges:,} gauges posting every 10 minutes", ours, floor)
    yield Row(f"Storing one 10-minute reading of {gauges:,} gauges at once", f"{np.median(stored_s):.2f} s")
    year_mb = part_bytes * _PARTS_A_YEAR / 1e6
    yield Row("Stored for a 10-minute gauge-year, beside its hours", f"{year_mb:.1f} MB ({part_bytes} bytes a reading)")


def _rounds(fleet: Fleet, newest_s: int) -> range:
    """The stamps from the fleet's last hour up to, but without, the newest."""
    return range(fleet.hour * 3600 + _INTERVAL_S, newest_s, _INTERVAL_S)


def _store_round(fleet: Fleet, time_s: int) -> None:
    station = np.arange(len(fleet.stations))
    showers_mm = 0.2 * ((station // rig.GAUGES + time_s // _INTERVAL_S) % 5 == 0)
    values = {"precip_mm": showers_mm, "minutes": np.full(len(station), 10.0)}
    with fleet.database.begin() as connection:
        store(
            connection,
            Batch("hourly", "api", True, fleet.stations, station, np.full(len(station), time_s), values),
        )


def _keep_posting(client: httpx.Client, ids: Sequence[str], time_s: int, gauges: int, stop: threading.Event) -> None:
    began = time.monotonic()
    for number, id in enumerate(itertools.cycle(ids)):
        if stop.wait(max(0.0, began + number * _INTERVAL_S / gauges - time.monotonic())):
            return
        _post(client, [id], time_s, 0.2)


def _post(client: httpx.Client, ids: Sequence[str], time_s: int, rain_mm: float) -> None:
    stamp = f"{np.datetime64(time_s, 's')}Z"
    readings = [{"station": id, "time": stamp, "minutes": 10, "precip_mm": rain_mm} for id in ids]
    client.post("/observations", json=readings).raise_for_status()
