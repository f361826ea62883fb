import re
import threading
import uuid
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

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


def test_a_role_that_may_not_create_tables_is_given_sql_that_mends_it(new_database_url):
    url, role = new_database_url("template0"), f"Duty {uuid.uuid4().hex}"
    limited, another = (Database(make_conninfo(url, user=name)) for name in (role, f"{role} 2"))
    with psycopg.connect(url, autocommit=True) as owner:
        owner.execute(f'CREATE ROLE "{role}" LOGIN; CREATE ROLE "{role} 2" LOGIN')
        with pytest.raises(Unavailable, match=r"^The database role .* may not create tables: .*;$") as refused:
            migrate.upgrade(limited.engine)
        owner.execute(str(refused.value).partition(" run ")[2])
    migrate.upgrade(limited.engine)
    with limited.begin() as connection:
        assert migrate.current(connection) == migrate.revisions()[-1]
    with pytest.raises(Unavailable, match=f'connect as their owner, "{role}"'):
        migrate.upgrade(another.engine)
    limited.close()
    another.close()
