import re
import signal
import subprocess
import sys

import httpx
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from hyeto.api import read_connection, role
from hyeto.errors import InvalidInput

PATHS = ("/readyz", "/basins", "/basins/creek/alarm", "/metrics")
SERVER = """
import sys
from hyeto.api import role
from hyeto.db.connection import open_database

role.run(open_database(), "127.0.0.1", int(sys.argv[1]), lambda: print("ready", flush=True))
print(sorted({"torch", "pandas", "xarray", "shapely", "plotly"} & sys.modules.keys()))
"""


@pytest.fixture
def alter(database):
    """Changes the test's database from outside, and ends its sessions as a restart would."""
    name = conninfo_to_dict(database.conninfo)["dbname"]
    with psycopg.connect(make_conninfo(database.conninfo, dbname="postgres"), autocommit=True) as admin:

        def change(clause):
            admin.execute(f"ALTER DATABASE {name} {clause}")
            admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", (name,))

        yield change


def statuses(api, paths=PATHS):
    return {api.get(path).status_code for path in paths}


def test_while_the_database_is_away_all_is_503_and_then_it_recovers(api, creek, alter):
    assert statuses(api) == {200}
    alter("ALLOW_CONNECTIONS false")
    assert (statuses(api), statuses(api, ["/healthz"])) == ({503}, {200})
    assert api.get("/basins/creek/alarm").headers["retry-after"]
    alter("ALLOW_CONNECTIONS true")
    assert statuses(api) == {200}
    alter("RESET ALL")  # A restart between two requests fails neither.
    assert statuses(api) == {200}


@pytest.mark.parametrize("setting", ["default_transaction_read_only = on", "temp_file_limit = 0"])
def test_a_database_that_cannot_take_more_is_not_ready_but_is_still_read(api, creek, alter, setting):
    alter(f"SET {setting}")
    assert (statuses(api, PATHS[:1]), statuses(api, PATHS[1:])) == ({503}, {200})
    alter("RESET ALL")
    assert statuses(api) == {200}


def test_a_database_that_does_not_answer_gives_503_and_not_a_wait(api, database, creek, monkeypatch):
    with psycopg.connect(database.conninfo) as blocker, monkeypatch.context() as patch:
        patch.setattr(read_connection, "PATIENCE_S", 0.1)
        blocker.execute("LOCK basins")
        assert api.get("/basins/creek/alarm").json()["detail"] == "The database does not answer."
        assert statuses(api) == {503}
    assert any(statuses(api) == {200} for _ in range(200))


def test_the_docs_load_nothing_from_another_host(api):
    page = api.get("/docs").text
    assert "//" not in page
    assert statuses(api, [*re.findall(r'(?:src|href)="(.*?)"', page), "/openapi.json"]) == {200}


def test_a_port_in_use_is_one_sentence():
    with role.listen("127.0.0.1", 0) as taken, pytest.raises(InvalidInput, match=r"already in use.*--port\.$"):
        role.listen(*taken.getsockname())


def test_the_role_stays_light_and_returns_quietly_on_a_signal(creek):
    with role.listen("127.0.0.1", 0) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-c", SERVER, str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline() == "ready\n"
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30, trust_env=False) as api:
                assert statuses(api, [*PATHS, "/basins/creek/forecast", "/basins/creek/observations"]) == {200}
        finally:
            server.send_signal(signal.SIGTERM)
        assert (*server.communicate(timeout=30), server.returncode) == ("[]\n", "", 0)
