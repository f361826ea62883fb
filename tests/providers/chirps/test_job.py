from itertools import pairwise

import numpy as np
import pytest

from hyeto.alarms import lookup
from hyeto.basins import registry
from hyeto.worker.rounds import Worker
from tests.providers.provider import FAULTS, Answer
from tests.providers.replies import geotiff

CELL = "chirps-v3:6.125,43.525"


@pytest.fixture
def gode(runner, set_clock):
    set_clock("2026-05-07T12:00Z")
    runner.add(["chirps"], "daily", lat=6.11, lon=43.53, radius_km=2)
    return runner


def test_final_replaces_preliminary_and_neither_is_fetched_twice(gode, provider, set_clock):
    set_clock("2026-05-04T12:00Z")
    provider.serve(r"prelim\.2026\.04", geotiff(2))
    gode.run("chirps", days=5)
    assert gode.rain(CELL, "precip_mm, final") == {"2026-04-29": (2, False), "2026-04-30": (2, False)}
    provider.serve(r"final/sat/cogs/2026/chirps-v3.0.sat.2026.04", geotiff(3))
    for day, back_to_april in ((20, 5), (25, 21)):
        set_clock(f"2026-05-{day}T12:00Z")
        gode.run("chirps", days=back_to_april)
    assert gode.rain(CELL, "precip_mm, final") == {"2026-04-29": (3, True), "2026-04-30": (3, True)}
    assert len(provider.paths(r"2026\.04\.30")) == 2


def test_after_downtime_it_catches_up_from_its_last_round(gode, provider, set_clock):
    provider.serve("prelim", geotiff(1))
    gode.run("chirps", days=3)
    set_clock("2026-05-24T12:00Z")
    gode.run("chirps", days=3)
    assert list(gode.rain(CELL)) == [f"2026-05-{day:02d}" for day in range(4, 21)]


def test_an_unreadable_or_empty_day_costs_only_itself(gode, provider):
    provider.serve("prelim", geotiff(1))
    provider.serve("2026.05.03", geotiff(1)[:900])
    provider.serve("2026.05.04", geotiff(-9999))
    outcome = gode.run("chirps", days=5)
    assert gode.rain(CELL) == {"2026-05-02": 1, "2026-05-05": 1}
    assert [error[:10] for error in outcome.errors] == ["2026-05-04", "2026-05-03"]


def test_a_damaged_final_leaves_the_day_its_preliminary_value(gode, provider, set_clock):
    set_clock("2026-05-20T12:00Z")
    provider.serve("prelim", geotiff(1))
    provider.serve("final", geotiff(3)[:900])
    assert [error[:10] for error in gode.run("chirps", days=20).errors] == ["2026-04-30"]
    assert gode.rain(CELL, "precip_mm, final")["2026-04-30"] == (1, False)


def test_a_basin_that_is_moved_is_fetched_at_once(gode, provider):
    provider.serve("prelim", geotiff(1))
    gode.run("chirps", days=2)
    assert gode.run("chirps", days=2, force=False) is None
    gode.add(["chirps"], "daily", lat=6.51, lon=43.53, radius_km=2)
    gode.run("chirps", days=2, force=False)
    assert gode.rain("chirps-v3:6.525,43.525") == {"2026-05-05": 1}


@pytest.mark.parametrize(("fault", "from_request"), [("403", 0), ("403", 1), ("429", 0), ("hang", 1)])
def test_a_ban_stops_every_request_for_hours(gode, provider, monkeypatch, set_clock, fault, from_request):
    large = geotiff(1, size=2000)
    if fault == "hang":
        monkeypatch.setenv("HYETO_FEED_TIMEOUT_S", "0.5")
    provider.serve("prelim", lambda _: large if len(provider.asked) <= from_request else FAULTS[fault][0])
    gode.add(["chirps-v2"], "daily", "older", lat=6.11, lon=43.53, radius_km=2)
    gode.run("chirps")
    assert "bans an address" in gode.status("chirps").last_error
    set_clock("2026-05-07T15:30Z")
    assert gode.run("chirps", force=False) is gode.run("chirps-v2", force=False) is None
    assert len(provider.asked) == from_request + 1 + (fault == "hang")


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 64, "blockysize": 64}])
def test_a_day_costs_two_requests_and_each_keeps_its_distance(gode, provider, monkeypatch, layout):
    monkeypatch.setenv("HYETO_FEED_PACE", "0.05")
    gode.add(["chirps"], "daily", "wide", lat=3, lon=46, radius_km=150)
    provider.serve("prelim", whole := geotiff(np.arange(2000)[:, None], size=2000, **layout))
    gode.run("chirps", days=3)
    assert gode.rain(CELL) == {"2026-05-04": 17, "2026-05-05": 17}  # 6.125 N is 17 rows below 6.975 N.
    assert sum(asked.sent for asked in provider.asked) < len(whole) / 5
    assert [b.at - a.at > 0.06 for a, b in pairwise(provider.asked)] == [True] * 3


def test_it_asks_for_no_file_that_cannot_be_out_and_once_for_a_pentad_that_is_late(gode, provider, set_clock):
    set_clock("2026-05-11T12:00Z")
    gode.run("chirps", days=16)
    assert [path[-21:-4] for path in provider.paths()] == [f"prelim.2026.{day}" for day in ("05.05", "04.30", "04.25")]


def test_late_days_are_told_apart_from_a_failure(gode, provider, set_clock):
    set_clock("2026-05-18T12:00Z")
    provider.serve(r"prelim\.2026\.04", geotiff(1))
    gode.run("chirps", days=19)
    status = gode.status("chirps")
    assert (status.state, status.stale, status.last_error) == ("late", False, None)
    assert "18 days late with nothing wrong" in status.summary
    set_clock("2026-05-23T12:00Z")
    gode.run("chirps", days=19)
    assert gode.status("chirps").stale


def test_a_basin_calibrated_on_other_rain_gets_its_history_a_little_at_a_time(runner, provider, set_clock):
    set_clock("2026-05-07T12:00Z")
    with runner.database.begin() as connection:
        registry.add(connection, [registry.shipped()["ethiopia-gode"]], actor="test")
    provider.serve("", geotiff(1))
    runner.run("chirps", days=2)
    Worker(runner.database).catch_up()
    with runner.database.begin() as connection:
        drought = lookup.now(connection, "ethiopia-gode").hazards["drought"]
    assert (drought.state, "18 days late with nothing wrong" in drought.caveats[-1]) == ("warming_up", True)
    assert "fed by chirps-v3 but was calibrated on another record of rain" in drought.caveats[0]
    days = []
    for minute, reply in (("01", geotiff(1)), ("17", Answer(b"slow down", 429))):
        provider.serve("", reply)
        set_clock(f"2026-05-07T12:{minute}Z")
        assert runner.run("chirps", days=2, force=minute == "01", unasked_pieces=3)
        days.append(list(runner.rain(CELL)))
    assert days == [["2026-05-02", "2026-05-03", "2026-05-04", "2026-05-05"]] * 2
    assert f"{runner.status('chirps').next_attempt_at:%H:%M}" == "16:17"


def test_v2_falls_back_from_a_missing_cog_and_keeps_to_its_own_cells(runner, provider, samples, set_clock):
    set_clock("2018-10-20T00:00Z")
    runner.add(["chirps-v2"], "daily", lat=6.525, lon=7.525, radius_km=2)
    provider.serve(
        "global_daily/tifs/p05/2018/chirps-v2.0.2018.09.30.tif.gz",
        (samples / "chirps/chirps-v2.0.2018.09.09.tif.gz").read_bytes(),
    )
    runner.run("chirps-v2", days=20)
    assert runner.rain("chirps-v2:6.525,7.525") == {"2018-09-30": pytest.approx(19.939, abs=1e-3)}
    assert runner.rows("SELECT product FROM tracks") == [("chirps-v2",)]
