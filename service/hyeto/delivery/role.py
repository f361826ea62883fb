"""The `dispatcher` role: three loops, so that neither a chore nor a receiver ever holds up an alarm."""

import asyncio
import contextlib
import logging
import resource
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import sqlalchemy as sa

from hyeto.alarms import blindness
from hyeto.db.connection import OUTAGES, Database
from hyeto.db.loop import run_until_stopped
from hyeto.delivery import chores, courier, routing, rules
from hyeto.delivery.cap import ledger
from hyeto.delivery.settings import DeliverySettings
from hyeto.settings import Settings

log = logging.getLogger(__name__)

# The worker announces lost data itself. If it has not done so within this time, it is the worker that is gone.
_WORKER_GRACE = timedelta(minutes=2)


@dataclass
class Chore:
    """`work` is one transaction, and returns True to be called again at once."""

    work: Callable[[sa.Connection], bool | None]
    every_s: float
    due_at: float = 0


def run(database: Database, stop: threading.Event) -> None:
    settings = DeliverySettings.load()
    with contextlib.suppress(ValueError, OSError):  # Each request that hangs holds a socket.
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)

    def route() -> bool:
        with database.begin() as connection:
            return routing.route(connection)

    threads = [
        threading.Thread(target=run_until_stopped, args=(database, "dispatcher", route, stop)),
        threading.Thread(target=_do_chores, args=(database, _chores(Settings.load().retention_days), stop)),
    ]
    for thread in threads:
        thread.start()
    try:
        asyncio.run(courier.run(database.conninfo, settings, stop))
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _chores(retention_days: int | None) -> list[Chore]:
    every = [
        Chore(rules.judge, 0.5),
        Chore(chores.heartbeats, 1),
        Chore(chores.reminders, 1),
        Chore(chores.removals, 2),
        Chore(ledger.renew, 2),
        Chore(partial(blindness.sweep, grace=_WORKER_GRACE), 15),
    ]
    if retention_days is not None:
        every.append(Chore(partial(chores.forget_old, retention_days=retention_days), 6 * 3600))
    return every


def _do_chores(database: Database, every: list[Chore], stop: threading.Event) -> None:
    while not stop.is_set():
        chore = min(every, key=lambda chore: chore.due_at)
        if (wait_s := chore.due_at - time.monotonic()) > 0:
            stop.wait(wait_s)
            continue
        try:
            with database.begin() as connection:
                wait_s = 0 if chore.work(connection) else chore.every_s
        except OUTAGES:
            wait_s = 1  # The routing loop reports the outage.
        except Exception:
            log.exception("A chore failed and will be tried again.")
            wait_s = 30
        chore.due_at = time.monotonic() + wait_s
