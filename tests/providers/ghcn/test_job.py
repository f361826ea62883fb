import gzip

import pytest

from hyeto.providers.ghcn import job as ghcn
from tests.providers.provider import FAULTS


def long_form(station, last_day):
    return gzip.compress(
        "".join(f"{station},202603{day:02d},PRCP,{day},,,7,0700\n" for day in range(1, last_day + 1)).encode()
    )


def listed(station, lat, lon):
    return f"{station} {lat:8.4f} {lon:9.4f}  304.8 TX {'SOMEWHERE':<30}\n"


@pytest.fixture(autouse=True)
def _march(set_clock):
    set_clock("2026-03-21T12:00Z")


def test_a_refused_or_frozen_file_gives_way_to_another_form(runner, provider):
    runner.add(["ghcn"], "daily", gauges=["USC00000001", "USC00000002"])
    wide = '"STATION","DATE","NAME","PRCP","PRCP_ATTRIBUTES"\n"{}","2026-03-19","A, TX US","  254",",,7,0700"\n'
    provider.serve("by_station/USC00000001", FAULTS["403"][0])
    provider.serve("by_station/USC00000002", long_form("USC00000002", 2))
    provider.serve("access/", lambda asked: wide.format(asked.path[-15:-4]).encode())
    runner.run("ghcn")
    assert runner.rain("USC00000001") == runner.rain("USC00000002") == {"2026-03-19": 25.4}


def test_one_failing_station_holds_up_no_other_and_alone_is_retried(runner, provider, set_clock):
    set_clock("1995-09-10T12:00Z")
    runner.add(["ghcn"], "daily", gauges=["USC00000001", "USW00003870"])
    provider.serve("USC00000001.csv.gz", long_form("USC00000001", 9)[:-20])
    provider.serve("USW00003870.csv.gz", b"USW00003870,19950909,PRCP,2367,,,0,2400\n")
    provider.serve("ghcnd-stations", listed("USW00003870", 34.9, -82.2).encode())
    runner.run("ghcn")
    assert (runner.rain("USW00003870"), runner.rain("USC00000001")) == ({"1995-09-09": 236.7}, {})
    assert runner.status("ghcn").last_error.startswith("USC00000001: ")
    runner.run("ghcn")
    assert runner.status("ghcn").state == "failing"
    provider.asked.clear()
    set_clock("1995-09-10T12:05Z")
    runner.run("ghcn")
    assert provider.paths("USC00000001")
    assert provider.paths("USW00003870") == []


def test_a_first_round_keeps_the_whole_record(runner, provider):
    runner.add(["ghcn"], "daily", gauges=["USC00000001"])
    days = [f"1950-01-{day:02d}" for day in range(1, 32)] + ["2026-03-20"]
    provider.serve("by_station", "".join(f"USC00000001,{day.replace('-', '')},PRCP,10,,,0,\n" for day in days).encode())
    runner.run("ghcn")
    assert runner.rain("USC00000001") == dict.fromkeys(days, 1)


def test_stations_are_found_by_place(runner, provider):
    runner.add(["ghcn"], "daily", river={"station": "USGS-08167000"}, lat=30, lon=-99, radius_km=20)
    provider.serve("ghcnd-stations", (listed("USC00000001", 30.05, -99) + listed("USC00000002", 31, -99)).encode())
    provider.serve("by_station", lambda asked: long_form(asked.path[-18:-7], 20))
    runner.run("ghcn")
    assert runner.rows("SELECT s.id, s.lat FROM members JOIN stations s ON pk = station_pk") == [("USC00000001", 30.05)]
    assert runner.rows("SELECT reading_time FROM station_facts") == [("07:00",)]
    assert runner.status("ghcn").state == "ok"


def test_stations_that_have_closed_give_their_places_to_others(runner, provider, monkeypatch):
    monkeypatch.setattr(ghcn, "_MOST_REPORTING", 2)
    runner.add(["ghcn"], "daily", lat=30, lon=-99, radius_km=20)
    provider.serve("ghcnd-stations", "".join(listed(f"USC0000000{n}", 30 + n / 100, -99) for n in range(1, 6)).encode())
    provider.serve("by_station", lambda asked: long_form(asked.path[-18:-7], 20))
    provider.serve("by_station/USC0000000[12]", lambda asked: f"{asked.path[-18:-7]},19500101,PRCP,1,,,0,".encode())
    runner.run("ghcn")
    assert [path[-8] for path in provider.paths("by_station")] == ["1", "2", "3", "4"]
