"""The gauge networks, through their real clients."""

import io
import json
import zipfile
from datetime import datetime, timedelta

import pytest

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.console.app import mount
from tests.console.client import ConsoleClient
from tests.providers.provider import Answer

MISSOURI = {"lat": 40.23, "lon": -92.69, "radius_km": 10}


def as_json(reply):
    return json.dumps(reply).encode()


@pytest.fixture
def usgs(provider, samples, set_clock):
    """The recorded site, with a rain gauge that gives 0.01 in each quarter of the last two hours. Pages hold five."""
    set_clock("2026-08-07T19:05Z")
    values = json.loads((samples / "usgs/ogc-latest-continuous.json").read_bytes())["features"]
    [rain, _] = json.loads((samples / "usgs/ogc-time-series-metadata.json").read_bytes())["features"]

    def changed(feature, **properties):
        return {**values[0], "id": feature["id"], "properties": feature["properties"] | properties}

    working = {"monitoring_location_id": "USGS-06904500", "end_utc": "2026-08-07T18:45:00+00:00"}
    listed = [rain, *(changed(rain, parameter_code=code, **working) for code in ("00045", "00060", "00065"))]
    listed.append(changed(rain, monitoring_location_id="USGS-06900000"))  # It closed in 2025.
    site = {
        **values[0],
        "id": "USGS-06904500",
        "properties": {"monitoring_location_name": "Chariton", "drainage_area": 1370},
    }
    times = (datetime.fromisoformat("2026-08-07T19:00Z") - timedelta(minutes=15 * back) for back in range(8))
    inches = {"parameter_code": "00045", "unit_of_measure": "in", "value": "0.01", "time_series_id": "rain"}
    values += [changed(values[0], time=time.isoformat(), **inches) for time in times]

    def page(asked):
        at = int(asked.query.get("cursor", 0))
        links = [{"rel": "next", "href": f"https://usgs.invalid/items?cursor={at + 5}"}] * (at + 5 < len(values))
        return as_json({"features": values[at : at + 5], "links": links})

    provider.serve("/usgs/collections/time-series-metadata/items", as_json({"features": listed}))
    provider.serve("/usgs/collections/monitoring-locations/items", as_json({"features": [site]}))
    provider.serve("/usgs/collections/continuous/items", page)
    return page


def test_usgs_finds_its_stations_by_place_and_follows_the_pages(runner, provider, usgs, monkeypatch):
    monkeypatch.setenv("HYETO_USGS_KEY", "KEY")
    runner.add(None, **MISSOURI)
    assert not runner.run("usgs").error
    hours = runner.rain("USGS-06904500", "precip_mm, flow_m3s, level_m")
    assert hours == {
        "2026-08-07 18": (1.016, None, None),
        "2026-08-07 19": pytest.approx((1.016, 15.15, 0.485), abs=1e-3),
    }
    assert runner.rows("SELECT name, round(area_km2) FROM stations") == [("Chariton", 3548)]
    assert runner.rows("SELECT product FROM tracks") == [("gauge",)]
    assert {asked.headers["X-Api-Key"] for asked in provider.asked} == {"KEY"}
    assert "statistic_id" not in provider.asked[0].query
    provider.asked.clear()
    runner.run("usgs")
    assert (len(provider.asked), runner.status("usgs").state) == (2, "ok")


def test_a_basins_river_brings_its_feed_and_is_fetched_by_its_id(runner, provider, usgs):
    runner.add(None, river={"station": "USGS-06904500"}, gauges=["mine"])
    assert not runner.run("usgs").error
    assert provider.asked[0].query["monitoring_location_id"] == "USGS-06904500"
    assert runner.rain("USGS-06904500", "flow_m3s")["2026-08-07 19"] == pytest.approx(15.15, abs=1e-3)


def test_usgs_history_waits_when_little_is_left_of_the_hours_limit(runner, provider, usgs):
    runner.add(["usgs"], **MISSOURI)
    provider.serve("/continuous/", lambda asked: Answer(usgs(asked), headers={"X-RateLimit-Remaining": "3"}))
    assert not runner.run("usgs").error
    assert [asked.query["time"] for asked in provider.asked if "time" in asked.query] == [
        "2026-08-07T13:05:00Z/2026-08-07T19:05:00Z"
    ]


def test_a_usgs_backfill_goes_a_year_at_a_time_and_resumes(runner, provider, usgs, command):
    runner.add(["usgs"], **MISSOURI)
    provider.serve(
        "/continuous/", lambda asked: Answer(b"x", 500) if asked.query.get("time", "")[:4] == "2025" else usgs(asked)
    )
    assert "again to resume" in command("backfill", "here", "--from", "2024-06-01")[1]
    provider.serve("/continuous/", usgs)
    provider.asked.clear()
    assert command("backfill", "here", "--from", "2024-06-01")[1] == ""
    assert [asked.query.get("time") for asked in provider.asked] == ["2025-01-01T00:00:00Z/2026-01-01T00:00:00Z", None]


def test_a_basin_with_no_station_and_an_unknown_id_are_errors(runner, provider, usgs):
    runner.add(["usgs"], lat=45, lon=-110, radius_km=5)
    runner.add(["usgs"], basin="listed", gauges=["USGS-99999999"])
    no_station, unknown = runner.run("usgs").errors
    assert ("hyeto stations near" in no_station, "USGS-99999999: check the id" in unknown) == (True, True)


def test_stations_near_lists_what_is_on_offer_and_stores_nothing(runner, provider, usgs, command, samples):
    printed, failure = command("stations", "near", "--lat", "40.23", "--lon", "-92.69")
    assert (printed.splitlines()[1].split()[:6], failure) == (
        ["USGS-06904500", "0.6", "usgs", "rain,", "flow,", "level"],
        "",
    )
    provider.serve("O-A0002", (samples / "cwa/O-A0002-001-20260530.json").read_bytes())
    printed, failure = command("stations", "near", "--lat", "24.91", "--lon", "121.58")
    assert printed.splitlines()[1].split()[:4] == ["WRA_10205", "0.1", "wra", "flow"]
    assert (" cwa " in printed, "may be incomplete. Taiwan WRA river stage" in printed) == (True, True)
    assert "No feed has live gauges there" in command("stations", "near", "--lat", "6", "--lon", "43")[1]
    assert runner.rows("SELECT count(*) FROM stations") == [(0,)]


def test_the_console_offers_the_same_stations(database, serve, usgs):
    user = ConsoleClient(serve(mount), database)
    user.sign_in("admin")
    assert "USGS-06904500 0.6 Rain River" in user.read("/console/nearby", lat=40.23, lon=-92.69, radius_km="")
    assert "No feed has live gauges there" in user.read("/console/nearby", lat=6, lon=43)


@pytest.fixture
def ea(provider, samples, set_clock):
    """The recorded stations, 20 to a page. Crowhurst has rain until 06:00, and a stage up to now."""
    set_clock("2025-10-10T12:00Z")
    stations = json.loads((samples / "ea/stations.json").read_bytes())["items"]

    def readings(asked):
        measure = f"http://environment.data.gov.uk/flood-monitoring/id/measures/{asked.path.split('/')[-2]}"
        times = ["06:00", "05:45", "05:30", "05:15"] if "rainfall" in measure else ["12:00"]
        return as_json(
            {"items": [{"dateTime": f"2025-10-10T{t}:00Z", "measure": measure, "value": 0.2} for t in times]}
        )

    provider.serve(
        "/ea/flood-monitoring/id/stations$",
        lambda asked: as_json({"meta": {"limit": 20}, "items": stations[int(asked.query["_offset"]) :][:20]}),
    )
    provider.serve("/ea/flood-monitoring/id/measures/", readings)


def test_ea_pages_and_says_that_its_rain_is_late_though_its_rivers_are_not(runner, provider, ea):
    runner.add(None, lat=50.88, lon=0.5, radius_km=3)
    assert not runner.run("ea").error
    assert len(provider.paths("stations$")) == 3
    assert runner.rain("EA_E7050", "precip_mm, level_m") == {"2025-10-10 06": (0.8, None), "2025-10-10 12": (None, 0.2)}
    status = runner.status("ea")
    assert (status.state, status.stale, "often comes hours late" in status.summary) == ("late", False, True)
    with runner.database.begin() as connection:
        flood = lookup.now(connection, "here").hazards["flood"]
    assert (flood.state, "often comes hours late" in flood.caveats[-1]) == ("no_data", True)


def test_ea_history_comes_from_the_hydrology_api_under_the_live_id(runner, provider, ea, command, samples):
    guid = "3e0e16e2-862e-403a-8097-24648a6e3a3b"
    measures = [{"@id": f"http://x/measures/{guid}-rainfall-t-{period}-mm-qualified"} for period in (86400, 900)]
    items = [
        {"measure": measures[1], "dateTime": f"2025-09-02T{t}:00", "value": 1, "quality": "Good"}
        for t in ("00:15", "00:30", "00:45", "01:00")
    ]
    provider.serve("/ea/hydrology/id/stations", as_json({"items": [{"measures": measures}]}))
    provider.serve(f"/ea/hydrology/id/measures/{guid}-rainfall-t-900-", as_json({"items": items}))
    runner.add(["ea"], lat=50.88, lon=0.5, radius_km=3)
    assert command("backfill", "here", "--from", "2025-09-01")[1] == ""
    assert runner.rain("EA_E7050", "precip_mm, final")["2025-09-02 01"] == (4, True)


def test_ea_chooses_among_a_stations_measures_by_its_own_page(runner, provider, ea, samples):
    provider.serve("/id/stations/1491TH", (samples / "ea/station-1491TH.json").read_bytes())
    runner.add(["ea"], gauges=["EA_1491TH"])
    assert not runner.run("ea").error
    assert {path.split("/")[-2] for path in provider.paths("readings")} == {"1491TH-level-stage-i-15_min-mASD"}
    assert runner.status("ea").state == "ok"


def zipped(table):
    with zipfile.ZipFile(body := io.BytesIO(), "w") as archive:
        archive.writestr("produkt_rr.txt", table)
    return body.getvalue()


@pytest.fixture
def dwd(provider, samples, set_clock):
    set_clock("2026-09-14T14:05Z")
    provider.serve(
        "now/zehn_now_rr_Beschreibung", (samples / "dwd/stations-10min-temperature.retyped.txt").read_bytes()
    )
    provider.serve(
        "now/10minutenwerte_nieder_01424_now.zip", zipped((samples / "dwd/10min-now-01424.retyped.txt").read_bytes())
    )


def test_dwd_makes_hours_of_ten_minutes_and_completes_the_one_at_midnight(runner, provider, dwd, set_clock):
    runner.add(None, lat=50.13, lon=8.67, radius_km=10)
    assert not runner.run("dwd").error
    rain = runner.rain("DWD_01424")
    assert [rain[f"2026-09-14 {hour}"] for hour in ("00", "05", "06", "07")] == [None, 0.18, 0.17, 0.01]
    assert runner.status("dwd").state == "ok"
    rows = "".join(f"1424;2026091323{tens}0;3;10;0.5;1;eor\n" for tens in range(1, 6))
    provider.serve(
        "recent/10minutenwerte_nieder_01424_akt.zip",
        zipped("STATIONS_ID;MESS_DATUM;QN;RWS_DAU_10;RWS_10;RWS_IND_10;eor\n" + rows),
    )
    for hours in (3, 3):
        set_clock(clock.now() + timedelta(hours=hours, minutes=1))
        provider.asked.clear()
        runner.run("dwd")
    assert (runner.rain("DWD_01424")["2026-09-14 00"], provider.paths("akt")) == (2.5, [])


def test_dwd_history_is_found_in_the_folders_list(runner, provider, dwd, command, samples):
    names = [f"stundenwerte_RR_01424_{span}_hist.zip" for span in ("19950101_20091231", "20100101_20251231")]
    with zipfile.ZipFile(samples / "dwd/hourly-recent-00020.zip") as recorded:
        table = recorded.read(recorded.namelist()[1]).replace(b"  20;", b"1424;")
    provider.serve("hourly/precipitation/historical/$", f"<html><body>{' '.join(names)}</body></html>".encode())
    provider.serve(names[1], zipped(table))
    runner.add(["dwd"], gauges=["DWD_01424"])
    assert command("backfill", "here", "--from", "2020-01-01")[1] == ""
    rain = runner.rain("DWD_01424")
    assert (min(rain), rain["2020-02-10 22"], provider.paths(names[0])) == ("2020-02-10 21", 5.1, [])


def test_wra_keeps_the_reservoirs_in_reach_and_drops_the_future(runner, provider, samples, set_clock):
    set_clock("2026-10-15T16:30Z")
    rows = json.loads((samples / "wra/reservoir-hourly.retyped.json").read_bytes())
    # A full page, from a server that ignores its number.
    provider.serve("/wra/2be9044c", as_json(rows + rows[:1] * 980))
    runner.add(["wra"], "daily", lat=24.8, lon=121.25, radius_km=10)
    assert not runner.run("wra").error
    inflow = runner.rain("WRA_10201", "flow_m3s")
    assert (len(inflow), inflow["2026-10-15 04"], runner.rain("WRA_10205")) == (10, 33.99, {})
    assert len(provider.asked) == 3


def test_wra_stage_is_placed_and_checked(runner, provider, set_clock):
    set_clock("2026-01-22T15:00Z")
    provider.serve(
        "/wra/c4acc691", as_json([{"basinidentifier": "1010H006", "locationbytwd97_xy": "313411.44 2790930.63"}])
    )
    stage = {"stationid": "1010H006", "waterlevel": "5.36", "checkresult": "1"}
    rows = [
        stage | {"datetime": "2026-01-22T21:20:00"},
        stage | {"datetime": "2026-01-22T22:20:00", "checkresult": "0"},
    ]
    provider.serve("/wra/73c4c3de", as_json(rows))
    runner.add(["wra-stage"], lat=25.22, lon=121.63, radius_km=3)
    assert not runner.run("wra-stage").error
    assert [level for level in runner.rain("WRA_1010H006", "level_m").values() if level] == [5.36]
    assert runner.rows("SELECT lat, lon FROM stations") == [pytest.approx((25.2257, 121.6294), abs=1e-4)]
