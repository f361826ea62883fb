import pytest

from tests.catchment import Catchment

# No dispatcher runs in these tests, so nothing is sent here.
URL = "http://127.0.0.1:9/hook/secret-path"


@pytest.fixture
def allowed(monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")


def test_a_webhook_from_subscribing_to_deleting(allowed, api, key, database):
    Catchment(database)
    api.headers.update(key("operator", "mei"))
    made = api.post("/webhooks", json={"url": URL, "basins": ["creek"], "hazards": None, "min_level": "alarm"})
    assert made.status_code == 201 and made.json()["secret"].startswith("whsec_")
    path = made.headers["location"]
    assert [hook["id"] for hook in api.get("/webhooks").json()["items"]] == [made.json()["id"]]
    assert "whsec_" not in api.get(path).text + api.get("/webhooks").text

    rule = {"threshold_mm": 200, "lead": "24h", "probability": 0.3}
    changed = api.patch(path, json={"paused": True, "rule": rule, "heartbeat_seconds": 60}).json()
    assert (changed["paused"], changed["rule"], changed["min_level"]) == (True, rule, "alarm")
    changed = api.patch(path, json={"rule": None, "url": None}).json()
    assert (changed["rule"], changed["url"], changed["heartbeat_seconds"]) == (None, URL, 60)
    assert api.post(f"{path}/rotate").json()["secret"] != made.json()["secret"]

    test = api.post(f"{path}/test")
    assert (test.status_code, test.json()["state"]) == (202, "pending")
    assert api.get(f"{path}/deliveries").json()["items"] == [test.json()]
    assert api.get(f"{path}/deliveries?state=failed").json()["total"] == 0
    assert api.post(f"{path}/deliveries/{test.json()['id']}/redeliver").status_code == 202
    assert (api.delete(path).status_code, api.get(path).status_code) == (204, 404)
    with database.begin() as connection:
        log = connection.exec_driver_sql("SELECT action, details::text FROM audit_log WHERE actor = 'mei'").all()
    assert len(log) == 6 and not any("secret-path" in details or "whsec_" in details for _, details in log)


def test_an_operator_has_only_their_own_webhooks(allowed, api, key):
    mine, other, admin = key("operator"), key("operator"), key("admin")
    path = api.post("/webhooks", json={"url": URL}, headers=mine).headers["location"]
    test = api.post(f"{path}/test", headers=mine).json()["id"]
    routes = [
        ("GET", ""),
        ("PATCH", ""),
        ("DELETE", ""),
        ("GET", "/deliveries"),
        ("POST", "/test"),
        ("POST", "/rotate"),
    ]
    for method, rest in [*routes, ("POST", f"/deliveries/{test}/redeliver")]:
        assert api.request(method, path + rest, json={}, headers=other).status_code == 404
    theirs = api.post("/webhooks", json={"url": URL}, headers=other).headers["location"]
    assert api.post(f"{theirs}/deliveries/{test}/redeliver", headers=other).status_code == 404
    assert [api.get("/webhooks", headers=who).json()["total"] for who in (mine, other, admin)] == [1, 1, 2]
    assert [api.get("/webhooks", headers=who).status_code for who in ({}, key("ingest"))] == [401, 403]


def test_what_cannot_work_is_refused_with_its_cause(allowed, api, key, database):
    Catchment(database)
    api.headers.update(key("operator"))
    path = api.post("/webhooks", json={"url": URL}).headers["location"]
    for asked, cause in [
        ({"url": "http://127.0.0.2:9/"}, "HYETO_WEBHOOK_ALLOW"),
        ({"url": "ftp://127.0.0.1/"}, "http://"),
        ({"basins": ["creak"]}, "did you mean creek"),
        ({"min_level": "normal"}, "min_level"),
        ({"paused": 0}, "paused"),
        ({"basin": "creek"}, "basin"),
        ({"description": "a\0b"}, "control"),
        ({"headers": {"Webhook-Signature": "x"}}, "sets the header"),
        ({"headers": {"X-A": "b\r\nX-B: c"}}, "one line"),
        ({"rule": {"threshold_mm": 30, "minutes": 0}}, "minutes"),
        ({"rule": {"level": 3}}, "level"),
        ({"basins": ["creek"], "rule": {"level_m": 3, "station": "nowhere"}}, "no station"),
        ({"basins": ["creek"], "rule": {"silent_minutes": 9}, "escalate_after_minutes": 5}, "of its own"),
        ({"rule": {"threshold_mm": 200, "lead": "24h", "probability": 30}}, "probability"),
    ]:
        for reply in (api.post("/webhooks", json={"url": URL, **asked}), api.patch(path, json=asked)):
            assert reply.status_code == 422 and cause in reply.json()["detail"]
    assert [hook["url"] for hook in api.get("/webhooks").json()["items"]] == [URL]
