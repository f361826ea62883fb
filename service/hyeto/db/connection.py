"""Opening the database, and running plain SQL through psycopg, beneath SQLAlchemy's pool."""

import atexit
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import psycopg
import sqlalchemy as sa
from psycopg import sql
from psycopg.abc import Params
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.rows import class_row, namedtuple_row

from hyeto.db import migrate
from hyeto.db.embedded import EmbeddedPostgres
from hyeto.errors import InvalidInput, Unavailable
from hyeto.settings import Settings

Row = TypeVar("Row")

# What "the database is away, or its disk is full" looks like, through either library.
OUTAGES = (psycopg.OperationalError, psycopg.InterfaceError, sa.exc.OperationalError, sa.exc.InterfaceError)

_DEFAULTS = {"connect_timeout": "3", "keepalives_idle": "10", "keepalives_interval": "3", "tcp_user_timeout": "20000"}
# By default the server takes two hours to notice that a client's machine has died, and keeps its locks until then.
_SESSION = (
    "-c timezone=UTC -c jit=off "
    "-c tcp_keepalives_idle=10 -c tcp_keepalives_interval=3 -c tcp_keepalives_count=5 -c tcp_user_timeout=60000"
)


class Database:
    """A pool of connections. `conninfo` opens further ones with psycopg."""

    def __init__(self, url: str, embedded: EmbeddedPostgres | None = None) -> None:
        self.embedded = embedded
        self.conninfo = _conninfo(url)
        self.engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(self.conninfo),
            pool_pre_ping=True,
            pool_size=5,
            max_overflow=10,
            hide_parameters=True,
        )

    def begin(self) -> AbstractContextManager[sa.Connection]:
        """`with database.begin() as connection:` is one transaction."""
        return self.engine.begin()

    def close(self) -> None:
        self.engine.dispose()
        if self.embedded:
            self.embedded.release()


def connect(settings: Settings | None = None) -> Database:
    """The configured database, started if it is the embedded one, and not yet migrated."""
    settings = settings or Settings.load()
    if settings.database_url:
        database = Database(settings.database_url.get_secret_value())
    else:
        embedded = EmbeddedPostgres(settings.home)
        database = Database(embedded.url, embedded)
    atexit.register(database.close)
    if database.embedded:
        database.embedded.start()
    return database


def open_database(
    settings: Settings | None = None, *, prepare: Callable[[sa.Connection], None] | None = None, patience_s: float = 0
) -> Database:
    """The configured database, migrated and given to `prepare`. One that is away is tried again for `patience_s`."""
    database, give_up_at = connect(settings), time.monotonic() + patience_s
    while True:
        try:
            migrate.upgrade(database.engine)
            if prepare:
                with database.begin() as connection:
                    prepare(connection)
        except OUTAGES as error:
            if time.monotonic() >= give_up_at:
                raise Unavailable(describe_outage(error)) from None
            time.sleep(0.5)
        else:
            return database


def describe_outage(error: BaseException) -> str:
    """One of `OUTAGES` as a sentence for the user."""
    cause = str(getattr(error, "orig", None) or error).strip().splitlines() or [type(error).__name__]
    return f"The database cannot be used: {cause[0].rstrip('.')}."


def driver(connection: sa.Connection) -> psycopg.Connection[Any]:
    """The psycopg connection inside `connection`, in the same transaction."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def query(
    connection: sa.Connection,
    statement: str | sql.Composed,
    values: Params | None = None,
    *,
    prepare: bool | None = None,
) -> psycopg.Cursor[Any]:
    """Run SQL, and read its rows by name: `for row in query(connection, "SELECT id FROM basins"): row.id`."""
    return driver(connection).cursor(row_factory=namedtuple_row).execute(statement, values, prepare=prepare)


def query_many(connection: sa.Connection, statement: str, values: Params | None = None) -> list[Any]:
    """As `query`, for one row or thousands: it is planned afresh each time, and its rows come in binary."""
    cursor = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    return cursor.execute(statement, values, prepare=False).fetchall()


def query_as(
    kind: type[Row],
    connection: sa.Connection,
    statement: str | sql.Composed,
    values: Params | None = None,
    *,
    prepare: bool | None = None,
) -> psycopg.Cursor[Row]:
    """As `query`, but each row is made into a `kind`, whose arguments are the columns' names."""
    return driver(connection).cursor(row_factory=class_row(kind)).execute(statement, values, prepare=prepare)


def notify(connection: sa.Connection, channel: str) -> None:
    """Wake the channel's listeners when the transaction commits."""
    connection.execute(sa.select(sa.func.pg_notify(channel, "")))


def _conninfo(url: str) -> str:
    try:
        given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        raise InvalidInput(
            "HYETO_DATABASE_URL is not valid: write it as postgresql://user:password@host/name."
        ) from None
    options = f"{given.get('options', '')} {_SESSION}".strip()
    merged: dict[str, Any] = {**_DEFAULTS, **given, "options": options, "client_encoding": "UTF8"}
    return make_conninfo(**merged)
