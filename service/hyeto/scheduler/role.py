"""The scheduler role."""

import threading

from hyeto.db.connection import Database


def run(database: Database, stop: threading.Event) -> None:
    stop.wait()
