"""The api role: the application, served until it is told to stop."""

import errno
import ipaddress
import signal
import socket
from collections.abc import Callable

import uvicorn

from hyeto.api.app import Extension, create_app
from hyeto.db.connection import Database
from hyeto.errors import InvalidInput

_BACKLOG = 2048


class Server(uvicorn.Server):
    """Serves on a socket that is already bound, and says when it has begun."""

    def __init__(
        self, database: Database, listener: socket.socket, on_ready: Callable[[], None], extend: Extension | None = None
    ) -> None:
        loopback = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        config = uvicorn.Config(
            create_app(database, loopback=loopback, extend=extend),
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            backlog=_BACKLOG,
            # Longer than a proxy or Prometheus keeps an idle connection, so that they never reuse one as it closes.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if not self.should_exit:
            self._on_ready()


def run(
    database: Database, host: str, port: int, on_ready: Callable[[], None], extend: Extension | None = None
) -> None:
    """Serve until SIGINT or SIGTERM, finish the requests in hand, and return."""
    with listen(host, port) as listener:
        server = Server(database, listener, on_ready, extend)
        # Uvicorn raises the signal again once it has stopped, for the handler that it found.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        server.run([listener])


def listen(host: str, port: int) -> socket.socket:
    """A socket that is bound and listening, on IPv4 where the host has both kinds of address."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::")
    except (socket.gaierror, UnicodeError):
        raise InvalidInput(f"{host!r} is not an address to listen on: try --host 127.0.0.1.") from None
    except OSError as error:
        causes = {
            errno.EADDRINUSE: f"Port {port} is already in use on {host}: stop what holds it, or choose another --port.",
            errno.EADDRNOTAVAIL: f"{host} is not an address of this machine: choose another --host.",
            errno.EACCES: f"This user may not listen on port {port}: choose a --port above 1023.",
        }
        raise InvalidInput(causes.get(error.errno or 0, f"Cannot listen on {host}:{port}: {error.strerror}.")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
