"""What the requests of one process share, and the transaction that each of them runs in."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, TypeVar, cast

import sqlalchemy as sa
from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from hyeto.api import problems
from hyeto.api.middleware import request_counts
from hyeto.api.middleware.authentication import Authenticator
from hyeto.api.middleware.request_counts import RequestCounts
from hyeto.api.read_connection import ReadConnection
from hyeto.db.connection import Database, driver

log = logging.getLogger(__name__)

SCOPE_KEY = "hyeto.backend"
# Fewer than the engine has connections, so that no thread is ever spent waiting for one.
_TRANSACTIONS_AT_ONCE = 10
# Uploads wait for one another in the store, and must leave transactions free for those who read.
_UPLOADS_AT_ONCE = 4
_STORE_COUNTS_EVERY_S = 5.0

Result = TypeVar("Result")


class Backend:
    def __init__(self, database: Database, *, open_reads: bool, per_minute: int | None) -> None:
        self.database = database
        self.reads = ReadConnection(database.conninfo)
        self.authenticator = Authenticator(self.reads, open_reads=open_reads, per_minute=per_minute)
        self.request_counts = RequestCounts()
        self.uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._slots = asyncio.Semaphore(_TRANSACTIONS_AT_ONCE)

    @asynccontextmanager
    async def connection_slot(self) -> AsyncIterator[None]:
        """Wait until a connection may be taken. A thread cannot give up on a silent server: ask it first."""
        await self.reads.fetch("SELECT 1")
        async with self._slots:
            yield

    async def run(self, work: Callable[[sa.Connection], Result]) -> Result:
        """Do blocking work in a thread, in a transaction that has committed by the time this returns."""

        def transact() -> Result:
            with self.database.begin() as connection:
                return work(connection)

        async with self.connection_slot():
            return await run_in_threadpool(transact)

    async def store_counts(self) -> None:
        """Store what this process has served and which keys it has seen. What cannot be written now is kept."""
        tallies, used = self.request_counts.take(), self.authenticator.take_used()

        def write(connection: sa.Connection) -> None:
            raw = driver(connection)
            # Counts are worth neither a wait for the disk nor a wait for another process.
            raw.execute("SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = '1s'")
            request_counts.add(connection, tallies)
            raw.execute(
                """UPDATE keys SET last_used_at = now()
                   WHERE id IN (SELECT id FROM keys WHERE id = ANY(%s) FOR NO KEY UPDATE SKIP LOCKED)""",
                (used,),
            )

        try:
            if tallies or used:
                await self.run(write)
        except Exception as error:
            self.request_counts.put_back(tallies)
            if not problems.is_outage(error):
                log.exception("Request counts could not be stored.")

    async def store_counts_forever(self) -> None:
        while True:
            await asyncio.sleep(_STORE_COUNTS_EVERY_S)
            await self.store_counts()


def backend_of(request: Request) -> Backend:
    return cast(Backend, request.scope[SCOPE_KEY])


async def _transaction(request: Request) -> AsyncIterator[sa.Connection]:
    backend = backend_of(request)
    async with backend.connection_slot(), contextmanager_in_threadpool(backend.database.begin()) as connection:
        yield connection


# For a plain `def` route. With this scope the commit comes before the reply, so a 2xx means stored.
Transaction = Annotated[sa.Connection, Depends(_transaction, scope="function")]
