"""The address guard for a library that opens its own sockets.

Python reports each `connect` to its audit hooks, with the very address, before it happens. The hook here refuses
those that a guarded thread may not make, so the guard holds through redirects and names that change.
"""

import contextlib
import errno
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from functools import cache
from typing import Any

from hyeto.delivery.sending import addresses
from hyeto.delivery.settings import Network


class SocketGuard:
    """Guards the connections of one attempt. `refusal` says why one was not made."""

    def __init__(self, allowed: Sequence[Network]) -> None:
        self.refusal: str | None = None
        self._allowed = allowed
        self._sockets: list[socket.socket] = []
        self._closed = False

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Guard what this thread connects to within the block."""
        _install()
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)
            self.close()

    def close(self) -> None:
        """Cut its connections and allow no more. Another thread may call this, to end an attempt that hangs."""
        self._closed = True
        with contextlib.suppress(IndexError):
            while True:
                with self._sockets.pop() as each, contextlib.suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

    def admit(self, opening: socket.socket, address: Any) -> None:
        """Raise PermissionError unless this socket may connect to this address."""
        if self._closed or opening.family not in (socket.AF_INET, socket.AF_INET6):
            raise PermissionError(errno.EACCES, "This connection is not allowed.")
        for *_, found in socket.getaddrinfo(address[0], None, opening.family):
            if reason := addresses.refusal(str(found[0]), self._allowed):
                self.refusal = reason
                raise PermissionError(errno.EACCES, reason)
        # A copy, since TLS takes the original's descriptor away.
        self._sockets.append(socket.socket(opening.family, opening.type, opening.proto, os.dup(opening.fileno())))


_current: ContextVar[SocketGuard | None] = ContextVar("socket_guard", default=None)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in ("socket.connect", "socket.sendto") and (guard := _current.get()):
        guard.admit(*arguments)


@cache
def _install() -> None:
    # Through a proxy the guard would see only the proxy's address. And the account's passwords are no subscriber's.
    os.environ.update(no_proxy="*", NETRC=os.devnull)
    sys.addaudithook(_on_audit_event)
