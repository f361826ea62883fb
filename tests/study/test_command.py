"""`hyeto study`, with a real database and real worker processes."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil
import pytest
import sqlalchemy as sa
from distributed import LocalCluster
from typer.testing import CliRunner

from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.cli.main import build_app
from hyeto.errors import InvalidInput, NotFound, Unavailable
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from hyeto.study import cluster, conduct, definition, records, runs
from tests.rmrnn.comparators.showers import drifting_mm

TIMES = pd.date_range("2020-01-01", "2020-04-10", freq="h", tz="UTC", inclusive="left")
RAIN_MM = drifting_mm(len(TIMES))
STUDY = """
title = "Creek <b>"
step = "hourly"
basins = ["creek"]
test_from = 2020-04-01
test_to = 2020-04-09
replications = 2
block_days = 30
leads = [1, 3]
reference = "rmrnn"
training = { members = 1, epochs = 6, updates = 2, views = 0, hidden = 8 }
[models.persistence]
[models.climatology]
"""
NETWORKS = "[models.rmrnn]\narea.ring_km = 50\n[models.alone]\narea.ring_km = 0\n"
MEASURES = 'measure = ["alarms", "arl0", "coherence"]\nsweep = "area.ring_km"\n'
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


@pytest.fixture
def creek(database):
    stations = [Station("in", lat=-30, lon=-140), Station("west", lat=-30, lon=-140.2)]
    frame = pd.concat(
        pd.DataFrame({"station": s.id, "time": TIMES, "precip_mm": mm, "temp_c": 20 - mm / 9})
        for s, mm in zip(stations, RAIN_MM.T, strict=True)
    )
    basin = {"id": "creek", "feeds": [], "area": {"lat": -30, "lon": -140, "radius_km": 5}, "tracks": {"hourly": {}}}
    with database.begin() as connection:
        store(connection, Readings("hourly", frame.reset_index(drop=True), stations, "test"))
        registry.add(connection, [validate(basin, "creek")], actor="test")
    return database


def written(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return tmp_path / "study.toml"


def study(*arguments):
    return CliRunner().invoke(build_app(), ["study", *map(str, arguments)], catch_exceptions=False)


@contextmanager
def two_workers(tmp_path):
    """A scheduler, and workers that could not reach a database if they tried."""
    with LocalCluster(n_workers=0, **LOOPBACK) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"HYETO_DATABASE_URL": "none", "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        workers = {
            name: subprocess.Popen([*command, "--name", name, "--nthreads", threads], env=environment)
            for name, threads in (("first", "1"), ("second", "2"))
        }
        try:
            local.wait_for_workers(2, timeout=120)
            yield local, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_study_survives_a_killed_worker_resumes_and_is_the_same_on_any_cluster(creek, tmp_path):
    path, killed = written(tmp_path, MEASURES + STUDY + NETWORKS), []
    with two_workers(tmp_path) as (local, workers):

        def kill_a_busy_worker(done, total, last):
            busy = [worker.name for worker in list(local.scheduler.workers.values()) if worker.processing]
            if done and busy and not killed:
                killed.append(min(busy))
                workers[killed[0]].kill()

        listener = conduct.Listener(print, kill_a_busy_worker)
        conduct.conduct(definition.read(path), tmp_path / "many", listener, local.scheduler_address, None)
        assert workers[killed[0]].wait() == -9

        assert "Resuming: 8 of 8 runs" in study(path, "--out", tmp_path / "many").stderr
        assert "1 of 8 runs done" in study(path, "--out", tmp_path / "one", "--workers", 1).stderr
        for name in ("results", "alarms", "arl0", "thresholds", "coherence"):
            assert (tmp_path / "one" / f"{name}.csv").read_text() == (tmp_path / "many" / f"{name}.csv").read_text()

        # One file is cut short, and one model changes: those three runs are done again, and no others.
        stored = (each for each in (tmp_path / "many" / "runs").iterdir() if "climatology" in each.read_text())
        next(stored).write_text('{"format": 1, "tab')
        path.write_text(MEASURES + STUDY + NETWORKS + "training.hidden = 4\n")
        resumed = study(path, "--out", tmp_path / "many", "--scheduler", local.scheduler_address)
    assert "Resuming: 5 of 8 runs" in resumed.stderr
    assert "8 of 8 runs done" in resumed.stderr
    assert "CPU hours" in resumed.stdout

    before, after = (
        pd.read_csv(tmp_path / name / "results.csv", index_col=["model", "lead", "replication"])["crps"].sort_index()
        for name in ("one", "many")
    )
    assert len(before) == 4 * 2 * 2
    assert set(before[before != after].index.get_level_values("model")) == {"alone"}
    assert before["rmrnn", 1, 1] != before["rmrnn", 1, 2]
    tested_mm = RAIN_MM[TIMES >= "2020-04-01", 0]
    assert before["persistence", 1, 1] == pytest.approx(np.abs(np.diff(tested_mm)).mean())
    report = (tmp_path / "many" / "report.html").read_text()
    assert "<h1>Creek &lt;b&gt;</h1>" in report
    assert f"{after['rmrnn', 1].mean():.4f} ± {after['rmrnn', 1].std():.4f}" in report


def test_variants_change_what_is_read_and_leave_the_service_as_it_was(creek, tmp_path):
    def held():
        tables = ("basins", "tracks", "members", "pending")
        with creek.begin() as connection:
            return [connection.scalar(sa.text(f"SELECT count(*) FROM {table}")) for table in tables]

    before = held()
    variants = "[models.wide]\narea.radius_km = 30\n[models.rain_only]\ncovariates = []\n"
    with creek.begin() as connection:
        found = records.datasets(connection, definition.read(written(tmp_path, STUDY + NETWORKS + variants)))
    seen = {name: (each.records[0].role.tolist(), list(each.records[0].covariates)) for name, each in found.items()}
    assert seen["rmrnn"] == ([0, 1], ["temp_c"])
    assert (seen["alone"][0], seen["wide"][0], seen["rain_only"][1]) == ([0], [0, 0], [])
    assert held() == before


def test_revised_rain_makes_other_runs_and_training_never_sees_the_test(creek, tmp_path):
    defined = definition.read(written(tmp_path, STUDY + NETWORKS))

    def planned():
        with creek.begin() as connection:
            datasets = records.datasets(connection, defined)
        return conduct.plan(defined, datasets)["rmrnn", 1], datasets["rmrnn"]

    run, dataset = planned()
    assert planned()[0].key == run.key
    revised = pd.DataFrame({"station": ["in"], "time": TIMES[TIMES == "2020-04-01"], "precip_mm": 7.7})
    with creek.begin() as connection:
        store(connection, Readings("hourly", revised, [Station("in", lat=-30, lon=-140)], "test"))
    assert planned()[0].key != run.key
    np.testing.assert_array_equal(runs.problem_of(run, dataset).records[0].rain_mm, RAIN_MM[TIMES < "2020-04-01"])


@pytest.mark.parametrize(
    ("old", "new", "error", "said"),
    [
        ('"creek"', '"creak"', NotFound, "did you mean creek"),
        ('"creek"', '"tamsui"', InvalidInput, "tamsui has no hourly rain yet"),
        ("2020-04-01", "2020-01-02", InvalidInput, "too little hourly rain to train on"),
        ("2020-04-0", "2021-04-0", InvalidInput, "too little hourly rain to test on"),
        ("ring_km = 0", "ring_km = 80", InvalidInput, "The model alone on creek: area.ring_km"),
    ],
)
def test_records_that_cannot_serve_are_refused_before_any_work(creek, tmp_path, old, new, error, said):
    with pytest.raises(error, match=said):
        study(written(tmp_path, (STUDY + NETWORKS).replace(old, new)), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_local_cluster_listens_on_loopback_alone():
    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {each.laddr for p in processes for each in p.net_connections() if each.status == psutil.CONN_LISTEN}

    before = listening()
    with cluster.connect(None, 1, 1):
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(Unavailable, match=address), cluster.connect(address, None, 1):
            pass


def test_a_scheduler_that_is_lost_ends_the_study_with_a_sentence(creek, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 2)
    defined = definition.read(written(tmp_path, STUDY + NETWORKS))
    with LocalCluster(n_workers=0, **LOOPBACK) as local, pytest.raises(Unavailable, match="scheduler was lost"):
        closing = conduct.Listener(lambda waiting: threading.Timer(0.3, local.close).start(), print)
        conduct.conduct(defined, tmp_path / "out", closing, local.scheduler_address, None)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(InvalidInput, match=r"pip install 'hyeto\[study\]'"):
        study("any.toml", "--out", "anywhere")
