"""What the requests of one process share, and the transaction that each of them runs in."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, TypeVar, cast

import sqlalchemy as sa
from fastapi import Depends, Request
from fastapi.concurrency import contextmanager_in_threadpool, run_in_threadpool

from hyeto.api.gate import Gate
from hyeto.api.line import Line
from hyeto.api.traffic import Traffic
from hyeto.db.connection import Database

SCOPE_KEY = "hyeto.backend"
# Fewer than the engine has connections, so that no thread is ever spent waiting for one.
_TRANSACTIONS_AT_ONCE = 10
# Uploads wait for one another in the store, and must leave transactions free for those who read.
_UPLOADS_AT_ONCE = 4

Result = TypeVar("Result")


class Backend:
    def __init__(self, database: Database, *, open_reads: bool, per_minute: int | None) -> None:
        self.database = database
        self.line = Line(database.conninfo)
        self.gate = Gate(self.line, open_reads=open_reads, per_minute=per_minute)
        self.traffic = Traffic()
        self.uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._slots = asyncio.Semaphore(_TRANSACTIONS_AT_ONCE)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Leave to take a connection from the engine. A thread cannot give up on a silent server, so ask it first."""
        await self.line.fetch("SELECT 1")
        async with self._slots:
            yield

    async def run(self, work: Callable[[sa.Connection], Result]) -> Result:
        """Do blocking work in a thread, in a transaction that has committed by the time this returns."""

        def transact() -> Result:
            with self.database.begin() as connection:
                return work(connection)

        async with self.turn():
            return await run_in_threadpool(transact)


def backend_of(request: Request) -> Backend:
    return cast(Backend, request.scope[SCOPE_KEY])


async def _transaction(request: Request) -> AsyncIterator[sa.Connection]:
    backend = backend_of(request)
    async with backend.turn(), contextmanager_in_threadpool(backend.database.begin()) as connection:
        yield connection


# For a plain `def` route. With this scope the commit comes before the reply, so a 2xx means stored.
Transaction = Annotated[sa.Connection, Depends(_transaction, scope="function")]
