import pytest

from hyeto.errors import InvalidInput
from hyeto.files.intake import import_paths
from hyeto.observations.export import as_csv
from hyeto.observations.options import ReadOptions
from tests.files.reading import read
from tests.observations.gauges import query
from tests.observations.loggers import at, hours, post


def exported(database, station, **options):
    with database.begin() as connection:
        return b"".join(as_csv(connection, station, None, **options)).decode().splitlines()


def test_a_river_needs_no_rain_and_its_samples_make_hours(database):
    for minute, flow in {15: 10, 30: 20, 45: -5, 60: 60, 75: 70}.items():
        post(database, {minute: flow}, "flow_m3s", level_m=1.5, area_km2=303)
    assert hours(database, columns="precip_mm, flow_m3s, level_m") == {1: (None, 30, 1.5), 2: (None, 70, 1.5)}
    assert query(database, "SELECT area_km2 FROM stations") == [(303,)]
    assert query(database, "SELECT last_rain_at, first_flow_at, last_level_at FROM series") == [(None, at(60), at(120))]


def test_hourly_rain_beside_quarter_hourly_flow_stays_hourly(database):
    for minute in range(15, 121, 15):
        post(database, {minute: 8}, "flow_m3s", **{} if minute % 60 else {"precip_mm": 3})
    assert hours(database, columns="precip_mm, flow_m3s") == {1: (3, 8), 2: (3, 8)}


def test_the_checks_never_reject_a_rise(database):
    flows = [10, 11, 10, 9000, 10, 0.5, -3, 1e7] + [7] * 25
    report = post(database, {60 * hour: flow for hour, flow in enumerate(flows)}, "flow_m3s")
    assert hours(database, columns="flow_quality, flow_flag") == {
        3: (1, "spike"),
        5: (2, "spike"),
        6: (2, "range"),
        7: (2, "range"),
        31: (1, "frozen"),
        32: (1, "frozen"),
    }
    assert (report.doubtful, report.rejected) == (3, 3)
    assert [line.split(",")[2] for line in exported(database, "A")[:7]] == [
        "flow_m3s",
        "10.0",
        "11.0",
        "10.0",
        "9000.0",
        "10.0",
        "",
    ]
    assert exported(database, "A", flags=True)[6].endswith(",0.5,rejected,spike")
    post(database, {120: 40})
    assert 3 not in hours(database, columns="flow_quality")

    post(database, {0: 2, 60: 2.1, 120: 9, 180: -4}, "level_m", "B")
    assert hours(database, "B", "level_quality") == {2: (1,), 3: (2,)}


@pytest.mark.parametrize(
    ("heading", "column", "expected"),
    [
        ("Discharge (cfs)", "flow_m3s", 2.8316847),
        ("flow_cms", "flow_m3s", 100),
        ("Q [m³/s]", "flow_m3s", 100),
        ("入流量", "flow_m3s", 100),
        ("Flow (l/s)", "flow_m3s", 0.1),
        ("Gage height (ft)", "level_m", 30.48),
        ("level_cm", "level_m", 1),
        ("水位(公尺)", "level_m", 100),
    ],
)
def test_the_usual_units_and_headings(tmp_path, heading, column, expected):
    assert read(tmp_path, f"date,{heading}\n2024-07-24,100\n", column)[0][2] == pytest.approx(expected)


def test_flow_without_a_unit_is_never_guessed(tmp_path):
    with pytest.raises(InvalidInput, match="'flow' names no known unit"):
        read(tmp_path, "date,flow\n2024-07-24,100\n")
    assert read(tmp_path, "date,rain_mm,level\n2024-07-24,1,high\n")[0][2] == 1


def test_a_real_folder_keeps_its_areas_and_every_peak(database, shared):
    with database.begin() as connection:
        import_paths(connection, [shared / "records/reservoirs-taiwan-daily"], ReadOptions())
    assert query(database, "SELECT area_km2 FROM stations WHERE id = 'DAM_FEITSUI'") == [(303,)]
    rejected = """SELECT FROM readings r WHERE flow_quality = 2
                  AND flow_m3s > (SELECT avg(flow_m3s) FROM readings WHERE station_pk = r.station_pk)"""
    assert query(database, rejected) == []
