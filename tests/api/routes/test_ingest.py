import gzip

from hyeto.api.middleware.requests import MAX_JSON_BYTES
from tests.api.serving import every_item, hour_text
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

CSV = b"time,rain_mm\n2024-07-24 09:00,1.5\n2024-07-24 11:00,7999\n"


def test_a_posted_storm_is_committed_by_the_reply_and_raises_the_alarm(api, key, database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 4)
    readings = [
        {"station": station.id, "time": hour_text(now - 3 + i), "step": "hourly", "precip_mm": mm}
        for station in creek.stations
        for i, mm in enumerate(STORM)
    ]
    ingest = key("ingest")
    assert api.post("/observations", headers=ingest, json=readings).json()["stored"] == 12
    assert creek.sql("SELECT count(*) FROM readings WHERE source = 'api'") == [(12,)]
    creek.work()
    assert api.get("/basins/creek/alarm").json()["hazards"]["flood"]["observed"]
    assert api.post("/observations", headers=ingest, json=readings).json()["stored"] == 0


def test_a_commit_that_fails_is_never_a_2xx(api, key, creek):
    admin = key("admin")
    creek.sql("CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
    at_commit = "INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()"
    for table in ("readings", "keys"):
        creek.sql(f"CREATE CONSTRAINT TRIGGER late AFTER INSERT ON {table} {at_commit}")
    for refused in (
        api.post("/observations?station=A&timezone=UTC", headers=admin, content=CSV),
        api.post("/keys", headers=admin, json={"role": "reader"}),
    ):
        assert (refused.status_code, refused.json()["detail"]) == (503, "The database's disk is full.")


def test_a_file_gives_the_same_as_a_body_or_in_a_form(api, key):
    ingest, zone = key("ingest"), {"timezone": "Asia/Taipei"}
    refused = api.post("/observations?station=A", headers=ingest, content=CSV)
    assert refused.status_code == 422 and "timezone" in refused.json()["detail"]
    trial = api.post("/observations", headers=ingest, files={"file": ("A.csv", CSV)}, data=zone | {"dry_run": "true"})
    assert (trial.json()["stored"], api.get("/stations").json()["total"]) == (2, 0)
    assert (
        api.post("/observations", headers=ingest, files={"a": ("A.csv", CSV), "b": ("B.csv", CSV)}).status_code == 422
    )

    api.post("/observations", headers=ingest, params=zone | {"station": "北/A"}, content=gzip.compress(CSV))
    api.post("/observations", headers=ingest, params=zone, files={"file": ("B.csv", CSV)})
    for station in ("北%2FA", "B"):
        readings = every_item(api, f"/stations/{station}/observations?limit=2")
        assert [(each["time"], each["precip_mm"], each["quality"], each["reported_mm"]) for each in readings] == [
            ("2024-07-24T01:00:00Z", 1.5, "good", 1.5),
            ("2024-07-24T02:00:00Z", None, "missing", None),
            ("2024-07-24T03:00:00Z", None, "rejected", 7999),
        ]


def test_an_operator_overrules_a_flag_and_gives_it_back(api, key, creek):
    ana, when = key("admin", "Ana"), hour_text(this_hour() - 2)

    def judge(quality):
        verdict = {"from": when, "quality": quality, "note": "Flushed."}
        assert api.post("/stations/creek-1/flags", headers=ana, json=verdict).json() == {"readings": 1}
        [reading] = api.get("/stations/creek-1/observations", params={"from": when, "to": when}).json()["items"]
        return reading["precip_mm"], reading["quality"], reading["overruled"]

    assert [judge("rejected"), judge("auto")] == [(None, "rejected", True), (1.0, "good", False)]
    assert api.get("/audit?actor=Ana", headers=ana).json()["total"] == 2
    assert api.post(
        "/stations/creek-1/flags", headers=ana, json={"from": "2001-01-01", "quality": "good"}
    ).is_client_error


def test_a_body_over_the_limit_is_refused_whether_or_not_it_says_its_length(api, key):
    admin, body = key("admin"), b" " * (MAX_JSON_BYTES + 1)
    assert [api.post("/keys", headers=admin, content=sent).status_code for sent in (body, iter([body]))] == [413, 413]
