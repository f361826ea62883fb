"""Every feed, through its real client, against each way in which a provider fails."""

import logging
import re
from datetime import timedelta

import pytest

from hyeto import clock
from hyeto.providers.catalogue import FEEDS
from hyeto.settings import Settings
from tests.providers.provider import FAULTS, Answer

KEY = "SECRET-0123/4567"


@pytest.fixture
def every_feed(runner, monkeypatch):
    for name in ("CWA", "CDS", "OPEN_METEO"):
        monkeypatch.setenv(f"HYETO_{name}_KEY", KEY)
    by_place = ["chirps", "chirps-v2", "era5-land", "era5", "ifs", "open-meteo", "rmm"]
    by_place += ["usgs", "ea", "dwd", "wra", "wra-stage"]
    runner.add(by_place, "daily", "cell", lat=6.1, lon=43.5, radius_km=2)
    runner.add(["cwa", "ghcn"], "daily", "listed", gauges=["466920", "USC00411429"])
    return runner


@pytest.mark.filterwarnings("ignore::UserWarning:ecmwf.datastores.client")
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_told_in_plain_words_and_stores_nothing(every_feed, provider, monkeypatch, caplog, fault):
    answer, words = FAULTS[fault]
    provider.serve("", answer)
    if answer.hang:
        monkeypatch.setenv("HYETO_FEED_TIMEOUT_S", "0.03")
    caplog.set_level(logging.DEBUG, "hyeto")
    for name in FEEDS:
        every_feed.run(name, days=25 if fault == "404" and "chirps" in name else 8 if "chirps" in name else 3)
        status = every_feed.status(name)
        assert provider.asked, name
        assert status.newest_value_at is None, name
        assert status.stale, name
        if (name, fault) != ("cwa-history", "404"):  # A snapshot that CWA does not keep is no fault.
            assert status.state == "failing", name
            assert re.search(words, status.last_error), (name, status.last_error)
        assert "SECRET" not in str(status)
        provider.asked.clear()
    assert every_feed.rows("SELECT count(*) FROM readings") == [(0,)]
    assert "SECRET" not in caplog.text


def test_a_key_that_the_provider_echoes_is_not_passed_on(every_feed, provider):
    provider.serve("", Answer(b'{"error": true, "reason": "Invalid key %s"}' % KEY.encode(), 400))
    every_feed.run("open-meteo", days=3)
    assert "Invalid key [key]" in every_feed.status("open-meteo").last_error


def test_retry_after_is_kept_even_when_a_basin_is_added(runner, provider, set_clock):
    set_clock("2026-03-01T00:00Z")
    runner.add(["ghcn"], "daily", gauges=["USC00411429", "USC00411885"])
    provider.serve("", FAULTS["429"][0])
    runner.run("ghcn")
    assert len(provider.asked) == 1
    runner.add(["ghcn"], "daily", "new", gauges=["USW00003870"])
    set_clock("2026-03-01T00:09:59Z")
    assert runner.run("ghcn", force=False) is None
    set_clock("2026-03-01T00:10:01Z")
    assert runner.run("ghcn", force=False) is not None


def test_the_wait_after_a_failure_doubles_and_ends_with_recovery(runner, provider, samples, set_clock):
    set_clock("2023-07-15T13:00Z")
    runner.add(["nino34"], "daily", gauges=["mine"])
    waits = []
    for _ in range(3):
        runner.run("nino34", force=False)
        waits.append(runner.status("nino34").next_attempt_at - clock.now())
        set_clock(clock.now() + waits[-1])
    assert waits == [timedelta(seconds=seconds) for seconds in (30, 60, 120)]
    provider.serve("detrend.nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    runner.run("nino34", force=False)
    status = runner.status("nino34")
    assert (status.state, status.failures, f"{status.next_attempt_at:%d %H:%M}") == ("ok", 0, "16 12:16")


def test_a_frozen_file_is_stale_although_it_answers(runner, provider, samples):
    runner.add(["nino34", "cwa"], "daily", gauges=["C1I230"])
    provider.serve("nino34", (samples / "indices/detrend.nino34.ascii.txt").read_bytes())
    provider.serve("O-A0002", (samples / "cwa/O-A0002-001_rest_2026-09_two_stations.json").read_bytes())
    for name, newest in (("nino34", "2023-06-01 00:00"), ("cwa", "2026-09-23 11:20")):
        runner.run(name)
        status = runner.status(name)
        assert (status.state, status.last_error, f"{status.newest_value_at:%Y-%m-%d %H:%M}") == ("stale", None, newest)


def test_an_index_whose_address_has_frozen_is_taken_from_its_other(runner, provider, samples, set_clock):
    set_clock("2023-07-15T13:00Z")
    runner.add(["nino34"], "daily", gauges=["mine"])
    current = (samples / "indices/detrend.nino34.ascii.txt").read_bytes()
    provider.serve("ensostuff/detrend", current[: current.index(b"2023")])
    provider.serve("data/indices/detrend", current)
    runner.run("nino34")
    assert runner.status("nino34").state == "ok"


def test_a_feed_without_its_key_is_not_failing(runner, provider, api):
    runner.add(["era5-land"], lat=10, lon=76.5, radius_km=3)
    assert runner.run("era5-land") is None
    feeds = {feed["feed"]: feed for feed in api.get("/feeds").json()["items"]}
    assert (feeds["era5-land"]["state"], feeds["era5-land"]["stale"]) == ("needs_key", False)
    assert "HYETO_CDS_KEY" in feeds["era5-land"]["summary"]
    assert feeds["open-meteo"]["state"] == "unused"
    assert 'hyeto_feed_stale{feed="era5-land"} 0.0' in api.get("/metrics").text
    assert not provider.asked


def test_a_reply_of_another_shape_is_an_error_and_is_kept_without_the_key(every_feed, provider):
    provider.serve("", b'{"hourly": "moved", "echo": "%s"}' % KEY.encode())
    every_feed.run("open-meteo", days=3)
    [name] = re.findall(r"kept for a bug report as (\S+) in", every_feed.status("open-meteo").last_error)
    assert (Settings.load().home / name).read_bytes() == b'{"hourly": "moved", "echo": "[key]"}'


@pytest.mark.parametrize("body", [b"{}", b'{"items": 1, "features": 1}', b'[{"moved": "yes"}]'])
def test_no_gauge_network_takes_a_reply_of_another_shape_for_an_empty_one(every_feed, provider, body):
    provider.serve("", body)
    for name in ("usgs", "ea", "dwd", "wra", "wra-stage"):
        assert "kept for a bug report" in every_feed.run(name).error, name
