"""Brings a database up to this program's schema."""

from typing import TYPE_CHECKING

import sqlalchemy as sa

from hyeto.errors import Unavailable
from hyeto.paths import MIGRATIONS

if TYPE_CHECKING:
    from alembic.config import Config

_OLDEST_POSTGRES = 15


def revisions() -> list[str]:
    """Known revisions, oldest first. A file's name starts with its revision, so the usual start needs no Alembic."""
    return sorted(path.name.split("_")[0] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def current(connection: sa.Connection) -> str | None:
    if connection.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def upgrade(engine: sa.Engine) -> None:
    """Migrate in one transaction. Processes that start together take turns."""
    known = revisions()
    with engine.begin() as connection:
        if current(connection) == known[-1]:
            return
    with engine.begin() as connection:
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


def alembic_config(connection: sa.Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config
