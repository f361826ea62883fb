"""Empties a database of what Hyeto's migrations made, before a restore. What others made there is never lost."""

from dataclasses import dataclass

import psycopg
import sqlalchemy as sa

from hyeto.db import migrate
from hyeto.db.connection import driver, query_as
from hyeto.errors import Conflict

# Those that stand by themselves: an index goes with its table, and PostGIS's tables belong to PostGIS.
_OBJECTS = """
    SELECT o.type AS kind, o.identity AS name
    FROM pg_depend d, pg_identify_object(d.classid, d.objid, 0) o
    WHERE d.refclassid = 'pg_namespace'::regclass AND d.refobjid = current_schema()::regnamespace
      AND o.type IN ('table', 'view', 'materialized view', 'sequence', 'function', 'procedure', 'aggregate', 'type')
      AND NOT EXISTS (SELECT FROM pg_depend part WHERE (part.classid, part.objid) = (d.classid, d.objid)
                      AND part.deptype IN ('a', 'e', 'i'))
"""
_OTHER_SESSIONS = """
    SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND usename = current_user
    AND backend_type = 'client backend' AND pid <> pg_backend_pid()
"""


@dataclass(frozen=True, order=True)
class SchemaObject:
    """A table, view, function or the like, as `DROP` names it."""

    kind: str
    name: str


def everything(connection: sa.Connection) -> None:
    """Drop Hyeto's tables, views and functions, of whichever version. Refuses if a user's own would be harmed."""
    if _in_use(connection):
        raise Conflict("The database is in use: stop Hyeto's other processes before restoring.")
    present, revision = _objects(connection), migrate.current(connection)
    # What a newer version made cannot be told from a user's own, and going back a version means losing it.
    ours = present & _made_by(connection, revision) if revision in migrate.revisions() else present
    if strangers := [each.name.partition(".")[2] for each in present - ours if each.kind == "table"]:
        raise Conflict(f"The table {min(strangers)} is not Hyeto's: restore into an empty database.")
    if _drop(connection, ours):
        raise Conflict("A view or table of yours depends on Hyeto's tables: restore into an empty database.")


def _made_by(connection: sa.Connection, revision: str | None) -> set[SchemaObject]:
    """What the migrations make, found by running them in a savepoint that is then undone."""
    from alembic import command

    with connection.begin_nested() as trial:
        for each in _objects(connection):
            _try(connection, f"DROP {each.kind} IF EXISTS {each.name} CASCADE")
        left = _objects(connection)
        command.upgrade(migrate.alembic_config(connection), str(revision))
        made = _objects(connection) - left
        trial.rollback()
    return made


def _drop(connection: sa.Connection, objects: set[SchemaObject]) -> set[SchemaObject]:
    """Drops each once nothing depends on it, and returns those that something else still holds."""
    # All tables go in one statement, since their foreign keys may form a cycle.
    tables = {each for each in objects if each.kind == "table"}
    groups = [tables, *({each} for each in objects - tables)]
    while True:
        held = [
            group
            for group in groups
            if not _try(connection, f"DROP {min(group).kind} {', '.join(each.name for each in group)}")
        ]
        if len(held) == len(groups):
            return set().union(*held)
        groups = held


def _try(connection: sa.Connection, statement: str) -> bool:
    try:
        with connection.begin_nested():
            driver(connection).execute(statement)
    except (psycopg.errors.DependentObjectsStillExist, psycopg.errors.InsufficientPrivilege):
        return False
    return True


def _objects(connection: sa.Connection) -> set[SchemaObject]:
    return set(query_as(SchemaObject, connection, _OBJECTS))


def _in_use(connection: sa.Connection) -> bool:
    """A session that has just been closed stays listed for a moment."""
    for _ in range(10):
        if not connection.scalar(sa.text(_OTHER_SESSIONS)):
            return False
        connection.execute(sa.text("SELECT pg_sleep(0.1), pg_stat_clear_snapshot()"))
    return True
