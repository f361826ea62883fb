"""Which pieces of a feed have been fetched, and when the others are due."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from hyeto import clock
from hyeto.db.connection import Database, driver, query

_FIRST_BACK_OFF, _LONGEST_BACK_OFF = timedelta(seconds=30), timedelta(hours=12)


class _Piece(NamedTuple):
    due_at: datetime | None
    failures: int
    error: str | None


def back_off(failures: int) -> timedelta:
    """The wait after so many failures in a row. It doubles each time, up to a limit."""
    return min(_FIRST_BACK_OFF * 2 ** min(failures - 1, 20), _LONGEST_BACK_OFF)


def signature(parts: Iterable[object]) -> str:
    """A short name for a set of cells or basins, so that a piece is fetched again when the set changes."""
    return hashlib.blake2s("\n".join(sorted(map(repr, parts))).encode(), digest_size=6).hexdigest()


class FetchLog:
    """With `eager`, a piece that failed is due at once: someone has asked for it by hand."""

    def __init__(self, database: Database, feed: str, *, eager: bool = False) -> None:
        self._database, self._feed, self._eager = database, feed, eager
        self._pieces: dict[str, _Piece | None] = {}

    def load(self, keys: Sequence[str]) -> None:
        """Look many pieces up at once, ahead of the questions about them."""
        if unknown := [key for key in keys if key not in self._pieces]:
            statement = "SELECT key, due_at, failures, error FROM feed_pieces WHERE feed = %s AND key = ANY(%s)"
            with self._database.begin() as connection:
                found = query(connection, statement, (self._feed, unknown)).fetchall()
            self._pieces |= dict.fromkeys(unknown)
            self._pieces |= {row.key: _Piece(row.due_at, row.failures, row.error) for row in found}

    def is_due(self, key: str) -> bool:
        piece = self._piece(key)
        if piece is None or (self._eager and piece.failures):
            return True
        return piece.due_at is not None and piece.due_at <= clock.now()

    def is_complete(self, key: str) -> bool:
        return (piece := self._piece(key)) is not None and piece.due_at is None

    def error_of(self, key: str) -> str | None:
        return piece.error if (piece := self._piece(key)) else None

    def succeeded(self, keys: Sequence[str], again: timedelta | None = None) -> None:
        self._write({key: _Piece(None if again is None else clock.now() + again, 0, None) for key in keys})

    def failed(self, keys: Sequence[str], error: str) -> None:
        counts = {key: 1 + (piece.failures if (piece := self._piece(key)) else 0) for key in keys}
        self._write({key: _Piece(clock.now() + back_off(count), count, error) for key, count in counts.items()})

    def _piece(self, key: str) -> _Piece | None:
        self.load([key])
        return self._pieces[key]

    def _write(self, pieces: dict[str, _Piece]) -> None:
        if not pieces:
            return
        with self._database.begin() as connection:
            driver(connection).cursor().executemany(
                """INSERT INTO feed_pieces (feed, key, due_at, failures, error) VALUES (%s, %s, %s, %s, %s)
                   ON CONFLICT (feed, key)
                   DO UPDATE SET due_at = excluded.due_at, failures = excluded.failures, error = excluded.error""",
                [(self._feed, key, *piece) for key, piece in sorted(pieces.items())],
            )
        self._pieces |= pieces
