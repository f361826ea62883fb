"""The recorded replies of the gauge networks, through `hyeto import`, against the values that come with them."""

import json
import zipfile

import pytest

from hyeto.errors import InvalidInput
from hyeto.files.intake import import_paths
from hyeto.observations.options import ReadOptions
from tests.scheduler.feed_runner import FeedRunner


@pytest.fixture
def imported(database, shared):
    def bring_in(*names, **options):
        with database.begin() as connection:
            import_paths(connection, [shared / "feeds/samples" / name for name in names], ReadOptions(**options))
        return FeedRunner(database)

    return bring_in


def test_usgs(imported):
    stored = imported("usgs")
    river = stored.rain("USGS-06904500", "flow_m3s, level_m, final")
    assert river["2026-08-07 19"] == pytest.approx((15.150, 0.485, False), abs=1e-3)
    assert river["2025-01-01 00"] == (None, pytest.approx(1.76 * 0.3048), True)
    assert stored.rows("SELECT round(lat::numeric, 4)::float8 FROM stations WHERE id = 'USGS-05427718'") == [(43.2089,)]


@pytest.mark.parametrize(
    ("code", "unit", "qualifier", "column", "expected"),
    [
        ("00060", "ft^3/s", ["ICE"], "flow_m3s", None),
        ("00060", "ft^3/s", ["ESTIMATED", "ICE"], "flow_m3s", 0.0498),
        ("00065", "ft", ["ICE"], "level_m", 0.5364),
        ("00065", "ft", "EQUIP", "level_m", None),
        ("00045", "in", None, "precip_mm", 44.704),
        ("00045", "in", ["EQUIP"], "flag", "provider_check"),
    ],
)
def test_usgs_qualifiers(read, sample, code, unit, qualifier, column, expected):
    def edit(body):
        reply = json.loads(body)
        for feature in reply["features"]:
            feature["properties"] |= {"parameter_code": code, "unit_of_measure": unit, "qualifier": qualifier}
        return json.dumps(reply).encode()

    value = read(sample("usgs/ogc-continuous.json", edit)).at("2025-01-01")[column]
    assert (None if value != value else value) == pytest.approx(expected, abs=1e-4)


def test_a_unit_that_usgs_does_not_promise_is_refused(read, sample):
    with pytest.raises(InvalidInput, match="level is in 'm'"):
        read(sample("usgs/ogc-continuous.json", lambda body: body.replace(b'"ft"', b'"m"')))


def test_ea_takes_flow_and_stage_and_leaves_other_levels_out(imported):
    stored = imported("ea/readings-latest.retyped.json", "ea/station-1491TH.json")
    rows = stored.rows(
        "SELECT id, max(flow_m3s), max(level_m) FROM readings JOIN stations ON pk = station_pk GROUP BY id"
    )
    values = {station: (flow, level) for station, flow, level in rows}
    assert [values[f"EA_{each}"] for each in ("3400TH", "4083", "4040", "1491TH")] == [
        (30.658, 4.577),
        (9.073, 1.549),
        (None, 0.619),
        (None, 2.098),
    ]
    assert not values.keys() & {"EA_E21563", "EA_0006", "EA_44239"}


def test_ea_history(imported):
    imported("ea/hydrology-rain-15min.csv", station="BACUP")
    stored = imported("ea/hydrology-daily-flow.json", station="RIVER")
    assert stored.rows("SELECT count(*), sum(precip_mm), bool_or(final) FROM subhourly_readings") == [
        (288, pytest.approx(13), False)
    ]
    assert stored.rows("SELECT precip_mm FROM subhourly_readings WHERE time = '2025-09-04 01:00Z'") == [(1.6,)]
    flow = stored.rain("RIVER", "flow_m3s")
    assert (len(flow), flow["2024-01-01"], flow["2024-01-31"]) == (31, 72.777, 7.57)


def test_ea_values_that_are_suspect_or_disagree_are_not_used(read, sample):
    def edit(body):
        return body.replace(b'"0.0","","Unchecked"', b'"9","","Suspect"', 1).replace(b'"0.0"', b'"0.2|4"', 1)

    rain = read(sample("ea/hydrology-rain-15min.csv", edit))
    assert rain.at("2025-09-02 00:00")["flag"] == "provider_check"
    assert rain.table()["precip_mm"].isna().sum() == 1


def test_dwd(imported, shared, tmp_path):
    # A whole download also holds notes.
    with (
        zipfile.ZipFile(shared / "feeds/samples/dwd/hourly-recent-00020.zip") as cut,
        zipfile.ZipFile(whole := tmp_path / "akt.zip", "w") as archive,
    ):
        for name in cut.namelist():
            archive.writestr(name, cut.read(name))
        archive.writestr(
            "Metadaten_Parameter_rr_stunde_00020.txt",
            "Stations_ID;Von_Datum;Bis_Datum;Parameter\n20;20040814;20200316;R1\n",
        )
        archive.writestr(
            "Metadaten_Parameter_rr_stunde_00020.html", "<html><body><table><tr><td>R1</td></tr></table></body></html>"
        )
    stored = imported(whole, "dwd/10min-now-01424.retyped.txt", "dwd/stations-10min-temperature.retyped.txt")
    hours, made = stored.rain("DWD_00020"), stored.rain("DWD_01424")
    assert (hours["2020-02-10 22"], hours["2020-02-11 00"]) == (5.1, 5.7)
    assert [made[f"2026-09-14 {hour}"] for hour in ("00", "05", "06", "07", "14")] == [None, 0.18, 0.17, 0.01, None]
    assert stored.rows("SELECT name, lat, lon FROM stations WHERE id IN ('DWD_00020', 'DWD_00314') ORDER BY id") == [
        ("Abtsgmünd-Untergröningen", 48.922, 9.9129),
        ("Kubschütz, Kr. Bautzen", 51.1604, 14.5042),
    ]


def test_dwd_stamped_its_ten_minutes_in_local_time_before_2000(read, written):
    heading = "STATIONS_ID;MESS_DATUM;  QN;RWS_DAU_10;RWS_10;RWS_IND_10;eor\n"
    rain = read(written(heading + "3;199907011210;1;10;2.5;1;eor\n3;200007011210;1;10;-999;1;eor\n")).table()[
        "precip_mm"
    ]
    assert (rain["1999-07-01 11:10Z"], rain.isna()["2000-07-01 12:10Z"]) == (2.5, True)


def test_wra(imported):
    stored = imported("wra")
    shihmen, feitsui = (stored.rain(station, "flow_m3s") for station in ("WRA_10201", "WRA_10205"))
    assert (len(shihmen), shihmen["2026-10-15 04"], list(shihmen.items())[-1]) == (11, 33.99, ("2026-10-15 17", 10.47))
    assert feitsui["2026-10-15 08"] == 33.84
