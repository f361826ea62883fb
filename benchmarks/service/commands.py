"""Import, replay and start-up, as the commands that people run."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg

from benchmarks.service import rig
from benchmarks.service.rig import Row
from benchmarks.service.stepping import against_floor
from hyeto.db.connection import Database
from hyeto.inference import assignment, inputs, tracks
from hyeto.observations.readings import COVARIATES

_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure() -> Iterator[Row]:
    imports = []
    for turn in range(3):
        with rig.install() as database:
            imports.append(_import(database))
            if turn == 2:
                yield sorted(imports, key=lambda result: result[0])[1][1]
                yield from _replay(database)
    yield from _start()
    yield from _big_file()


def _import(database: Database) -> tuple[float, Row]:
    folder = rig.SHARED / "records/taiwan-hourly"
    took_s = rig.timed(lambda: rig.hyeto("import", folder))
    with psycopg.connect(database.conninfo) as connection:
        [(rows, values)] = connection.execute(
            f"SELECT count(*), sum(num_nonnulls(precip_mm, {', '.join(COVARIATES)})) FROM readings"
        )
        with connection.cursor().copy("COPY readings TO STDOUT (FORMAT binary)") as copy:
            data = b"".join(map(bytes, copy))
        connection.execute("CREATE TABLE floor_readings (LIKE readings INCLUDING ALL)")
        began = time.perf_counter()
        with connection.cursor().copy("COPY floor_readings FROM STDIN (FORMAT binary)") as copy:
            copy.write(data)
        connection.commit()
        floor = time.perf_counter() - began
    rates = f"{values / took_s:,.0f} values, or {rows / took_s:,.0f} rows, a second"
    return took_s, against_floor(f"`hyeto import` of taiwan-hourly ({rates})", took_s, floor)


def _replay(database: Database) -> Iterator[Row]:
    rig.hyeto("migrate")
    with database.begin() as connection:
        track = tracks.find(connection, "tamsui", "hourly")
        model, _ = assignment.current(connection, track)
        steps = inputs.record(connection, track).steps
    period = ("--from", "2020-01-01", "--to", "2024-12-31", "--step", "hourly")
    took_s = rig.timed(lambda: rig.hyeto("replay", "tamsui", *period))
    features = np.zeros((steps, 1, model.weights["cell.weight_ih_l0"].shape[-1]))
    carried = np.zeros((1, model.config.members, model.config.carried), np.float32)
    yield against_floor(
        "`hyeto replay` of five hourly years", took_s, rig.timed(lambda: model.ensemble.run(features, carried))
    )


def _start() -> Iterator[Row]:
    yield Row("`hyeto --help`", f"{statistics.median(rig.timed(lambda: rig.hyeto('--help')) for _ in range(5)):.2f} s")
    with rig.install() as database:
        database.close()  # so that `serve` has to start Postgres too
        for _ in range(2):
            port, began = rig.free_port(), time.perf_counter()
            with rig.running(*rig.HYETO, "serve", "--port", port):
                rig.wait_ready(port)
                took_s = time.perf_counter() - began
    yield Row("`hyeto serve` to ready, on a second start", f"{took_s:.1f} s")


def _big_file() -> Iterator[Row]:
    """One CSV of 20 gauges over five years, as taiwan-hourly is, and one of ten times as many."""
    times = pd.date_range("2020-01-01", periods=43_800, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    generator = np.random.default_rng(0)
    for gauges in (20, 200):
        with rig.install(), tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "rain.csv"
            with path.open("w") as file:
                for gauge in range(gauges):
                    rain_mm = (generator.gamma(0.7, 2, len(times)) * (generator.random(len(times)) < 0.1)).round(1)
                    frame = pd.DataFrame({"station": f"g{gauge}", "time": times, "precip_mm": rain_mm})
                    frame.to_csv(file, header=gauge == 0, index=False)
            began = time.perf_counter()
            # Started by a small process, since a child's peak begins at the size of whatever forked it.
            peak = subprocess.run(
                [sys.executable, "-c", _PEAK, *rig.HYETO, "import", str(path)], capture_output=True, check=True
            )
            took_s = time.perf_counter() - began
        yield Row(
            f"`hyeto import` of one file of {gauges * len(times):,} rows",
            f"{took_s:.1f} s, at most {int(peak.stdout) / 1e3:.0f} MB",
        )
