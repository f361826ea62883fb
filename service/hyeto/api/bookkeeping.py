"""Writing down, now and then, what this process has served and which keys it has seen."""

import asyncio
import logging

import sqlalchemy as sa

from hyeto.api import problems, traffic
from hyeto.api.backend import Backend
from hyeto.db.connection import driver

log = logging.getLogger(__name__)

_EVERY_S = 5.0


async def keep(backend: Backend) -> None:
    while True:
        await asyncio.sleep(_EVERY_S)
        await flush(backend)


async def flush(backend: Backend) -> None:
    """Counts that cannot be written now are kept for the next time."""
    tallies, used = backend.traffic.take(), backend.gate.take_used()

    def write(connection: sa.Connection) -> None:
        raw = driver(connection)
        # Counts are worth neither a wait for the disk nor a wait for another process.
        raw.execute("SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = '1s'")
        traffic.add(connection, tallies)
        raw.execute(
            """UPDATE keys SET last_used_at = now()
               WHERE id IN (SELECT id FROM keys WHERE id = ANY(%s) FOR NO KEY UPDATE SKIP LOCKED)""",
            (used,),
        )

    try:
        if tallies or used:
            await backend.run(write)
    except Exception as error:
        backend.traffic.put_back(tallies)
        if not problems.is_outage(error):
            log.exception("Request counts could not be stored.")
