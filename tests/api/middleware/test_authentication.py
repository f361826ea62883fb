import re
import uuid

import httpx
import pytest

from hyeto.access import keys
from hyeto.api.app import create_app
from hyeto.api.settings import ApiSettings
from hyeto.errors import InvalidInput

OPEN = {"/healthz", "/readyz"}
LEAST_ROLE = {
    ("GET", "/basins"): "reader",
    ("POST", "/observations"): "ingest",
    ("POST", f"/alarms/{uuid.UUID(int=1)}/acknowledge"): "operator",
    ("POST", f"/alarms/{uuid.UUID(int=1)}/close"): "operator",
    ("POST", "/stations/x/flags"): "operator",
    ("POST", "/basins"): "admin",
    ("PUT", "/basins/x"): "admin",
    ("DELETE", "/basins/x"): "admin",
    ("GET", "/keys"): "admin",
    ("POST", "/keys"): "admin",
    ("DELETE", "/keys/999"): "admin",
    ("GET", "/audit"): "admin",
}


def operations(api):
    paths = api.get("/openapi.json").json()["paths"]
    return [(method.upper(), re.sub(r"{\w+}", "1", path)) for path in paths for method in paths[path]]


def test_every_write_needs_more_than_a_reader_even_on_loopback(api, key):
    reader = key("reader")
    for method, path in operations(api):
        if method != "GET":
            refused = api.request(method, path, content=b"{not json")
            assert (refused.status_code, refused.headers["www-authenticate"][:6]) == (401, "Bearer"), path
            assert api.request(method, path, headers=reader, json={}).status_code == 403, path


def test_each_role_may_do_what_those_before_it_may(api, key):
    for rank, role in enumerate(keys.ROLES):
        headers = key(role)
        for (method, path), least in LEAST_ROLE.items():
            status = api.request(method, path, headers=headers).status_code
            assert (status == 403, status in (401, 500)) == (rank < keys.ROLES.index(least), False), (role, path)


def test_where_reads_need_a_key_only_the_probes_and_docs_are_open(serve, key, monkeypatch):
    monkeypatch.setenv("HYETO_PUBLIC_READ", "off")
    api = serve()
    for method, path in operations(api):
        assert api.request(method, path).status_code == (200 if path in OPEN else 401), path
    assert api.get("/docs").status_code == 200
    assert api.get("/basins", headers=key("reader")).status_code == 200


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize(("public_read", "status"), [("", 401), ("1", 200)])
async def test_beyond_loopback_reads_need_a_key_unless_they_are_public(database, monkeypatch, public_read, status):
    monkeypatch.setenv("HYETO_PUBLIC_READ", public_read)
    app = create_app(database, loopback=False)
    async with app.router.lifespan_context(app), httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        assert (await client.get("http://hyeto/basins")).status_code == status


def test_a_key_made_over_http_is_refused_by_every_process_once_revoked(serve, key, creek):
    first, second, admin = serve(), serve(), key("admin", "Ana")
    made = first.post("/keys", headers=admin, json={"role": "reader", "name": "Wall display"}).json()
    headers = {"Authorization": f"bearer {made['key']}"}
    assert second.get("/basins/creek/alarm", headers=headers).status_code == 200
    assert first.delete(f"/keys/{made['id']}", headers=admin).status_code == 204
    assert second.get("/basins/creek/alarm", headers=headers).status_code == 401
    second.get("/metrics")
    listed = first.get("/keys", headers=admin)
    assert made["key"] not in listed.text
    assert listed.json()["items"][1]["revoked_at"] and listed.json()["items"][1]["last_used_at"]
    log = first.get("/audit", params={"actor": "Ana", "subject": "Wall display"}, headers=admin).json()
    assert [entry["action"] for entry in log["items"]] == ["key.revoked", "key.created"]


def test_a_request_counts_once_against_its_own_key(serve, key, monkeypatch):
    monkeypatch.setenv("HYETO_RATE_LIMIT", "3")
    api, busy = serve(), key("admin")
    paths = ["/keys", "/basins/none/alarm", "/basins", "/basins/none/alarm", "/basins"]
    replies = [api.get(path, headers=busy) for path in paths]
    assert [reply.status_code for reply in replies] == [200, 404, 200, 429, 429]
    assert 1 <= int(replies[-1].headers["retry-after"]) <= 20
    assert api.get("/basins", headers=key("reader")).status_code == 200


def test_the_rate_limit_is_a_number_or_off(monkeypatch):
    monkeypatch.setenv("HYETO_RATE_LIMIT", "OFF")
    assert ApiSettings.load().rate_limit is None
    monkeypatch.setenv("HYETO_RATE_LIMIT", "lots")
    with pytest.raises(InvalidInput, match="HYETO_RATE_LIMIT"):
        ApiSettings.load()
