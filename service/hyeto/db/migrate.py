"""Brings a database up to this program's schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import psycopg
import sqlalchemy as sa

from hyeto.errors import Unavailable
from hyeto.paths import MIGRATIONS

if TYPE_CHECKING:
    from alembic.config import Config

_OLDEST_POSTGRES = 15
# A role that may use no schema at all is told that none is selected.
_NOT_ALLOWED = (psycopg.errors.InsufficientPrivilege, psycopg.errors.InvalidSchemaName)
_PRIVILEGES = """
    SELECT quote_ident(current_user) AS role, quote_ident(current_database()) AS database,
           quote_ident(coalesce(current_schema(), 'public')) AS schema,
           has_schema_privilege(current_schema(), 'CREATE') AS may_create,
           (SELECT relowner::regrole::text FROM pg_class
            WHERE oid = to_regclass('alembic_version') AND NOT pg_has_role(relowner, 'USAGE')) AS other_owner
"""


def revisions() -> list[str]:
    """Known revisions, oldest first. A file's name starts with its revision, so the usual start needs no Alembic."""
    return sorted(path.name.split("_")[0] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def current(connection: sa.Connection) -> str | None:
    """The database's migration, or None if it has had none."""
    if connection.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def upgrade(engine: sa.Engine) -> None:
    """Migrate in one transaction. Processes that start together take turns."""
    known = revisions()
    with explaining_privileges(engine), engine.begin() as connection:
        if current(connection) == known[-1]:
            return
    with explaining_privileges(engine), engine.begin() as connection:
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('hyeto.migrate'))"))
        found = current(connection)
        if found is not None and found not in known:
            raise Unavailable(
                f"The database is newer than this program (schema {found}, against {known[-1]}): upgrade Hyeto."
            )
        if int((connection.dialect.server_version_info or (0,))[0]) < _OLDEST_POSTGRES:
            raise Unavailable(f"Hyeto needs Postgres {_OLDEST_POSTGRES} or later.")
        from alembic import command

        command.upgrade(alembic_config(connection), "head")


@contextmanager
def explaining_privileges(engine: sa.Engine) -> Iterator[None]:
    """Turns Postgres's "permission denied" into a sentence that says what to do."""
    try:
        yield
    except (sa.exc.ProgrammingError, *_NOT_ALLOWED) as error:
        cause = getattr(error, "orig", error)
        if not isinstance(cause, _NOT_ALLOWED):
            raise
        with engine.connect() as connection:
            found = connection.execute(sa.text(_PRIVILEGES)).one()
        if found.other_owner:
            problem = f"does not own Hyeto's tables: connect as their owner, {found.other_owner}."
        elif not found.may_create:
            problem = (
                f"may not create tables: as the owner of the database {found.database}, connect to it and run "
                f"GRANT USAGE, CREATE ON SCHEMA {found.schema} TO {found.role};"
            )
        else:
            problem = f"was refused: {cause.diag.message_primary}."
        raise Unavailable(f"The database role {found.role} {problem}") from None


def alembic_config(connection: sa.Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config
