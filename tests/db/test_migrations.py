import importlib
import threading
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import hyeto
from hyeto.db import migrate
from hyeto.db.base import Base
from hyeto.db.connection import Database
from hyeto.errors import Unavailable


def test_the_migrations_build_the_schema_of_the_models(database):
    for path in Path(hyeto.__file__).parent.glob("*/tables.py"):
        importlib.import_module(f"hyeto.{path.parent.name}.tables")
    with database.begin() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, Base.metadata) == []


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
