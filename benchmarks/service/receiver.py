"""A webhook endpoint on loopback that records what it accepts, and can be made to hang or fail."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


@dataclass(frozen=True)
class Received:
    id: str
    body: dict[str, Any]
    at: float


class Receiver(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.received: list[Received] = []
        self.arrived = threading.Condition()
        self.hangs_until = self.fails_until = 0.0

    def handle_error(self, request: object, client_address: object) -> None:
        """Senders are killed mid-request on purpose."""


class _Handler(BaseHTTPRequestHandler):
    server: Receiver
    protocol_version = "HTTP/1.1"

    def do_POST(self) -> None:
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        failing = time.monotonic() < self.server.fails_until
        if not failing:
            with self.server.arrived:
                self.server.received.append(Received(self.headers["webhook-id"], body, time.perf_counter()))
                self.server.arrived.notify_all()
        time.sleep(max(0, self.server.hangs_until - time.monotonic()))
        with suppress(OSError):
            self.send_response(500 if failing else 200)
            self.send_header("content-length", "0")
            self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextmanager
def receiving() -> Iterator[Receiver]:
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
