"""A loopback server that stands in for every provider, and fails in the ways that they do."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from hyeto.providers.catalogue import FeedSettings


@dataclass
class Answer:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: bool = False
    hang: bool = False


@dataclass
class Asked:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes
    at: float
    sent: int = 0


PAGE = b"<!DOCTYPE html><html><body>Access denied</body></html>"
# Each way of failing, with the words in which it must be reported.
FAULTS = {
    "403": (Answer(PAGE, 403), "HTTP 403"),
    "404": (Answer(PAGE, 404), "HTTP 404"),
    "429": (Answer(b"slow down", 429, {"Retry-After": "600"}), "too many"),
    "truncated": (Answer(b"{" * 2000, cut=True), "cut short|cannot be read"),
    "html": (Answer(PAGE), "web page|cannot be read"),
    "hang": (Answer(hang=True), "not answer"),
}


class Provider:
    def __init__(self):
        self.routes: list[tuple[str, bytes | Answer | Callable]] = []
        self.asked: list[Asked] = []
        self.closing = threading.Event()
        self.url = ""

    def serve(self, pattern, reply):
        """Answer paths that match. The latest route wins; a function that gives None means 404."""
        self.routes.insert(0, (pattern, reply))

    def paths(self, pattern=""):
        return [asked.path for asked in self.asked if re.search(pattern, asked.path)]

    def answer(self, asked):
        reply = next((reply for pattern, reply in self.routes if re.search(pattern, asked.path)), None)
        reply = reply(asked) if callable(reply) else reply
        if not isinstance(reply, bytes):
            return reply or Answer(PAGE, 404)
        if span := re.fullmatch(r"bytes=(\d+)-(\d+)", asked.headers.get("Range", "")):
            part = reply[int(span[1]) : int(span[2]) + 1]
            return Answer(part, 206, {"Content-Range": f"bytes {span[1]}-{int(span[1]) + len(part) - 1}/{len(reply)}"})
        return Answer(reply)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        provider, address = self.server.provider, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        asked = Asked(self.command, address.path, dict(parse_qsl(address.query)), dict(self.headers), body, time.time())
        provider.asked.append(asked)
        answer = provider.answer(asked)
        self.close_connection = answer.cut or answer.hang
        if answer.hang:
            provider.closing.wait(60)
            return
        self.send_response(answer.status)
        for name, value in {**answer.headers, "Content-Length": len(answer.body)}.items():
            self.send_header(name, value)
        self.end_headers()
        asked.sent = len(answer.body) // 2 if answer.cut else len(answer.body)
        self.wfile.write(answer.body[: asked.sent])

    do_GET = do_POST = do_DELETE = respond

    def log_message(self, *_):
        pass


@contextmanager
def providing(monkeypatch):
    """Turns feeds on, with every base URL pointed at the server, under the setting's own name."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    provider = server.provider = Provider()
    provider.url = f"http://127.0.0.1:{server.server_port}"
    for name in FeedSettings.model_fields:
        if name.endswith("_url"):
            monkeypatch.setenv(f"HYETO_{name.upper()}", f"{provider.url}/{name.removesuffix('_url')}")
    for name, value in {"HYETO_FEEDS": "on", "HYETO_FEED_PACE": "0", "no_proxy": "*", "CDSAPI_RC": "/dev/null"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("CDSAPI_KEY", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield provider
    finally:
        provider.closing.set()
        server.shutdown()
        server.server_close()
