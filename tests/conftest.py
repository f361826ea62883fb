"""Shared fixtures: the reference data, a real Postgres, and the installed command."""

import contextlib
import gc
import os
import subprocess
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from hyeto.db import migrate
from hyeto.db.connection import Database
from hyeto.db.embedded import EmbeddedPostgres
from tests.wall_clock import SEARCH_PATH, START, WallClock

_CLOCK = WallClock()
SHARED = Path(os.environ.get("HYETO_TEST_SHARED") or Path(__file__).parents[2] / "shared")


def pytest_collection_modifyitems(items):
    """The files that wait longest go first, so that a parallel run does not end on one of them alone."""
    slow = ("test_storm", "test_browser", "test_command", "test_manual", "test_serve", "test_stack")
    items.sort(key=lambda item: item.path.stem not in slow)


def pytest_collection_finish():
    """Each garbage collection would otherwise walk all the libraries that are now loaded."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test on the tests' Postgres has the tests' clock, from before its fixtures are made."""
    if "_postgres" not in item.fixturenames or item.get_closest_marker("real_time"):
        return (yield)
    with _CLOCK.running():
        return (yield)


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time that they were made, and every process of a parallel run must name its tests alike."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def shared():
    """The folder of real records and feed replies, which is not part of the project."""
    if not (SHARED / "records").is_dir():
        reason = f"the reference data is not at {SHARED}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test sees the developer's own settings or calls a real feed."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("HYETO_") and "_TEST_" not in name]:
            patch.delenv(name)
        patch.setenv("HYETO_FEEDS", "off")
        patch.setenv("HYETO_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def _postgres(tmp_path_factory):
    server = EmbeddedPostgres(tmp_path_factory.mktemp("pg"))
    server.start()
    with psycopg.connect(server.url, autocommit=True) as admin:
        # Hundreds of short-lived databases are neither worth flushing nor worth vacuuming.
        for setting in ("fsync", "full_page_writes", "autovacuum"):
            admin.execute(f"ALTER SYSTEM SET {setting} = off")
        admin.execute(f"ALTER SYSTEM SET search_path = {SEARCH_PATH}")
        admin.execute("SELECT pg_reload_conf()")
        admin.execute("CREATE DATABASE migrated")
        _CLOCK.install(make_conninfo(server.url, dbname="migrated"))
        migrated = Database(make_conninfo(server.url, dbname="migrated"))
        migrate.upgrade(migrated.engine)
        migrated.close()

        def create(template="migrated"):
            name = f"test_{uuid.uuid4().hex}"
            admin.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
            url = server.url.replace("@/postgres", f"@/{name}")
            _CLOCK.install(url)
            _CLOCK.databases.add(url)
            return url

        def drop(url):
            _CLOCK.databases.discard(url)
            admin.execute(f"DROP DATABASE IF EXISTS {conninfo_to_dict(url)['dbname']} WITH (FORCE)")

        yield SimpleNamespace(create=create, drop=drop)
    server.release()


@pytest.fixture(scope="session")
def new_database_url(_postgres):
    """Makes databases on one server: migrated ones, or empty ones with `template="template0"`."""
    return _postgres.create


@pytest.fixture
def database(_postgres, tmp_path, monkeypatch, request):
    """A fresh, migrated database, which the environment names too. Its clock starts at the same time in every test."""
    url = _postgres.create()
    if not request.node.get_closest_marker("real_time"):
        _CLOCK.set(START)
    monkeypatch.setenv("HYETO_DATABASE_URL", url)
    monkeypatch.setenv("HYETO_HOME", str(tmp_path / "home"))
    opened = Database(url)
    yield opened
    opened.close()
    _postgres.drop(url)


@pytest.fixture
def wall_clock(database):
    """Sets the time for Python, SQL and new processes: `wall_clock.set(moment)`, `wall_clock.move(hours=2)`."""
    return _CLOCK


@pytest.fixture
def hyeto(database):
    """Runs the command in its own process. It must succeed unless `check=False`."""

    def run(*arguments, check=True):
        done = subprocess.run([sys.executable, "-m", "hyeto", *map(str, arguments)], capture_output=True, text=True)
        assert not check or done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def serve(database):
    """Starts the API on a loopback socket, with the environment as it is then, and gives an httpx client for it."""
    from tests.api.serving import serving

    with contextlib.ExitStack() as stack:
        yield lambda extend=None: stack.enter_context(serving(database, extend))


@pytest.fixture
def api(serve):
    """A client of a running API. It sends no key: pass `headers=key("operator")`."""
    return serve()


@pytest.fixture
def key(database):
    """Makes a key with a role, and gives the headers that present it."""
    from hyeto.access import keys

    def create(role, name=None):
        with database.begin() as connection:
            return {"Authorization": f"Bearer {keys.create(connection, role, name, actor='cli')[1]}"}

    return create
