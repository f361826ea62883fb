"""Keeps the background roles, and the embedded database, running for `hyeto serve`."""

import logging
import os
import signal
import subprocess
import sys
import threading
from typing import TYPE_CHECKING, Self

from hyeto.errors import HyetoError

if TYPE_CHECKING:
    from hyeto.db.connection import Database

log = logging.getLogger(__name__)

_SUPERVISED = "_HYETO_SUPERVISED"
_CHECK_EVERY_S = 2
_GRACE_S = 5


class Supervisor:
    def __init__(self, database: "Database") -> None:
        self._embedded = database.embedded
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        # A second Ctrl-C must not leave half of the service running.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        self._stopping.set()
        self._watcher.join()
        for child in self._children.values():
            child.terminate()
        for child in self._children.values():
            try:
                child.wait(_GRACE_S)
            except subprocess.TimeoutExpired:
                child.kill()  # Its work is one transaction, which rolls back and is done again.
                child.wait()

    def start(self, *roles: str) -> None:
        for role in roles:
            self._children[role] = spawn(role)

    def _watch(self) -> None:
        while not self._stopping.wait(_CHECK_EVERY_S):
            try:
                if self._embedded:
                    self._embedded.start()
            except HyetoError as error:
                log.error(str(error))
            for role, child in list(self._children.items()):
                if child.poll() is not None:
                    log.error("The %s stopped with status %d and is being started again.", role, child.returncode)
                    self._children[role] = spawn(role)


def follow_parent() -> None:
    """In a supervised role: stop when the supervisor is gone, even if it was killed, which closes our stdin."""

    def wait() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    if os.environ.get(_SUPERVISED):
        threading.Thread(target=wait, daemon=True).start()


def spawn(*arguments: str) -> subprocess.Popen[bytes]:
    """Start a command that stops when this process does, if it calls `follow_parent`."""
    # In a session of its own, so that Ctrl-C reaches only the supervisor, which then stops things in order.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "hyeto", *arguments],
        stdin=subprocess.PIPE,
        env={**os.environ, _SUPERVISED: "1"},
        start_new_session=True,
    )
