"""Backups: one zip of every table, as COPY text from one snapshot, with the trained models.

pg_dump's output does not load into an older Postgres, and the embedded one is newer than most outside ones.
A restore builds the tables by the migrations, so a backup moves freely between servers and into later versions.
"""

import os
import shutil
import tempfile
import zipfile
import zlib
from datetime import datetime
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Literal

import psycopg
import sqlalchemy as sa
from psycopg import sql
from pydantic import BaseModel, ValidationError

from hyeto import clock
from hyeto.db import discard, migrate
from hyeto.db.connection import Database, driver
from hyeto.errors import Conflict, InvalidInput

_CHUNK_BYTES = 1 << 20
# Those of extensions, such as PostGIS, are left out.
_TABLES = """
    SELECT c.relname, array_agg(a.attname::text ORDER BY a.attnum)
    FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    WHERE c.relnamespace = current_schema()::regnamespace AND c.relkind IN ('r', 'p') AND NOT c.relispartition
      AND a.attgenerated = '' AND c.relname <> 'alembic_version'
      AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.objid = c.oid AND d.deptype = 'e')
    GROUP BY 1 ORDER BY 1
"""
_FOREIGN_KEYS = """
    SELECT conrelid::regclass::text, quote_ident(conname), pg_get_constraintdef(oid) FROM pg_constraint
    WHERE contype = 'f' AND connamespace = current_schema()::regnamespace AND conparentid = 0
"""
_SEQUENCES = "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema() AND last_value > 0"


class Manifest(BaseModel):
    format: Literal[1] = 1
    version: str
    revision: str
    taken_at: datetime
    columns: dict[str, list[str]]
    rows: dict[str, int]
    sequences: dict[str, int]


def write(database: Database, models: Path, target: Path) -> Manifest:
    """Back up a database that may be in use. `target` appears only when it is whole, readable by its owner alone."""
    if target.is_dir() or not target.parent.is_dir():
        raise InvalidInput(f"{target} cannot be written: name a file in a folder that exists.")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".hyeto-backup-") as folder:
        draft = Path(folder) / "backup.zip"
        draft.touch(mode=0o600)
        with draft.open("wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
                with migrate.explaining_privileges(database.engine), database.begin() as connection:
                    manifest = _dump(connection, archive)
                for path in sorted(models.glob("[!.]*/*")):
                    archive.write(path, f"models/{path.parent.name}/{path.name}")
                archive.writestr("manifest.json", manifest.model_dump_json(indent=1))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    return manifest


def restore(database: Database, models: Path, source: Path, *, replace: bool = False) -> Manifest:
    """Load a backup and migrate it to this version, in one transaction: a failure leaves the database as it was."""
    try:
        with zipfile.ZipFile(source) as archive:
            manifest = Manifest.model_validate_json(archive.read("manifest.json"))
            if manifest.revision not in migrate.revisions():
                raise InvalidInput(f"{source} was made by a newer Hyeto ({manifest.version}): upgrade first.")
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
            with migrate.explaining_privileges(database.engine), database.begin() as connection:
                _load(connection, archive, manifest, replace=replace)
            _unpack_models(archive, models)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValidationError, psycopg.DataError, psycopg.IntegrityError):
        raise InvalidInput(f"{source} is damaged, or is not a backup that this Hyeto can read.") from None
    return manifest


def _dump(connection: sa.Connection, archive: zipfile.ZipFile) -> Manifest:
    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
    connection.exec_driver_sql("SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 1")
    revision, taken_at = migrate.current(connection), clock.now()
    if revision is None:
        raise InvalidInput("There is nothing to back up: check HYETO_HOME or HYETO_DATABASE_URL.")
    cursor, columns, rows = driver(connection).cursor(), _tables(connection), {}
    for table, names in columns.items():
        statement = sql.SQL("COPY (SELECT {1} FROM {0}) TO STDOUT").format(*_named(table, names))
        with archive.open(f"tables/{table}.tsv", "w", force_zip64=True) as member, cursor.copy(statement) as copy:
            chunk = bytearray()
            for row in copy:
                chunk += row
                if len(chunk) > _CHUNK_BYTES:
                    member.write(chunk)
                    chunk.clear()
            member.write(chunk)
        rows[table] = cursor.rowcount
    sequences = dict(cursor.execute(_SEQUENCES).fetchall())
    return Manifest(
        version=version("hyeto"), revision=revision, taken_at=taken_at, columns=columns, rows=rows, sequences=sequences
    )


def _load(connection: sa.Connection, archive: zipfile.ZipFile, manifest: Manifest, *, replace: bool) -> None:
    from alembic import command

    raw, config = driver(connection), migrate.alembic_config(connection)
    connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('hyeto.migrate'))")
    if migrate.current(connection):
        if not replace:
            raise Conflict("The database is not empty: give --replace to discard all that it holds.")
        discard.everything(connection)
    others = set(_tables(connection))
    command.upgrade(config, manifest.revision)
    # Checked once at the end, which is far quicker than row by row, and frees the order of the tables.
    foreign_keys = raw.execute(_FOREIGN_KEYS).fetchall()
    for table, name, _ in foreign_keys:
        raw.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
    for table in set(_tables(connection)) - others:
        target = _named(table, manifest.columns[table])
        # What a trigger would write is in the backup already.
        raw.execute(sql.SQL("ALTER TABLE {0} DISABLE TRIGGER USER; TRUNCATE {0}").format(target[0]))
        statement = sql.SQL("COPY {} ({}) FROM STDIN").format(*target)
        with archive.open(f"tables/{table}.tsv") as member, raw.cursor().copy(statement) as copy:
            shutil.copyfileobj(member, copy, _CHUNK_BYTES)
        raw.execute(sql.SQL("ALTER TABLE {} ENABLE TRIGGER USER").format(target[0]))
    for table, name, definition in foreign_keys:
        raw.execute(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")
    for name, value in manifest.sequences.items():
        raw.execute("SELECT setval(to_regclass(quote_ident(%s)), %s)", (name, value))
    command.upgrade(config, "head")
    raw.execute("ANALYZE")


def _unpack_models(archive: zipfile.ZipFile, models: Path) -> None:
    for member in archive.infolist():
        parts = PurePosixPath(member.filename).parts
        if len(parts) == 3 and parts[0] == "models" and ".." not in parts and not member.is_dir():
            (models / parts[1]).mkdir(parents=True, exist_ok=True)
            (models / parts[1] / parts[2]).write_bytes(archive.read(member))


def _tables(connection: sa.Connection) -> dict[str, list[str]]:
    return dict(driver(connection).execute(_TABLES).fetchall())


def _named(table: str, columns: list[str]) -> tuple[sql.Composable, sql.Composable]:
    return sql.Identifier(table), sql.SQL(", ").join(map(sql.Identifier, columns))
