"""Sends the queued deliveries: endpoints side by side, and each endpoint's lanes side by side, each lane in order."""

import asyncio
import contextlib
import logging
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import aiohttp
import orjson
import psycopg

from hyeto import clock
from hyeto.db.connection import OUTAGES
from hyeto.delivery.formats import slack, standard
from hyeto.delivery.formats.text import plain_text
from hyeto.delivery.sending import by_apprise, http
from hyeto.delivery.sending.attempts import AttemptResult, DueDelivery, ReceiverReply
from hyeto.delivery.sending.endpoints import Endpoints
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.webhooks import queue

log = logging.getLogger(__name__)

_POLL_S = 0.2
_GRACE_S = 2
# Requests open at once to one endpoint: one more for each success, and half as many after a failure.
_NARROWEST, _WIDEST = 4, 32


async def run(conninfo: str, settings: DeliverySettings, stop: threading.Event) -> None:
    """Send until `stop` is set, and outlast the database being away."""
    # Names are resolved in this pool. The default one is small enough for a few slow name servers to fill.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(256))
    async with http.open_session(settings) as session:
        sender = Sender(session, settings)
        while not stop.is_set():
            try:
                await sender.work(conninfo, stop)
            except (*OUTAGES, psycopg.errors.IdleInTransactionSessionTimeout):
                await asyncio.sleep(0.5)  # The routing loop reports the outage.
            except Exception:
                log.exception("Sending failed and will be tried again.")
                await asyncio.sleep(2)
        sender.abandon()


class Sender:
    """Its requests and their results outlast a lost database, so that an outage repeats as little as it can."""

    def __init__(self, session: aiohttp.ClientSession, settings: DeliverySettings) -> None:
        self._session, self._settings = session, settings
        # A lane stays here until its result is recorded, and only then may its next message go.
        self._open: dict[int, dict[str, asyncio.Task[None]]] = defaultdict(dict)
        self._width: dict[int, int] = defaultdict(lambda: _NARROWEST)
        self._results: list[AttemptResult] = []
        self._wake = asyncio.Event()
        self._notified = True

    async def work(self, conninfo: str, stop: threading.Event) -> None:
        """Send until told to stop, or until the database is lost."""
        async with (
            await psycopg.AsyncConnection.connect(conninfo, autocommit=True) as connection,
            await psycopg.AsyncConnection.connect(conninfo, autocommit=True) as listener,
        ):
            await listener.execute(f"LISTEN {queue.CHANNEL}")
            listening = asyncio.create_task(self._listen(listener))
            try:
                await self._rounds(await Endpoints.at(connection), listening, stop)
            finally:
                listening.cancel()
                await asyncio.wait([listening])

    def abandon(self) -> None:
        for task in self._tasks():
            task.cancel()

    async def _rounds(self, endpoints: Endpoints, listening: asyncio.Task[None], stop: threading.Event) -> None:
        loop, look_at = asyncio.get_running_loop(), 0.0
        while not stop.is_set() and not listening.done():
            self._wake.clear()
            await self._record(endpoints)
            if self._notified or loop.time() >= look_at:
                self._notified, look_at = False, loop.time() + _POLL_S
                if await endpoints.take():
                    self._look_again()
            await self._send(endpoints)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(look_at):
                    await self._wake.wait()
        if stop.is_set() and (tasks := self._tasks()):
            await asyncio.wait(tasks, timeout=_GRACE_S)
            await self._record(endpoints)

    async def _record(self, endpoints: Endpoints) -> None:
        if not (results := self._results[:]):
            return
        await endpoints.record(results)
        del self._results[: len(results)]
        for result in results:
            number = result.delivery.webhook
            del self._open[number][result.delivery.lane]
            width = self._width[number] // 2 if result.error else self._width[number] + 1
            self._width[number] = min(max(width, _NARROWEST), _WIDEST)

    async def _send(self, endpoints: Endpoints) -> None:
        room = {number: self._width[number] - len(self._open[number]) for number in endpoints.held}
        for delivery in await endpoints.due_deliveries(room, self._open):
            self._open[delivery.webhook][delivery.lane] = asyncio.create_task(self._attempt(delivery))
        idle = [number for number in endpoints.held if not self._open[number]]
        await endpoints.release(idle)
        for number in idle:
            del self._open[number], self._width[number]

    async def _attempt(self, delivery: DueDelivery) -> None:
        """Never raises: whatever goes wrong is this delivery's failure, and stops no other."""
        now, started = clock.now(), time.monotonic()
        try:
            reply = await self._transmit(delivery, now)
        except TimeoutError:
            reply = ReceiverReply(None, f"No answer within {self._settings.webhook_timeout_seconds:g} s.")
        except Exception as failure:
            log.exception("A delivery could not be attempted.", extra={"delivery": delivery.id})
            reply = ReceiverReply(None, f"Hyeto could not send it ({type(failure).__name__}).")
        error = reply.error and "".join(char if char.isprintable() else " " for char in reply.error)
        seconds = round(time.monotonic() - started, 4)
        self._results.append(AttemptResult(delivery, now, seconds, **reply._replace(error=error)._asdict()))
        self._wake.set()

    async def _transmit(self, delivery: DueDelivery, now: datetime) -> ReceiverReply:
        message = standard.as_sent(delivery.payload, now)
        if delivery.format == "apprise":
            return await by_apprise.send(delivery, plain_text(message, delivery.language), self._settings)
        if delivery.format == "slack":
            message = slack.body(plain_text(message, delivery.language))
        return await http.post(self._session, delivery, orjson.dumps(message), now)

    async def _listen(self, listener: psycopg.AsyncConnection) -> None:
        with contextlib.suppress(*OUTAGES):
            async for _ in listener.notifies():
                self._look_again()

    def _look_again(self) -> None:
        self._notified = True
        self._wake.set()

    def _tasks(self) -> list[asyncio.Task[None]]:
        return [task for lanes in self._open.values() for task in lanes.values()]
