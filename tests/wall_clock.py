"""The time as a test sees it: in Python, in SQL's `now()`, and in the processes that it starts."""

import contextlib
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psycopg
import time_machine
from psycopg import sql

START = datetime(2026, 12, 16, 4, 10, tzinfo=UTC)
# With the catalogue last, SQL finds our `now()` first. A column's default keeps the one found when it was made.
SEARCH_PATH = '"$user", public, wall_clock, pg_catalog'

_NOW = """CREATE SCHEMA IF NOT EXISTS wall_clock;
          GRANT USAGE ON SCHEMA wall_clock TO PUBLIC;
          CREATE OR REPLACE FUNCTION wall_clock.now() RETURNS timestamptz
          LANGUAGE sql STABLE PARALLEL SAFE RETURN pg_catalog.now() + {}::interval"""
_CHILDREN = Path(__file__).with_name("child_process")


class WallClock:
    """It runs at the usual speed from wherever it is set. A process that has already started keeps its own time."""

    def __init__(self):
        self.offset = START - datetime.now(UTC)
        self.databases = set()

    def set(self, moment):
        """Make it `moment` now, here and in each database that was made during this test."""
        self._stop()
        self._shift(moment - datetime.now(UTC))
        self._start()

    def move(self, **length):
        """Forwards or back, by a `timedelta`'s arguments: `move(hours=2)`."""
        self.set(datetime.now(UTC) + timedelta(**length))

    @contextlib.contextmanager
    def running(self):
        """For one test. However that moves the clock, the next test finds it as if it had run on undisturbed."""
        usual, self.databases = self.offset, set()
        self._start()
        try:
            yield
        finally:
            self._stop()
            if self.offset != usual:
                self._shift(usual)

    def install(self, url):
        """Gives a database this clock's `now()`. Do so before it is migrated."""
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(sql.SQL(_NOW).format(f"{self.offset.total_seconds():f} seconds"))

    def _shift(self, offset):
        self.offset = offset
        for url in self.databases:
            self.install(url)

    def _start(self):
        self._python_path = os.environ.get("PYTHONPATH", "")
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [self._python_path, str(_CHILDREN)]))
        os.environ["HYETO_TEST_CLOCK_OFFSET_S"] = str(self.offset.total_seconds())
        self._travel = time_machine.travel((datetime.now(UTC) + self.offset).timestamp())
        self._travel.start()
        datetime.now(UTC)  # It starts to run when it is first read.

    def _stop(self):
        self._travel.stop()
        os.environ["PYTHONPATH"] = self._python_path
        del os.environ["HYETO_TEST_CLOCK_OFFSET_S"]
