"""What is asked of the basins in a release's backup: by that release as it makes the backup, and by the tests since."""

import csv
import io
from datetime import timedelta
from xml.etree import ElementTree

from typer.testing import CliRunner

from hyeto.cli.main import build_app
from hyeto.db.connection import driver
from hyeto.worker.rounds import Worker
from tests.release.simulated import GAUGES, LAST_HOUR, days, hours

BACKED_UP_AT = LAST_HOUR + timedelta(minutes=5)


def command(*arguments):
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def post_readings(database, api, rows):
    api.post("/observations", json=rows).raise_for_status()
    Worker(database).catch_up()


def stored(api):
    """By question, what the service says of the past, as it stands at BACKED_UP_AT."""
    paths = ["/keys", "/webhooks", "/basins/creek/history?corrected=true", "/basins/creek/skill"]
    for basin in ("creek", "plain"):
        paths += [f"/basins/{basin}/{part}" for part in ("alarm", "alarms", "forecast", "history", "observations")]
    # In the replay, around the first flood, and as the second one begins.
    for basin, hours_ago in [*(("creek", ago) for ago in (330, 300, 53, 50, 45, 20, 2, 1)), ("plain", 48)]:
        at = f"{BACKED_UP_AT - timedelta(hours=hours_ago):%Y-%m-%dT%H:%MZ}"
        paths += [f"/basins/{basin}/{part}?at={at}" for part in ("alarm", "forecast", "exceedance")]
    found = {path: api.get(path).raise_for_status().json() for path in paths}
    found["/basins/creek/skill"] = found["/basins/creek/skill"]["backtest"]
    for path in ("/basins/creek/forecast?format=csv", "/stations/north/observations?format=csv"):
        found[path] = _columns(api.get(path).raise_for_status().text)
    feed = ElementTree.fromstring(api.get("/cap/feed.atom").raise_for_status().content)
    found["/cap/feed.atom"] = [entry.findtext("{*}id") for entry in feed.findall("{*}entry")]
    for station in (*GAUGES, "farm"):
        found[f"hyeto export {station}"] = _columns(command("export", station, "--flags"))
    return found


def stepping_on(database, api, wall_clock):
    """By question, what the service says as the next readings come."""
    found = {}

    def ask(when, basin):
        for part in ("alarm", "forecast"):
            found[f"{when}: /basins/{basin}/{part}"] = api.get(f"/basins/{basin}/{part}").raise_for_status().json()

    # A basin that went back to its readings, in place of its stored state, would now find other rain there.
    _change_past_rain(database, by_mm=5)
    wall_clock.set(BACKED_UP_AT + timedelta(hours=1))
    post_readings(database, api, hours([21], 1))
    ask("the next hour", "creek")
    wall_clock.set(BACKED_UP_AT + timedelta(hours=11))
    post_readings(database, api, days([1.5], 1))
    ask("the next day", "plain")
    _change_past_rain(database, by_mm=-5)
    # A correction starts from a checkpoint that the release left.
    post_readings(database, api, hours([24, 38, 21, 9, 4, 1, 0, 0, 0.5, 0, 0, 0, 0], 11))
    ask("after a correction", "creek")
    return found


def _change_past_rain(database, *, by_mm):
    with database.begin() as connection:
        driver(connection).execute(
            """UPDATE readings SET precip_mm = precip_mm + %(by_mm)s
               WHERE NOT daily AND time BETWEEN %(last)s - interval '40 hours' AND %(last)s - interval '8 hours'
                  OR daily AND time BETWEEN %(last)s - interval '60 days' AND %(last)s - interval '20 days'""",
            {"by_mm": by_mm, "last": LAST_HOUR},
        )


def _columns(text):
    heading, *rows = csv.reader(io.StringIO(text.lstrip("\ufeff")))
    return {name: [row[position] for row in rows] for position, name in enumerate(heading)}
