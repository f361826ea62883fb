import logging
import signal
import subprocess
import sys
import threading

import psycopg

from benchmarks.service.rig import wait_until
from hyeto.db.connection import Database
from hyeto.scheduler import role
from tests.providers.provider import FAULTS


def test_a_feed_runs_once_among_schedulers_while_another_hangs(runner, provider, samples):
    runner.add(["nino34", "dmi"], "daily", gauges=["mine"])
    provider.serve("dmi", FAULTS["hang"][0])
    provider.serve("nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    stop, databases = threading.Event(), [Database(runner.database.conninfo) for _ in range(3)]
    schedulers = [threading.Thread(target=role.run, args=(database, stop)) for database in databases]
    for scheduler in schedulers:
        scheduler.start()
    try:
        wait_until(lambda: runner.status("nino34").last_success_at and provider.paths("dmi"), 60)
        assert runner.run("nino34", force=False) is runner.run("dmi", force=False) is None
    finally:
        stop.set()
    for scheduler, database in zip(schedulers, databases, strict=True):
        scheduler.join(20)
        assert not scheduler.is_alive()
        database.close()
    assert (len(provider.paths("ensostuff")), len(provider.paths("dmi"))) == (1, 1)


def test_it_rides_out_the_database_being_away(runner, provider, samples, monkeypatch, caplog):
    monkeypatch.setattr(role, "_CHECK_EVERY_S", 0.2)
    runner.add(["nino34"], "daily", gauges=["mine"])
    provider.serve("nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    [(name,)], stop, database = (
        runner.rows("SELECT current_database()"),
        threading.Event(),
        Database(runner.database.conninfo),
    )
    scheduler = threading.Thread(target=role.run, args=(database, stop))
    with psycopg.connect(database.conninfo, dbname="postgres", autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        scheduler.start()
        try:
            wait_until(lambda: "The database cannot be used" in caplog.text, 60)
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
            wait_until(lambda: runner.status("nino34").last_success_at, 60)
        finally:
            stop.set()
    scheduler.join(20)
    database.close()
    assert [record.levelname for record in caplog.records if record.levelno >= logging.WARNING] == ["WARNING"]


def test_the_process_ends_although_a_fetch_hangs(runner, provider, monkeypatch):
    monkeypatch.setenv("HYETO_FEED_TIMEOUT_S", "600")
    provider.serve("", FAULTS["hang"][0])
    process = subprocess.Popen([sys.executable, "-m", "hyeto", "scheduler"])
    try:
        wait_until(lambda: provider.paths("O-A0002"), 60)
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
    finally:
        process.kill()
