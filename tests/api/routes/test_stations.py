from typer.testing import CliRunner

from hyeto.cli.main import build_app
from tests.api.serving import hour_text
from tests.catchment import DRIZZLE, Catchment, this_hour
from tests.observations.loggers import at, hours, post


def notes(api, headers, station, params=None, **fields):
    item = {"station": station, "time": hour_text(this_hour()), "precip_mm": 1, **fields}
    return " ".join(api.post("/observations", headers=headers, params=params, json=[item]).json()["notes"])


def add_basin(api, admin, id, **area):
    definition = {"id": id, "feeds": [], "area": area, "tracks": {"hourly": {}}}
    return " ".join(api.post("/basins", headers=admin, json=definition).json()["station_problems"])


def test_a_near_miss_is_refused_with_the_right_name(api, key):
    admin, item = key("admin"), {"station": "A", "time": hour_text(this_hour()), "precip_mm": 1}
    for wrong, right in {"dryrun": "dry_run", "dry-run": "dry_run", "unit": "units", "tz": "timezone"}.items():
        refused = api.post("/observations", headers=admin, params={wrong: "1"}, json=[item])
        assert (refused.status_code, f"did you mean {right}?" in refused.json()["detail"]) == (422, True)
    for said, refused in {
        "did you mean units?": api.post("/observations", headers=admin, files={"file": b"x"}, data={"unit": "in"}),
        "its name is minutes": api.post("/observations", headers=admin, json=[item | {"minute": 10}]),
        "belongs in the body": api.post("/observations?minutes=10", headers=admin, json=[item]),
        "no dry run": api.delete("/stations/A?dry_run=true", headers=admin),
        "takes only a note": api.delete("/stations/A?from=2024-01-01", headers=admin),
        "did you mean name?": api.post("/keys", headers=admin, json={"role": "reader", "nme": "Desk"}),
        "there is radius_km": api.post("/basins", headers=admin, json={"id": "b", "area": {"radius": 5}}),
    }.items():
        assert (refused.status_code, said in refused.json()["detail"]) == (422, True), refused.text
    assert api.get("/stations?dryrun=1").json()["total"] == 0
    assert api.post("/observations?_=17&trace_id=x", headers=admin, json=[item]).json()["stored"] == 1


def test_a_slip_in_a_station_is_named_from_both_sides(api, key, creek):
    admin = key("admin")
    assert notes(api, admin, "creek-1") == ""
    assert notes(api, admin, "Creek_1", {"dry_run": True}) == (
        "Creek_1 is a new station; did you mean creek-1? "
        "No basin reads Creek_1, so its readings raise no alarm: none lists it, and it has no position."
    )
    assert notes(api, admin, "bridge", lat=-30.01, lon=-140.01) == "bridge is a new station."
    assert add_basin(api, admin, "listed", gauges=["brigde", "weir-7"]) == (
        "There is no station brigde yet; did you mean bridge? There is no station weir-7 yet."
    )
    assert "The basin listed lists weir-7: was that meant by WEIR7?" in notes(api, admin, "WEIR7")
    # Half a degree of latitude is 55.6 km.
    assert add_basin(api, admin, "far", lat=-29.48, lon=-140, radius_km=5) == (
        "No station is in reach: the nearest, creek-2, is 55.6 km from the centre. "
        "With no position, so that only a basin which lists it can read it: WEIR7."
    )
    assert api.get("/basins/creek").json()["station_problems"] == []


def test_a_running_total_sent_as_amounts_is_noticed(database):
    for station, values, step, noticed in (
        ("climbs", [4, 8, 12, 16, 20, 24], 10, True),
        ("holds", [0, 2, 5, 9, 9, 9, 9], 60, True),
        ("large", [812.4, 812.4, 812.4], 10, True),
        ("steady", [4] * 8, 10, False),
        ("storm", [1, 3, 9, 14, 6, 8, 2], 10, False),
    ):
        report = [post(database, {step * n: value}, station=station) for n, value in enumerate(values, 1)][-1]
        assert any("counter_mm" in note for note in report.notes) == noticed, station


def test_deleting_a_false_flood_ends_it_and_is_audited(api, key, database):
    creek, now, admin = Catchment(database, gauges=1), this_hour(), key("admin", "Ana")
    creek.rain([*DRIZZLE, 90, 0], ending=now)
    assert creek.status().observed
    path, period = "/stations/creek-0/observations", dict.fromkeys(("from", "to"), hour_text(now - 1))
    assert api.delete(path, headers=key("operator"), params=period).status_code == 403
    assert api.delete(path, headers=admin).status_code == 422
    assert api.delete(path, headers=admin, params=period | {"note": "A hose."}).json() == {"readings": 1}
    assert api.delete(path, headers=admin, params=period).status_code == 404
    creek.work()
    assert not creek.status().observed
    [gone] = api.get("/stations/creek-0/corrections").json()["items"]
    assert (round(gone["old_value"]), gone["new_value"]) == (89, None)

    assert api.delete("/stations/creek-0", headers=admin).status_code == 204
    creek.work()
    assert creek.sql("SELECT FROM readings UNION ALL SELECT FROM members UNION ALL SELECT FROM stations") == []
    assert creek.status().state != "normal"
    logged = api.get("/audit?actor=Ana", headers=admin).json()["items"]
    assert [(each["action"], each["details"]["readings"]) for each in logged] == [
        ("station.deleted", len(DRIZZLE) + 1),
        ("readings.deleted", 1),
    ]


def test_deleting_parts_makes_their_hours_again(api, database):
    post(database, dict.fromkeys(range(10, 241, 10), 1), minutes=10, flow_m3s=5)
    deleted = CliRunner().invoke(
        build_app(), ["station", "delete", "A", "--from", at(50).isoformat(), "--to", at(130).isoformat()]
    )
    assert deleted.exit_code == 0, deleted.exception
    assert hours(database) == {1: (None, 4), 3: (None, 5), 4: (6, None)}
    first = api.get("/stations/A/observations").json()["items"][0]
    assert [first[name] for name in ("precip_mm", "at_least_mm", "flag", "flow_m3s")] == [None, 4, "partial_hour", 5]
    parts = api.get("/stations/A/parts?limit=1").json()
    assert (parts["total"], parts["items"][0]["minutes"]) == (15, 10)
    assert [api.get("/stations/A").json()[name] for name in ("minutes", "variables")] == [10, ["precip_mm", "flow_m3s"]]


def test_an_operator_retires_a_gauge_and_brings_it_back(api, key, creek):
    operator = key("operator", "Bo")
    assert api.post("/stations/creek-1/retire", headers=key("ingest")).status_code == 403
    assert "did you mean creek-1?" in api.post("/stations/Creek1/retire", headers=operator).json()["detail"]
    for _ in range(2):
        assert api.post("/stations/creek-1/retire", headers=operator, json={"note": "Gone."}).json()["retired_at"]
    assert creek.sql("SELECT count(*) FROM pending WHERE earliest IS NOT NULL") == [(1,)]
    assert "Retired" in notes(api, key("ingest"), "creek-1")
    assert api.post("/stations/creek-1/restore", headers=operator).json()["retired_at"] is None
    logged = api.get("/audit?actor=Bo", headers=key("admin")).json()["items"]
    assert [each["action"] for each in logged] == ["station.restored", "station.retired"]
