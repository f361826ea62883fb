"""A subscriber's server on loopback, and a dispatcher in a thread."""

import contextlib
import json
import socket
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from hyeto.delivery import role


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes
    at: float
    status: int | None = None

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def type(self):
        return json.loads(self.body)["type"]

    @property
    def data(self):
        return json.loads(self.body)["data"]


class Receiver(ThreadingHTTPServer):
    """`answer(request)` gives a status, or a status and headers. It may block on `released`."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.requests, self.released = [], threading.Event()
        self.answer = lambda request: 204
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def hang(self, request):
        self.released.wait(60)
        return 503

    def accepted(self, count):
        """The requests that got a 2xx, once there are `count` of them."""
        return until(lambda: len(found := [r for r in self.requests if r.status in (200, 204)]) >= count and found)

    def close(self):
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A sender that has given up or been killed is no fault of the receiver."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        request = Request(self.path, {k.lower(): v for k, v in self.headers.items()}, body, time.monotonic())
        self.server.requests.append(request)
        answer = self.server.answer(request)
        request.status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.send_response(request.status)
        for name, value in {"content-length": "0", **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


def until(condition, patience_s=60, every_s=0.02, what="it"):
    give_up_at = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < give_up_at, f"{what} never happened"
        time.sleep(every_s)
    return found


@contextlib.contextmanager
def reserved_port():
    """A port that is given to nobody else meanwhile. It is bound but not listened on, so a server can still take it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def dispatching(database):
    stop = threading.Event()
    thread = threading.Thread(target=role.run, args=(database, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(30)
        assert not thread.is_alive()
