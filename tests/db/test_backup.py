import os
import shutil
import subprocess
import sys
import zipfile

import pytest
import sqlalchemy as sa
from alembic import command

from hyeto.db import backup, migrate
from hyeto.db.connection import Database
from hyeto.errors import Conflict, InvalidInput
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour


def contents(database):
    with database.begin() as connection:
        tables = sa.inspect(connection).get_table_names()
        return {t: connection.scalars(sa.text(f"SELECT t::text FROM {t} t ORDER BY 1")).all() for t in tables}


@pytest.fixture
def saved(database, tmp_path):
    """A backup taken in the middle of a flood."""
    creek = Catchment(database)
    creek.rain(DRIZZLE + STORM, ending=this_hour() - 1)
    (tmp_path / "models/mine").mkdir(parents=True)
    (tmp_path / "models/mine/model.json").write_text("{}")
    backup.write(database, tmp_path / "models", tmp_path / "backup.zip")
    return creek, tmp_path / "backup.zip"


def test_through_the_embedded_database_and_back_nothing_changes_and_work_goes_on(saved, new_database_url, tmp_path):
    creek, file = saved
    assert file.stat().st_mode & 0o777 == 0o600
    embedded = {**os.environ, "HYETO_DATABASE_URL": "", "HYETO_HOME": str(tmp_path / "embedded")}
    for arguments in (("restore", file), ("backup", tmp_path / "again.zip")):
        done = subprocess.run([sys.executable, "-m", "hyeto", *arguments], env=embedded, capture_output=True, text=True)
        assert "basins: 1, readings: 156" in done.stdout, done.stderr
    original, creek.database = creek.database, Database(new_database_url("template0"))
    backup.restore(creek.database, tmp_path / "other", tmp_path / "again.zip")
    assert contents(creek.database) == contents(original)
    assert (tmp_path / "other/mine/model.json").read_text() == "{}"

    episode = creek.status().episode
    creek.rain([20], ending=this_hour())
    assert creek.status().episode == episode is not None
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
    Catchment(creek.database, "second", lat=10).rain(DRIZZLE, ending=this_hour())
    creek.database.close()


def test_a_restore_that_is_refused_or_fails_changes_nothing(saved, tmp_path):
    creek, file = saved
    at_backup = contents(creek.database)
    creek.rain([20], ending=this_hour())
    before = contents(creek.database)

    def restore(source=file, replace=True):
        creek.database.engine.dispose()
        backup.restore(creek.database, tmp_path / "models", source, replace=replace)

    def altered(name, change):
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(tmp_path / "altered.zip", "w") as new:
            for member in old.namelist():
                new.writestr(member, change(old.read(member)) if member == name else old.read(member))
        return tmp_path / "altered.zip"

    with pytest.raises(Conflict, match="--replace"):
        restore(replace=False)
    with creek.database.begin(), pytest.raises(Conflict, match="in use"):
        backup.restore(creek.database, tmp_path, file, replace=True)
    creek.sql("CREATE TABLE notes AS SELECT 1 AS n")
    with pytest.raises(Conflict, match="notes is not Hyeto's"):
        restore()
    creek.sql("DROP TABLE notes")
    with pytest.raises(InvalidInput, match="damaged"):
        restore(altered("tables/basins.tsv", lambda _: b""))
    with pytest.raises(InvalidInput, match="newer Hyeto"):
        restore(altered("manifest.json", lambda text: text.replace(b'"revision": "0', b'"revision": "9')))
    (tmp_path / "cut.zip").write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InvalidInput, match="damaged"):
        restore(tmp_path / "cut.zip")
    assert contents(creek.database) == before

    restore()
    assert contents(creek.database) == at_backup


def test_a_backup_of_an_older_schema_is_migrated_as_it_is_restored(new_database_url, tmp_path):
    old, new = (Database(new_database_url("template0")) for _ in range(2))
    with pytest.raises(InvalidInput, match="nothing to back up"):
        backup.write(old, tmp_path / "models", tmp_path / "old.zip")
    assert list(tmp_path.iterdir()) == []
    with old.begin() as connection:
        command.upgrade(migrate.alembic_config(connection), "0002")
        connection.execute(sa.text("INSERT INTO offered_basins VALUES ('tamsui')"))
    assert backup.write(old, tmp_path / "models", tmp_path / "old.zip").revision == "0002"
    backup.restore(new, tmp_path / "models", tmp_path / "old.zip")
    found = contents(new)
    assert (found["offered_basins"], found["alembic_version"]) == (["(tamsui)"], [f"({migrate.revisions()[-1]})"])
    old.close()
    new.close()


LATER_MIGRATION = """
from alembic import op

revision, down_revision = "9000", "{head}"


def upgrade():
    op.execute('''
        ALTER TABLE offered_basins RENAME TO offers;
        CREATE TYPE size AS ENUM ('short', 'long');
        CREATE FUNCTION size_of(id text) RETURNS size
            RETURN CASE WHEN length(id) > 4 THEN 'long'::size ELSE 'short' END;
        CREATE TABLE sizes AS SELECT id, size_of(id) FROM basins;
        CREATE VIEW long_basins AS SELECT id FROM sizes WHERE size_of(id) = 'long';
        CREATE FUNCTION add_size() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN INSERT INTO sizes VALUES (NEW.id, size_of(NEW.id)); RETURN NULL; END $$;
        CREATE TRIGGER add_size AFTER INSERT ON basins FOR EACH ROW EXECUTE FUNCTION add_size();
    ''')
"""


def test_a_restore_replaces_across_a_migration_that_renames_backfills_and_adds_views(saved, tmp_path, monkeypatch):
    creek, old_file = saved
    later = shutil.copytree(migrate.MIGRATIONS, tmp_path / "migrations")
    (later / "versions/9000_later.py").write_text(LATER_MIGRATION.format(head=migrate.revisions()[-1]))
    monkeypatch.setattr(migrate, "MIGRATIONS", later)
    creek.sql("CREATE FUNCTION my_own() RETURNS int RETURN 7")

    def restore(file):
        creek.database.engine.dispose()
        backup.restore(creek.database, tmp_path / "models", file, replace=True)
        assert creek.sql("SELECT id, my_own() FROM long_basins") == [("creek", 7)]

    restore(old_file)  # over the old schema
    backup.write(creek.database, tmp_path / "models", tmp_path / "new.zip")
    restore(old_file)  # over the new one
    restore(tmp_path / "new.zip")
    creek.sql("CREATE VIEW my_view AS SELECT * FROM long_basins")
    with pytest.raises(Conflict, match="of yours depends"):
        restore(old_file)
