import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from hyeto import clock
from hyeto.db.connection import query
from tests.wall_clock import START


def times(database):
    """In Python, in a query, in a column's default and in a new process."""
    with database.begin() as connection:
        [row] = query(connection, "INSERT INTO arrivals VALUES (1, 'hourly', now()) RETURNING earliest, at")
    child = subprocess.check_output([sys.executable, "-c", "import time; print(time.time())"])
    return [clock.now(), row.earliest, row.at, datetime.fromtimestamp(float(child), UTC)]


def test_python_sql_and_new_processes_follow_the_clock(database, wall_clock):
    moment = datetime(2031, 3, 4, 5, 6, tzinfo=UTC)
    wall_clock.set(moment)
    wall_clock.move(days=-400)
    assert times(database) == [pytest.approx(moment - timedelta(days=400), abs=timedelta(minutes=1))] * 4


def test_the_next_test_is_back_on_the_fixed_date(database):
    assert {moment.date() for moment in times(database)} == {START.date()}
