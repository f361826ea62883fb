"""The loop of a background role: work, sleep until notified, and outlast the database being away."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg import sql

from hyeto.db.connection import OUTAGES, Database, describe_outage
from hyeto.settings import Settings

log = logging.getLogger(__name__)

_STOP_CHECK_S = 0.25


def run_until_stopped(
    database: Database, channel: str, work: Callable[[], bool], stop: threading.Event, *, poll_s: float = 1.0
) -> None:
    """Call `work` while it returns True, then again on a NOTIFY to `channel` or after `poll_s`."""
    away, alive_file = False, Settings.load().alive_file
    while not stop.is_set():
        try:
            # The name tells `backlog` that this role is running.
            with psycopg.connect(database.conninfo, autocommit=True, application_name=f"hyeto {channel}") as listener:
                listener.execute(sql.SQL("LISTEN {}").format(sql.Identifier(channel)))
                while not stop.is_set():
                    busy = work()
                    if alive_file:
                        with contextlib.suppress(OSError):  # The health check fails, but the work goes on.
                            alive_file.touch()
                    if away:
                        log.info("The database is back.")
                        away = False
                    _wait(listener, 0 if busy else poll_s, stop)
        except OUTAGES as error:
            if not away:
                log.warning(describe_outage(error))
            away = True
            stop.wait(0.5)
        except Exception:
            log.exception("A round of work failed and will be tried again.")
            stop.wait(2)


def _wait(listener: psycopg.Connection[Any], seconds: float, stop: threading.Event) -> None:
    until = time.monotonic() + seconds
    while True:
        left = max(0.0, min(_STOP_CHECK_S, until - time.monotonic()))
        if list(listener.notifies(timeout=left, stop_after=1)) or left == 0 or stop.is_set():
            return
