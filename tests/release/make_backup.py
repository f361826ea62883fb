"""Makes a release's backup from simulated weather, with that release's answers. Run it as `list_surface.py` is run."""

import gzip
import json
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np

from hyeto.worker.rounds import Worker
from tests.delivery.receiving import dispatching, until
from tests.release import answers
from tests.release.answers import BACKED_UP_AT, command, post_readings
from tests.release.simulated import BASIN_FILE, LAST_HOUR, STORM_MM, days, hours, showers

LIVE_HOURS = 60


def day(days_ago):
    return str(LAST_HOUR.date() - timedelta(days=days_ago))


def load_history(database, api, basin_file):
    """The creek gets a model of its own, a backtest and a replay. The plain, on the shipped model, ends in drought."""
    command("basin", "add", basin_file)
    command("basin", "add", "plain", "--step", "daily", "--gauges", "farm", "--feeds", "none")
    hourly_mm = showers(50 * 24, 1, memory=0.9, scale_mm=2.5)
    for start in (150, 420, 610, len(hourly_mm) + LIVE_HOURS - 304):
        hourly_mm[start : start + len(STORM_MM)] = STORM_MM
    daily_mm = showers(5 * 365, 2, memory=0.4, scale_mm=14)
    daily_mm[-80:] *= 0.2
    post_readings(database, api, hours(hourly_mm, -LIVE_HOURS) + days(daily_mm, -3))
    command("flag", "north", "rejected", "--at", f"{day(18)}T03:00Z", "--reason", "The funnel was being cleaned.")
    small = ("--hidden", 4, "--members", 2, "--epochs", 8)
    command("train", "creek", "--step", "hourly", "--until", day(16), "--name", "creek-model", *small)
    command("calibrate", "plain", "--step", "daily", "--until", day(100))
    Worker(database).catch_up()
    period = ("--from", day(15), "--to", day(10))
    command("replay", "creek", *period)
    command("backtest", "creek", "--step", "hourly", *period, "--out", Path(os.environ["HYETO_HOME"], "report"))


def live_through(database, api, wall_clock, first, rain_mm):
    for hour, amount_mm in enumerate(rain_mm, first):
        wall_clock.set(LAST_HOUR + timedelta(hours=hour, minutes=2))
        midnight = (LAST_HOUR.hour + hour) % 24 == 0
        post_readings(database, api, hours([amount_mm], hour) + (days([0.5], hour // 24 + 1) if midnight else []))


def test_make_the_backup(database, wall_clock, receiver, serve):
    folder = Path(os.environ["HYETO_TEST_RELEASE"])
    (folder / "creek.toml").write_text(BASIN_FILE, "utf-8")
    wall_clock.set(BACKED_UP_AT - timedelta(hours=LIVE_HOURS))
    keys = {role: command("keys", "create", "--role", role, "--name", role).strip() for role in ("admin", "ingest")}
    command("keys", "revoke", "ingest")
    api = serve()
    api.headers["Authorization"] = f"Bearer {keys['admin']}"
    load_history(database, api, folder / "creek.toml")
    subscription = {"url": receiver.url, "basins": ["creek"], "hazards": ["flood"], "min_level": "alarm"}
    webhook = api.post("/webhooks", json=subscription).raise_for_status().json()

    def deliveries(state):
        return api.get(f"/webhooks/{webhook['id']}/deliveries", params={"state": state}).json()["items"]

    # A flood that is acknowledged, corrected and cleared, and that the subscriber hears of.
    live_through(database, api, wall_clock, 1 - LIVE_HOURS, [0] * 6 + STORM_MM)
    episode = api.get("/basins/creek/alarm").json()["hazards"]["flood"]["episode"]
    api.post(f"/alarms/{episode}/acknowledge", json={"note": "Gates opened. 已開閘"}).raise_for_status()
    post_readings(database, api, hours([33, 38], -50))
    live_through(database, api, wall_clock, -49, np.r_[9, 2, np.zeros(44)])
    with dispatching(database):
        until(lambda: any(request.type == "alarm.cleared" for request in receiver.requests))
        until(lambda: not deliveries("pending"))
    # A flood that is still raised, while the subscriber is away.
    receiver.answer = lambda request: 503
    live_through(database, api, wall_clock, -3, STORM_MM)
    with dispatching(database):
        until(lambda: any(delivery["attempts"] for delivery in deliveries("pending")))

    wall_clock.set(BACKED_UP_AT)
    command("backup", folder / "backup.zip")
    (folder / "backup.zip").chmod(0o644)
    program = [sys.executable, Path(__file__).with_name("program.py"), Path(os.environ["HYETO_HOME"], "models")]
    given = {
        "keys": keys,
        "webhook": webhook,
        "waiting": deliveries("pending")[::-1],
        "audit": api.get("/audit").json()["items"],
        "basin": command("basin", "show", "creek", "--toml"),
        "program": json.loads(subprocess.check_output(program)),
        "stored": answers.stored(api),
        "stepping_on": answers.stepping_on(database, api, wall_clock),
    }
    (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(given, indent=1).encode(), mtime=0))
