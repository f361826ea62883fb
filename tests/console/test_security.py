import gzip
import re
import subprocess
import sys
import uuid
from pathlib import Path

import plotly
import psycopg
import pytest

from hyeto.access import keys
from hyeto.console import app, assets
from hyeto.console.page import local_path
from tests.console.client import text

WEBHOOK = {"url": "http://127.0.0.1:9/hook"}


def paths(method):
    """Every page but the one that lets people in."""
    found = [route.path for router in app._ROUTERS for route in router.routes if method in route.methods]
    return [re.sub(r"\{\w+\}", str(uuid.uuid4()), path) for path in found if not re.search("sign-in|static", path)]


def test_every_form_needs_a_session_its_token_and_this_site(user):
    assert {user.post(path).status_code for path in paths("POST")} == {401}
    secret = user.sign_in("admin")
    for path in paths("POST"):
        assert user.post(path, token="").status_code == 403
        assert user.post(path, headers={"Origin": "http://other.test"}).status_code == 403
        assert user.post(path, headers={"Sec-Fetch-Site": "same-site"}).status_code == 403
    for origin in ("null", "http://["):
        assert user.post("/console/sign-in", key=secret, headers={"Origin": origin}).status_code == 403


def test_where_reads_need_a_key_so_does_every_page(console, monkeypatch):
    monkeypatch.setenv("HYETO_PUBLIC_READ", "off")
    user = console()
    assert {user.get(path).status_code for path in paths("GET")} == {401}
    assert user.post("/console/sign-in", key="hyeto_wrong").status_code == 401
    user.sign_in("reader")
    assert "There are no basins yet" in user.read("/")


def test_each_role_reaches_its_own_pages(user):
    reached = {}
    for role in ("reader", "ingest", "operator", "admin"):
        user.sign_in(role)
        reached[role] = [user.get(f"/console/{page}").status_code for page in ("upload", "webhooks", "add-basin")]
        reached[role].append(user.post(f"/console/alarms/{uuid.uuid4()}/acknowledge").status_code)
    assert reached == {
        "reader": [403, 403, 403, 403],
        "ingest": [200, 403, 403, 403],
        "operator": [200, 200, 403, 404],
        "admin": [200, 200, 200, 404],
    }


def test_a_session_holds_no_key_works_on_any_server_and_ends_with_its_key(console, database):
    user, other = console(), console()
    secret = user.sign_in("operator", "Lin")
    [cookie] = user.client.cookies.jar
    assert cookie.has_nonstandard_attr("HttpOnly")
    assert cookie.get_nonstandard_attr("SameSite") == "lax"
    assert secret.removeprefix("hyeto_") not in cookie.value
    other.client.cookies = user.client.cookies
    assert "Lin Sign out" in other.read("/")
    keys.revoke(database, "Lin", actor="cli")
    assert user.post("/console/webhooks", **WEBHOOK).status_code == 401


@pytest.mark.parametrize("how", ["signing out", "expiry"])
def test_a_copy_of_an_ended_session_is_worthless(user, database, how):
    user.sign_in("operator")
    copy = dict(user.client.cookies)
    if how == "expiry":
        with database.begin() as connection:
            connection.exec_driver_sql("UPDATE sessions SET expires_at = now()")
    else:
        user.post("/console/sign-out")
    user.client.cookies = copy
    assert user.post("/console/webhooks", **WEBHOOK).status_code == 401


@pytest.mark.parametrize(
    "url", ["//other.test/x", "/\\other.test", "https://other.test", "javascript:x", "//[", "/keys"]
)
def test_signing_in_never_leads_off_the_console(url):
    assert local_path(url) == "/"


def test_pages_have_a_policy_are_never_cached_and_are_not_in_the_api_document(user):
    for reply in (user.get("/"), user.get("/console/basins/none")):
        policy = reply.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert reply.headers["cache-control"] == "no-store"
    assert [path for path in user.get("/openapi.json").json()["paths"] if path == "/" or "console" in path] == []


def test_a_lost_database_is_a_page_that_is_no_all_clear(user, database):
    with database.begin() as connection:
        name = connection.exec_driver_sql("SELECT current_database()").scalar()
    with psycopg.connect(database.conninfo, dbname="postgres", autocommit=True) as admin:
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    reply = user.get("/")
    assert reply.status_code == 503
    assert "This is not an all-clear" in text(reply)


def test_plotly_comes_from_its_package_packed_and_cached(user):
    with user.client.stream("GET", assets.url("plotly.min.js")) as reply:
        packed = b"".join(reply.iter_raw())
    assert (
        gzip.decompress(packed)
        == Path(plotly.__file__).with_name("package_data").joinpath("plotly.min.js").read_bytes()
    )
    assert "immutable" in reply.headers["cache-control"]
    assert user.get("/console/static/..%2Fapp.py").status_code == 404


def test_the_console_loads_no_heavy_library():
    script = "import sys, hyeto.console.app; print(*{'torch', 'plotly', 'pandas', 'shapely'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
