"""One asynchronous connection for short reads. It also tells, promptly, that the database is away."""

import asyncio
from collections.abc import Sequence
from typing import Any

import psycopg
from psycopg.rows import namedtuple_row

from hyeto.errors import Unavailable

PATIENCE_S = 3.0
_SILENT = "The database does not answer."
# Every read here is by key, so one plan serves for good, even if it was made while the tables were nearly empty.
_PLAN_ONCE = "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off"

Rows = list[Any]  # named tuples


class ReadConnection:
    """A pool would make callers wait out its timeout and its back-off; this reconnects when asked, or fails at once."""

    def __init__(self, conninfo: str) -> None:
        self._conninfo = conninfo
        self._connection: psycopg.AsyncConnection[Any] | None = None
        self._lock = asyncio.Lock()
        self._overdue: set[asyncio.Task[Rows]] = set()

    async def fetch(self, query: str, values: Sequence[Any] = ()) -> Rows:
        """Run one statement that is safe to repeat. While an earlier one is overdue, fail without waiting."""
        if self._overdue:
            raise Unavailable(_SILENT)
        task = asyncio.create_task(self._run(query, values))
        # Not cancelled when late: psycopg would wait for the silent server to confirm that.
        await asyncio.wait([task], timeout=PATIENCE_S)
        if not task.done():
            self._overdue.add(task)
            task.add_done_callback(self._forget)
            raise Unavailable(_SILENT)
        return task.result()

    async def close(self) -> None:
        if self._connection is not None:
            await self._connection.close()

    async def _run(self, query: str, values: Sequence[Any]) -> Rows:
        async with self._lock:
            if self._connection is not None and not self._connection.closed:
                try:
                    return await _rows(self._connection, query, values)
                except psycopg.OperationalError:
                    if not self._connection.closed:
                        raise
            self._connection = await psycopg.AsyncConnection.connect(
                self._conninfo, autocommit=True, row_factory=namedtuple_row
            )
            await self._connection.execute(_PLAN_ONCE)
            return await _rows(self._connection, query, values)

    def _forget(self, task: asyncio.Task[Rows]) -> None:
        self._overdue.discard(task)
        if not task.cancelled():
            task.exception()  # Its caller has had a 503 already.


async def _rows(connection: psycopg.AsyncConnection[Any], query: str, values: Sequence[Any]) -> Rows:
    cursor = await connection.execute(query, values, prepare=True, binary=True)
    return await cursor.fetchall()
