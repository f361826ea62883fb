"""The `dispatcher` role: three loops, so that neither a periodic task nor a receiver ever holds up an alarm."""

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
from hyeto.delivery import outbox
from hyeto.delivery.cap import store
from hyeto.delivery.rules import forecast_latch, observed_latch
from hyeto.delivery.sending import sender
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.silences import release
from hyeto.delivery.webhooks import joining, periodic
from hyeto.settings import Settings

log = logging.getLogger(__name__)

# The worker announces lost data itself. If it has not done so within this time, it is the worker that is gone.
_WORKER_GRACE = timedelta(minutes=2)


@dataclass
class PeriodicTask:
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
            return outbox.route(connection)

    threads = [
        threading.Thread(target=run_until_stopped, args=(database, "dispatcher", route, stop)),
        threading.Thread(target=_run_periodic, args=(database, _periodic_tasks(Settings.load().retention_days), stop)),
    ]
    for thread in threads:
        thread.start()
    try:
        asyncio.run(sender.run(database.conninfo, settings, stop))
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _periodic_tasks(retention_days: int | None) -> list[PeriodicTask]:
    every = [
        PeriodicTask(forecast_latch.judge, 0.5),
        PeriodicTask(observed_latch.judge, 0.5),
        PeriodicTask(release.release_ended, 1),
        PeriodicTask(joining.send_joined, 1),
        PeriodicTask(periodic.escalations, 1),
        PeriodicTask(periodic.heartbeats, 1),
        PeriodicTask(periodic.reminders, 1),
        PeriodicTask(periodic.removals, 2),
        PeriodicTask(store.renew, 2),
        PeriodicTask(store.reassess, 30),
        PeriodicTask(partial(blindness.sweep, grace=_WORKER_GRACE), 15),
    ]
    if retention_days is not None:
        every.append(PeriodicTask(partial(periodic.forget_old, retention_days=retention_days), 6 * 3600))
    return every


def _run_periodic(database: Database, every: list[PeriodicTask], stop: threading.Event) -> None:
    while not stop.is_set():
        task = min(every, key=lambda task: task.due_at)
        if (wait_s := task.due_at - time.monotonic()) > 0:
            stop.wait(wait_s)
            continue
        try:
            with database.begin() as connection:
                wait_s = 0 if task.work(connection) else task.every_s
        except OUTAGES:
            wait_s = 1  # The routing loop reports the outage.
        except Exception:
            log.exception("A periodic task failed and will be tried again.")
            wait_s = 30
        task.due_at = time.monotonic() + wait_s
