import re
import threading
from pathlib import Path

import pytest
import sqlalchemy as sa

from hyeto.db import migrate
from hyeto.db.connection import Database
from hyeto.errors import Unavailable


def test_the_docs_describe_each_table_and_no_other(database):
    page = (Path(__file__).parents[2] / "docs/schema.md").read_text("utf-8")
    with database.begin() as connection:
        tables = set(sa.inspect(connection).get_table_names()) - {"alembic_version"}
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == tables


def test_processes_that_migrate_at_once_take_turns(new_database_url):
    url = new_database_url("template0")
    databases, failures = [Database(url) for _ in range(3)], []

    def upgrade(database):
        try:
            migrate.upgrade(database.engine)
        except Exception as error:
            failures.append(error)

    threads = [threading.Thread(target=upgrade, args=[database]) for database in databases]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with databases[0].begin() as connection:
        assert (failures, migrate.current(connection)) == ([], migrate.revisions()[-1])
    for database in databases:
        database.close()


def test_a_database_newer_than_the_program_is_refused(database):
    with database.begin() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Unavailable, match="newer than this program"):
        migrate.upgrade(database.engine)
