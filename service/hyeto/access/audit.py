"""Who changed what, and when. An entry commits with the change that it describes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from hyeto.db.connection import driver, query, query_as


@dataclass(frozen=True, slots=True)
class Entry:
    """One change. `actor` is a key's name, or `cli` for the command line."""

    id: int
    at: datetime
    actor: str
    action: str
    subject: str
    details: dict[str, Any]


def record(connection: sa.Connection, actor: str, action: str, subject: str, details: Mapping[str, Any]) -> None:
    """Add an entry, in the caller's transaction."""
    driver(connection).execute(
        "INSERT INTO audit_log (actor, action, subject, details) VALUES (%s, %s, %s, %s)",
        (actor, action, subject, json.dumps(dict(details), default=str)),
    )


def entries(
    connection: sa.Connection,
    *,
    actor: str | None = None,
    action: str | None = None,
    subject: str | None = None,
    limit: int,
    offset: int = 0,
) -> tuple[list[Entry], int]:
    """A page of the log, newest first, and how many entries match in all."""
    wanted = {"actor": actor, "action": action, "subject": subject}
    where = " AND ".join(f"{column} = %({column})s" for column, value in wanted.items() if value is not None) or "true"
    page = query_as(
        Entry,
        connection,
        f"""SELECT id, at, actor, action, subject, details FROM audit_log WHERE {where}
            ORDER BY id DESC LIMIT %(limit)s OFFSET %(offset)s""",
        {**wanted, "limit": limit, "offset": offset},
    ).fetchall()
    [counted] = query(connection, f"SELECT count(*) AS entries FROM audit_log WHERE {where}", wanted)
    return page, counted.entries
