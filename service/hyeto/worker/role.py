"""The `worker` role."""

import gc
import threading
import time
from datetime import timedelta

from hyeto.alarms import blindness, minimum_levels
from hyeto.db.connection import Database
from hyeto.db.loop import run_until_stopped
from hyeto.settings import Settings
from hyeto.worker import retention
from hyeto.worker.rounds import Worker

_SWEEP_EVERY_S = 5
# A step that waits for a gauge comes due just as the one before it goes stale, and must have its turn first.
_SWEEP_GRACE = timedelta(seconds=2)
_RETENTION_EVERY_S = 6 * 3600


class _MainLoop:
    """Steps first; and when there is none to do, whatever the clock calls for."""

    def __init__(self, database: Database, worker: Worker, retention_days: int | None) -> None:
        self._database, self._worker, self._retention_days = database, worker, retention_days
        self._sweep_at = self._retention_at = time.monotonic()
        self._retention_done_to = 0

    def work(self) -> bool:
        return self._worker.round(history=False) or self._sweep() or self._forget()

    def _sweep(self) -> bool:
        if time.monotonic() < self._sweep_at:
            return False
        with self._database.begin() as connection:
            minimum_levels.expire(connection)
        with self._database.begin() as connection:
            more = blindness.sweep(connection, grace=_SWEEP_GRACE)
        self._sweep_at = time.monotonic() + (0 if more else _SWEEP_EVERY_S)
        return more

    def _forget(self) -> bool:
        if self._retention_days is None or time.monotonic() < self._retention_at:
            return False
        with self._database.begin() as connection:
            reached = retention.forget_old(connection, self._retention_days, self._retention_done_to)
        self._retention_done_to = reached or 0
        if reached is None:
            self._retention_at = time.monotonic() + _RETENTION_EVERY_S
        return reached is not None


def run(database: Database, stop: threading.Event) -> None:
    # A round makes tens of thousands of small objects and frees them all: looking for cycles among them is waste.
    gc.freeze()
    gc.set_threshold(200_000)
    worker = Worker(database)
    # A second thread computes while the first waits for Postgres. It alone takes on years of history.
    second = threading.Thread(target=run_until_stopped, args=(database, "worker", worker.round, stop))
    second.start()
    try:
        run_until_stopped(database, "worker", _MainLoop(database, worker, Settings.load().retention_days).work, stop)
    finally:
        stop.set()
        second.join()
