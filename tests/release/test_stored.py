"""What the first release stored opens whole. `make_backup.py` made the backup, with that release's own code."""

import gzip
import json
import tomllib
import zipfile
from pathlib import Path

import pytest
from alembic import command as alembic
from standardwebhooks import Webhook

from hyeto.db import backup, migrate
from hyeto.db.connection import Database, driver
from hyeto.settings import Settings
from tests.delivery.receiving import dispatching
from tests.release import answers, program
from tests.release.answers import BACKED_UP_AT, command

FIRST = Path(__file__).parent / "first"
RELEASED = json.loads(gzip.decompress((FIRST / "answers.json.gz").read_bytes()))
# Sentences for people, which a release may reword.
WORDING = {"summary", "caveats", "notes", "warnings"}


def differences(old, new, where, *, ignore, tolerance):
    """Each place where `new` does not hold what `old` does. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(f"{where} .{key}", old[key], new.get(key, "absent")) for key in old if key not in ignore]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = [(f"{where} [{position}]", *pair) for position, pair in enumerate(zip(old, new, strict=True))]
    else:
        same = new == (pytest.approx(old, rel=tolerance, abs=tolerance) if isinstance(old, float) else old)
        return [] if same else [f"{where}: was {old!r:.200}, is {new!r:.200}"]
    return [found for at, *pair in parts for found in differences(*pair, at, ignore=ignore, tolerance=tolerance)]


def assert_holds(old, new, *, ignore=frozenset(), tolerance=1e-9):
    found = differences(old, new, "", ignore=ignore, tolerance=tolerance)
    assert not found, f"{len(found)} differences:\n" + "\n".join(found[:30])


def restore(database, home):
    backup.restore(database, home / "models", FIRST / "backup.zip")


def upgrade_in_place(database, home):
    """The database and the home as the release left them, built without the code of `hyeto restore`."""
    with zipfile.ZipFile(FIRST / "backup.zip") as archive, database.begin() as connection:
        manifest, cursor = json.loads(archive.read("manifest.json")), driver(connection).cursor()
        alembic.upgrade(migrate.alembic_config(connection), "0007")
        cursor.execute("SET LOCAL session_replication_role = replica")  # Foreign keys are then not checked.
        for table, columns in manifest["columns"].items():
            names = ", ".join(f'"{column}"' for column in columns)
            with cursor.copy(f"COPY {table} ({names}) FROM STDIN") as copy:
                copy.write(archive.read(f"tables/{table}.tsv"))
        for sequence, value in manifest["sequences"].items():
            cursor.execute("SELECT setval(%s, %s)", (sequence, value))
        archive.extractall(home, [name for name in archive.namelist() if name.startswith("models/")])
    command("migrate")


@pytest.fixture
def database(database, new_database_url, monkeypatch):
    """An empty one, in place of the usual migrated one."""
    url = new_database_url("template0")
    monkeypatch.setenv("HYETO_DATABASE_URL", url)
    empty = Database(url)
    yield empty
    empty.close()


@pytest.mark.parametrize("bring_over", [restore, upgrade_in_place])
def test_the_past_is_the_same_the_waiting_message_is_sent_and_the_basins_step_on(
    bring_over, database, wall_clock, receiver, serve
):
    wall_clock.set(BACKED_UP_AT)
    bring_over(database, Settings.load().home)
    api = serve()
    revoked = {"Authorization": f"Bearer {RELEASED['keys']['ingest']}"}
    assert api.post("/observations", json=[], headers=revoked).status_code == 401
    api.headers["Authorization"] = f"Bearer {RELEASED['keys']['admin']}"

    assert_holds(RELEASED["stored"], answers.stored(api), ignore={*WORDING, "last_used_at"})
    assert_holds(RELEASED["audit"], api.get("/audit").json()["items"][-len(RELEASED["audit"]) :])

    webhook, waiting = RELEASED["webhook"], RELEASED["waiting"]
    api.patch(f"/webhooks/{webhook['id']}", json={"url": receiver.url}).raise_for_status()
    with dispatching(database):
        received = receiver.accepted(len(waiting))
    assert [request.id for request in received] == [delivery["id"] for delivery in waiting]
    verified = [Webhook(webhook["secret"]).verify(request.body, request.headers) for request in received]
    assert_holds([delivery["payload"] for delivery in waiting], verified, ignore={"late"})

    # A forecast is kept in half precision, so another processor's rounding can move it by a few parts in a thousand.
    stepped = answers.stepping_on(database, api, wall_clock)
    assert_holds(RELEASED["stepping_on"], stepped, ignore={*WORDING, "issued_at"}, tolerance=5e-3)


def test_the_basin_file_and_the_model_folder_make_a_basin_in_a_new_install(database, wall_clock):
    with zipfile.ZipFile(FIRST / "backup.zip") as archive:
        archive.extractall(Settings.load().home, [name for name in archive.namelist() if name.startswith("models/")])
    printed = Settings.load().home / "printed.toml"
    printed.write_text(RELEASED["basin"], "utf-8")
    for file in (FIRST / "creek.toml", printed):
        command("basin", "add", file, "--replace")
        shown = tomllib.loads(command("basin", "show", "creek", "--toml"))
        assert_holds(tomllib.loads(file.read_text("utf-8")), shown, ignore={"format"})
    assert shown["tracks"]["hourly"]["model"] == "creek-model"


def test_a_program_written_against_the_released_rmrnn_gets_the_same_numbers_from_the_released_model(tmp_path):
    with zipfile.ZipFile(FIRST / "backup.zip") as archive:
        archive.extractall(tmp_path)
    assert_holds(RELEASED["program"], program.main(tmp_path / "models"), tolerance=5e-3)
