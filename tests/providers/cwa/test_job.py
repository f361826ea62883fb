import gzip
import json
from datetime import date, timedelta
from urllib.parse import parse_qsl

import pytest

from hyeto import clock
from hyeto.providers import official
from hyeto.worker.rounds import Worker
from tests.providers.provider import Answer
from tests.providers.replies import snapshot

CIRCLE = {"lat": 24.9, "lon": 121.6, "radius_km": 10}
GAUGES = ("C0A001", "C0A002", "C0A003", "C0A004")


@pytest.fixture
def poll(runner, provider, set_clock):
    """A basin of four gauges, and a way to give it their 3 h totals at some minutes past the hour."""
    hour = clock.stamp("hourly", clock.index_of("hourly", clock.now()) - 1)
    runner.add(["cwa"], **CIRCLE)

    def give(minutes, totals_mm, *, late=4):
        moment = hour + timedelta(minutes=minutes)
        set_clock(moment + timedelta(minutes=late))
        provider.serve(
            "O-A0002", snapshot(moment, {code: (1.5, mm) for code, mm in zip(GAUGES, totals_mm, strict=True)})
        )
        outcome = runner.run("cwa")
        Worker(runner.database).catch_up()
        return outcome

    give(0, [3, 3, 3, 3])
    return give


def test_only_the_snapshot_on_the_hour_is_an_hourly_reading(runner, poll):
    poll(10, [5, 5, 5, 5])
    assert list(runner.rain("C0A001", "precip_mm, final").values()) == [(1.5, False)]
    assert runner.status("cwa").state == "ok"


def test_a_missed_hour_is_recovered_only_where_later_totals_settle_it(runner, provider, set_clock):
    def poll_at(hour, gauges):
        set_clock(f"2026-05-01T{hour}:04Z")
        provider.serve("O-A0002", snapshot(clock.now() - timedelta(minutes=4), gauges))
        assert not runner.run("cwa").error

    runner.add(["cwa"], **CIRCLE)
    poll_at(10, {"C0A001": (2, 9), "C0A002": (-99, -99), "C0A003": (2, 9)})
    poll_at(12, {"C0A001": (4, 13.5, 20.5, 20.5, -99), "C0A002": (4, 4, 4), "C0A003": (4, 5, -99)})
    # 07:00 to 09:00 share 7 mm, so none of them is known.
    dry = {f"2026-05-01 {hour:02d}": 0 for hour in range(1, 7)}
    assert runner.rain("C0A001") == dry | {"2026-05-01 10": 2, "2026-05-01 11": 7.5, "2026-05-01 12": 4}
    assert runner.rain("C0A002") == {"2026-05-01 10": None, "2026-05-01 12": 4}
    assert runner.rain("C0A003") == {"2026-05-01 10": 2, "2026-05-01 12": 4}


def test_a_flood_between_two_steps_raises_the_alarm_at_once_though_its_parts_were_missed(runner, poll):
    poll(10, [48, 45, 49, 50])
    assert runner.episodes() == []
    poll(20, [62, 55, "X", 70])
    assert runner.episodes() == [("flood", "alarm", "observed")]
    assert runner.rows("SELECT type FROM events WHERE unsent AND episode_id IS NOT NULL") == [("alarm.raised",)]


@pytest.mark.parametrize("totals_mm", [[400, 0, 0, 0], [7999, 1, 2, -99], [300, 2, 5, -99]])
def test_one_broken_gauge_among_good_ones_raises_no_more_than_a_watch(runner, poll, totals_mm):
    assert not poll(10, totals_mm).error
    assert runner.episodes() == [("flood", "watch", "doubtful")] * (totals_mm[0] < 7999)


def test_a_frozen_storm_raises_nothing(runner, poll):
    poll(10, [90, 90, 90, 90], late=45)
    assert (runner.episodes(), runner.status("cwa").state) == ([], "stale")


def test_the_mirror_stands_in_for_a_refused_key(runner, provider, samples, monkeypatch):
    monkeypatch.setenv("HYETO_CWA_KEY", "CWA-WRONG")
    runner.add(["cwa"], gauges=["C0S730", "C1I230"])
    old = gzip.decompress((samples / "cwa/O-A0002-001_file_2022_oldschema.json.gz").read_bytes())
    provider.serve("/cwa_mirror/Observation/O-A0002-001.json", old.replace(b"T23:10:00", b"T23:00:00"))
    provider.serve("/cwa/api/v1/rest/datastore/O-A0002-001", Answer(b"401 Forbidden", 401))
    runner.run("cwa")
    assert provider.asked[0].query["Authorization"] == "CWA-WRONG"
    assert [runner.rain(gauge)["2022-03-10 15"] for gauge in ("C0S730", "C1I230")] == [2.5, 0]
    assert "HYETO_CWA_KEY" in runner.status("cwa").last_error


def test_history_fills_only_the_hours_that_were_missed(runner, provider, set_clock, monkeypatch):
    monkeypatch.setenv("HYETO_CWA_KEY", "CWA-KEY")
    runner.add(["cwa"], gauges=["C0A001"])
    set_clock("2026-05-01T01:00Z")
    provider.serve("datastore", snapshot(clock.now(), {"C0A001": (1, 5)}))
    runner.run("cwa")
    xml = """<?xml version="1.0"?><cwaopendata xmlns="urn:cwa:gov:tw:cwacommon:0.1"><dataset><Station>
        <StationId>C0A001</StationId><ObsTime><DateTime>2026-05-01T{0}:00:00+08:00</DateTime></ObsTime><RainfallElement>
        <Past1hr><Precipitation>{0}</Precipitation></Past1hr></RainfallElement></Station></dataset></cwaopendata>"""
    provider.serve("getData/O-A0002-001/2026/05/01/", lambda asked: xml.format(asked.path.split("/")[-3]).encode())
    set_clock("2026-05-01T03:25Z")
    runner.run("cwa-history", days=0.1)
    assert runner.rain("C0A001") == {"2026-05-01 01": 1, "2026-05-01 02": 10, "2026-05-01 03": 11}
    assert len(provider.paths("getData")) == 2


def test_warnings_are_shown_until_lifted_and_marked_when_unchecked(runner, poll, provider, samples, set_clock):
    def shown():
        with runner.database.begin() as connection:
            return official.for_basin(connection, "here")

    calm = (samples / "cwa/W-C0033-001_rest_2026.json").read_bytes()
    stormy = json.loads(calm)
    times = {"startTime": clock.now().isoformat(), "endTime": (clock.now() + timedelta(hours=9)).isoformat()}
    for county in stormy["records"]["location"]:
        kind = "大豪雨" if county["locationName"] == "新北市" else "大雨"
        county["hazardConditions"]["hazards"] = [
            {"info": {"phenomena": kind, "significance": "特報"}, "validTime": times}
        ]
    assert shown().stale
    provider.serve("Warning/W-C0033-001", json.dumps(stormy).encode())
    runner.run("cwa-warnings")
    assert [(each.county, each.title_en) for each in shown().warnings] == [("新北市", "Torrential rain")]
    provider.serve("Warning/W-C0033-001", calm)
    runner.run("cwa-warnings")
    assert (shown().warnings, shown().stale) == ([], False)
    set_clock(clock.now() + timedelta(hours=1))
    assert shown().stale


def test_codis_gives_a_new_basin_its_past_even_one_day_at_a_time(runner, provider, set_clock):
    def first_day_only(asked):
        form = dict(parse_qsl(asked.body.decode()))
        assert (form["type"], form["stn_type"]) == ("report_date", "auto_C0")
        day = date.fromisoformat(form["date"][:10])
        stamps = [f"{day}T{hour:02d}:00:00" for hour in range(1, 24)] + [f"{day}T23:59:00"]
        rows = [{"DataTime": stamp, "Precipitation": {"Accumulation": day.day / 10}} for stamp in stamps]
        return json.dumps({"code": 200, "data": [{"StationID": form["stn_ID"], "dts": rows}]}).encode()

    set_clock("2026-05-10T02:14Z")
    runner.add(["cwa"], **CIRCLE)
    provider.serve("O-A0002", snapshot(clock.now() - timedelta(minutes=4), {"C0A001": (0, 0), "L1A790": (0, 0)}))
    provider.serve("/codis/api/station", first_day_only)
    runner.run("cwa")
    assert not runner.run("codis").error
    rain = runner.rain("C0A001")
    assert (len(rain), rain["2026-05-08 16"], rain["2026-05-08 17"]) == (9 * 24, 0.8, 0.9)
    assert runner.run("codis").fetched == 0


@pytest.mark.parametrize(
    ("day", "worse", "heavy_alone"), [("20230605", {"嘉義縣", "臺南市"}, 11), ("20260529", {"南投縣"}, 5)]
)
def test_a_county_gets_its_own_grade_and_not_the_bulletins_title(runner, provider, samples, day, worse, heavy_alone):
    runner.add(["cwa"], **CIRCLE)
    provider.serve("W-C0033-001", (samples / f"cwa/W-C0033-001-{day}.json").read_bytes())
    runner.run("cwa-warnings")
    extreme, heavy = (
        dict(runner.rows("SELECT county, areas FROM official_warnings WHERE phenomenon = %s", grade))
        for grade in ("豪雨", "大雨")
    )
    assert (set(extreme), len(heavy.keys() - worse)) == (worse, heavy_alone)
    assert extreme[min(worse)] == ["山區"]


def test_codis_is_asked_for_agricultural_stations_by_their_kind(runner, provider):
    runner.add(["cwa"], "daily", gauges=["C2A650", "72C440", "C1A730", "L1A790"])
    provider.serve("/codis/", b'{"code": 200, "data": []}')
    runner.run("codis", days=2)
    forms = [dict(parse_qsl(asked.body.decode())) for asked in provider.asked]
    assert {form["stn_ID"]: form["stn_type"] for form in forms} == {
        "C2A650": "agr",
        "72C440": "agr",
        "C1A730": "auto_C1",
    }


def test_ten_minute_values_are_kept_and_the_hour_is_whole_though_some_were_missed(runner, provider, set_clock):
    runner.add(["cwa"], **CIRCLE)
    for time, part_mm in (("10:10", 2), ("10:20", 3), ("11:00", 0.5), ("11:10", -98)):
        set_clock(f"2026-05-01T{time}:30Z")
        provider.serve("O-A0002", snapshot(clock.now() - timedelta(seconds=30), {"C0A001": (9,)}, part_mm))
        assert not runner.run("cwa").error
    parts = runner.rows("SELECT minutes, precip_mm FROM subhourly_readings ORDER BY time")
    assert parts == [(10, 2), (10, 3), (10, 0.5), (10, 0)]
    assert runner.rain("C0A001", "precip_mm, at_least_mm, quality") == {"2026-05-01 11": (9, None, 0)}
