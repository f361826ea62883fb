"""The name that was probably meant."""

import difflib
import re
from collections.abc import Iterable

import sqlalchemy as sa

from hyeto.db.connection import query

# Only ids of about the same length that begin or end alike are compared closely, which is quick among many.
_LIKELY = """
    SELECT id FROM stations WHERE id <> %(id)s AND (
        abs(length(id) - length(%(id)s)) <= 3
            AND (lower(left(id, 2)) = lower(left(%(id)s, 2)) OR lower(right(id, 2)) = lower(right(%(id)s, 2)))
        OR length(%(id)s) > 3 AND strpos(lower(id), lower(%(id)s)) > 0)"""


def among(name: str, known: Iterable[str], *, cutoff: float = 0.75) -> list[str]:
    """Up to three of the known names that are like `name`, the likest first. Case and punctuation do not count."""
    spellings: dict[str, list[str]] = {}
    for each in sorted(set(known) - {name}):
        spellings.setdefault(_bare(each), []).append(each)
    close = difflib.get_close_matches(_bare(name), spellings, 3, cutoff)
    return spellings.get(_bare(name), [each for bare in close for each in spellings[bare]])[:3]


def stations_like(connection: sa.Connection, id: str) -> list[str]:
    """The ids of the stored stations that are like `id`."""
    return among(id, (row.id for row in query(connection, _LIKELY, {"id": id})), cutoff=0.6)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:200].lower())
