"""How fast one api process answers."""

import asyncio
import os
import random
import re
import statistics
import sys
import time
from collections.abc import Iterator, Sequence

import psutil

from benchmarks.service import rig
from benchmarks.service.rig import Fleet, Row

CONNECTIONS = 32


def alarms_a_second(port: int, ids: Sequence[str], seconds: float = 3) -> float:
    """Keep-alive connections that each ask for one basin's alarm after another."""

    async def ask(until: float) -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        count = 0
        while time.perf_counter() < until:
            writer.write(f"GET /basins/{random.choice(ids)}/alarm HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", head)
            assert head.startswith(b"HTTP/1.1 200") and length, head
            await reader.readexactly(int(length[1]))
            count += 1
        writer.close()
        return count

    async def load() -> int:
        until = time.perf_counter() + seconds
        return sum(await asyncio.gather(*(ask(until) for _ in range(CONNECTIONS))))

    return asyncio.run(load()) / seconds


def measure(fleet: Fleet) -> Iterator[Row]:
    ours, bare, basins = rig.free_port(), rig.free_port(), f"{len(fleet.ids):,} basins"
    os.environ["FLOOR_DATABASE"] = fleet.database.conninfo
    uvicorn = (sys.executable, "-m", "uvicorn", "benchmarks.service.floors:app", "--log-level", "warning")
    with rig.running(*rig.HYETO, "api", "--port", ours) as api, rig.running(*uvicorn, "--port", bare):
        rig.wait_ready(bare, "/basins/b0/alarm")
        with rig.client(fleet.database, ours) as client:
            rates = [[alarms_a_second(port, fleet.ids) for port in (ours, bare)] for _ in range(3)]
            rate, floor = (statistics.median(column) for column in zip(*rates, strict=True))
            yield Row(
                f"`GET /basins/{{id}}/alarm` at {basins}",
                f"{rate:,.0f} a second",
                f"{floor:,.0f} a second",
                f"{rate / floor:.0%}",
            )
            for path in ("/basins", "/metrics", "/"):
                took_s = rig.timed(lambda path=path: client.get(path).raise_for_status())  # type: ignore[misc]
                yield Row(f"`GET {path}` at {basins}, first time", f"{took_s:.2f} s")
        yield Row(f"The api's memory at {basins}", f"{psutil.Process(api.pid).memory_info().rss / 1e6:.0f} MB")
