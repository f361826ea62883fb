"""`hyeto backfill` and `hyeto doctor`."""

import json
import re
from datetime import UTC, date, datetime, timedelta

import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.feeds import guidance
from hyeto.worker.rounds import Worker
from tests.providers.provider import Answer
from tests.providers.replies import geotiff, ifs, snapshot


def open_meteo(asked):
    assert (asked.query["timezone"], asked.query["cell_selection"], "daily" in asked.query) == ("GMT", "nearest", False)
    first = date.fromisoformat(asked.query.get("start_date", str(clock.now().date())))
    times = [f"{first + timedelta(days=hour // 24)}T{hour % 24:02d}:00" for hour in range(48)]
    hourly = {"time": times, "precipitation": [None, *[0.5] * 47], "temperature_2m": [20] * 48}
    return json.dumps({"latitude": 5.01, "longitude": -6.49, "utc_offset_seconds": 0, "hourly": hourly}).encode()


def test_backfill_carries_on_past_a_failure_and_then_resumes(runner, provider, command, set_clock):
    set_clock("2026-03-10T05:30Z")
    runner.add(["open-meteo"], lat=4.97, lon=-6.57, radius_km=5)
    provider.serve(
        "", lambda asked: Answer(b"x", 502) if "2024" in asked.query.get("start_date", "") else open_meteo(asked)
    )
    printed, failure = command("backfill", "here", "--from", "2023-06-01")
    assert "4 fetched, 0 held already, 1 failed" in printed
    assert "run the same command again" in failure
    provider.serve("", open_meteo)
    provider.asked.clear()
    assert command("backfill", "here", "--from", "2023-06-01")[1] == ""
    assert [(asked.query["models"], asked.query["start_date"]) for asked in provider.asked[1:]] == [
        ("era5", "2024-01-01")
    ]
    rain = runner.rain("open-meteo:5,-6.5", "precip_mm, temp_c, final")
    assert (rain["2023-06-01 00"], rain["2024-01-01 01"]) == ((None, 20, True), (0.5, 20, True))
    assert list(rain.items())[-1] == ("2026-03-10 05", (0.5, 20, False))


def test_basins_share_a_backfills_files_and_only_a_named_index_is_fetched(
    runner, provider, command, set_clock, samples
):
    set_clock("2026-05-07T12:00Z")
    runner.add(["chirps"], "daily", lat=6.11, lon=43.53, radius_km=2)
    runner.add(["chirps", "nino34"], "daily", "there", lat=6.51, lon=43.53, radius_km=2)
    provider.serve("prelim", geotiff(1))
    provider.serve("nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    assert command("backfill", "here", "there", "--from", "2026-05-04")[1] == ""
    assert (len(provider.paths("chirps")), provider.paths("IODMI")) == (2, [])
    assert runner.rows("SELECT (SELECT count(*) FROM readings), count(*) FROM index_values") == [(4, 882)]


def test_backfill_takes_past_runs_from_the_archives_and_resumes_within_a_run(runner, provider, command, set_clock):
    set_clock("2026-07-16T20:00Z")
    runner.add(["ifs"], lat=25, lon=121.5, radius_km=10)
    runs = ifs(datetime(2026, 7, 12, tzinfo=UTC), lambda run, hours: hours / 6 * run.day)
    provider.serve("/ifs_(archive|google)/", runs)
    provider.serve("20260711000000-12h", Answer(b"SlowDown", 503))
    assert "again to resume" in command("backfill", "here", "--from", "2026-07-10T23:00Z")[1]
    provider.serve("20260711000000-12h", runs)
    provider.asked.clear()
    assert command("backfill", "here", "--from", "2026-07-10T23:00Z")[1] == ""
    assert [path.split("-")[1] for path in provider.paths("grib2")] == ["12h", "6h"]
    with runner.database.begin() as connection:
        before, after = (guidance.run_at(connection, "here", datetime(2026, 7, 12, h, tzinfo=UTC)) for h in (7, 8))
    assert (before.run_time.day, after.run_time.day) == (11, 12)
    assert after.total_mm(after.run_time, after.run_time + timedelta(days=1)) == pytest.approx(48)
    assert runner.rows("SELECT * FROM ifs_saved_steps") == []
    provider.asked.clear()
    command("backfill", "here", "--from", "2026-07-10", "--skip", "ifs")
    assert provider.asked == []


def test_backfill_says_what_stands_in_its_way(runner, command):
    runner.add([], gauges=["mine"])
    runner.add(["era5-land", "ifs"], basin="cell", lat=5, lon=5, radius_km=5)
    assert "names no feed with history" in command("backfill", "here", "--from", "2020-01-01")[1]
    assert "HYETO_CDS_KEY" in command("backfill", "cell", "--from", "2020-01-01")[1]
    assert "future" in command("backfill", "cell", "--from", "2999-01-01")[1]


def test_with_feeds_off_nothing_goes_out_and_both_say_so(runner, provider, command, monkeypatch):
    monkeypatch.setenv("HYETO_FEEDS", "off")
    runner.add(["cwa"], gauges=["466920"])
    assert "HYETO_FEEDS is off" in command("backfill", "here", "--from", "2020-01-01")[1]
    printed, failure = command("doctor")
    assert ("HYETO_FEEDS is off" in printed, failure) == (True, "")
    assert (runner.status("cwa").state, provider.asked) == ("off", [])


def test_doctor_tries_each_feed_and_key_and_stores_nothing(runner, provider, command, monkeypatch, samples):
    monkeypatch.setenv("HYETO_CDS_KEY", "SECRET")
    runner.add(["cwa", "nino34"], gauges=["C0A001"])
    provider.serve("O-A0002", snapshot(clock.now(), {"C0A001": (0, 0)}))
    provider.serve("nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    provider.serve("/cds/", Answer(b'{"title": "Authentication failed"}', 401))
    printed, failure = command("doctor")
    lines = {line.split()[1]: line for line in printed.splitlines()}
    assert [lines[name].split()[0] for name in ("database", "cwa", "cwa-history", "nino34")] == [
        "ok",
        "ok",
        "note",
        "FIX",
    ]
    assert "check HYETO_CDS_KEY" in lines["era5"]
    assert "SECRET" not in printed
    assert "nino34" in failure
    assert not provider.paths("open_meteo|bom")
    assert runner.rows("SELECT count(*) FROM stations") == [(0,)]


def test_doctor_does_not_blame_noaa_for_one_station_that_has_closed(runner, provider, command, set_clock):
    set_clock("2026-03-21T12:00Z")
    runner.add(["ghcn"], "daily", gauges=["USC00000001", "USC00000002"])
    provider.serve("USC00000001.csv.gz", b"USC00000001,19500101,PRCP,10,,,0,")
    provider.serve("USC00000002.csv.gz", b"USC00000002,20260320,PRCP,10,,,0,")
    assert command("doctor")[1] == ""


def test_doctor_says_how_the_shipped_grid_basins_get_their_calibrations(runner, provider, command, monkeypatch):
    with runner.database.begin() as connection:
        registry.add(connection, [registry.shipped()["ethiopia-gode"]], actor="test")
    runner.add(["chirps"], "daily", lat=6.51, lon=43.53, radius_km=2)
    provider.serve("prelim", geotiff(1))
    runner.run("chirps", days=8)
    Worker(runner.database).catch_up()
    monkeypatch.setenv("HYETO_FEEDS", "off")
    unfitted, other_product = (line for line in command("doctor")[0].splitlines() if "calibration" in line)
    assert re.search("hyeto backfill here --from .*hyeto calibrate here --step daily --until", unfitted)
    assert "hyeto backfill ethiopia-gode --from" in other_product
