from itertools import pairwise

import numpy as np
import pytest

from tests.providers.provider import FAULTS
from tests.scheduler.replies import geotiff

CELL = "chirps-v3:6.125,43.525"


@pytest.fixture
def gode(bench, set_clock):
    set_clock("2026-05-04T12:00Z")
    bench.add(["chirps"], "daily", lat=6.11, lon=43.53, radius_km=2)
    return bench


def test_final_replaces_preliminary_and_neither_is_fetched_twice(gode, provider, set_clock):
    provider.serve(r"prelim\.2026\.04", geotiff(2))
    gode.run("chirps", days=5)
    assert gode.rain(CELL, "precip_mm, final") == {"2026-04-29": (2, False), "2026-04-30": (2, False)}
    provider.serve(r"final/sat/2026/chirps-v3.0.sat.2026.04", geotiff(3))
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
    assert list(gode.rain(CELL)) == [f"2026-05-{day:02d}" for day in range(1, 23)]


def test_an_unreadable_or_empty_day_costs_only_itself(gode, provider):
    provider.serve("prelim", geotiff(1))
    provider.serve("2026.04.30", geotiff(1)[:900])
    provider.serve("2026.05.01", geotiff(-9999))
    outcome = gode.run("chirps", days=5)
    assert gode.rain(CELL) == {"2026-04-29": 1, "2026-05-02": 1}
    assert [error[:10] for error in outcome.errors] == ["2026-05-01", "2026-04-30"]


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
    assert gode.rain("chirps-v3:6.525,43.525") == {"2026-05-02": 1}


@pytest.mark.parametrize("from_request", [0, 1])
def test_a_ban_stops_every_request_and_is_not_taken_for_a_missing_file(gode, provider, from_request):
    large = geotiff(1, size=2000)
    provider.serve("prelim", lambda _: large if len(provider.asked) <= from_request else FAULTS["403"][0])
    gode.add(["chirps-v2"], "daily", "older", lat=6.11, lon=43.53, radius_km=2)
    gode.run("chirps")
    assert "bans an address" in gode.status("chirps").last_error
    assert gode.run("chirps-v2", force=False) is None
    assert len(provider.asked) == from_request + 1


def test_only_the_window_is_read_and_files_keep_their_distance(gode, provider, monkeypatch):
    monkeypatch.setenv("HYETO_FEED_PACE", "0.05")
    rows = np.arange(2000)[:, None]
    provider.serve("prelim", whole := geotiff(rows, size=2000))
    gode.run("chirps", days=3)
    assert set(gode.rain(CELL).values()) == {17}  # 6.125 N is 17 rows below 6.975 N.
    assert sum(asked.sent for asked in provider.asked) < len(whole) / 20
    assert [b.at - a.at > 0.06 for a, b in pairwise(provider.asked) if a.path != b.path] == [True]


def test_v2_falls_back_from_a_missing_cog_and_keeps_to_its_own_cells(bench, provider, samples, set_clock):
    set_clock("2018-10-20T00:00Z")
    bench.add(["chirps-v2"], "daily", lat=6.525, lon=7.525, radius_km=2)
    provider.serve(
        "global_daily/tifs/p05/2018/chirps-v2.0.2018.09.30.tif.gz",
        (samples / "chirps/chirps-v2.0.2018.09.09.tif.gz").read_bytes(),
    )
    bench.run("chirps-v2", days=20)
    assert bench.rain("chirps-v2:6.525,7.525") == {"2018-09-30": pytest.approx(19.939, abs=1e-3)}
    assert bench.rows("SELECT product FROM tracks") == [("chirps-v2",)]
