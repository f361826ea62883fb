"""What every request passes through: it is timed, its body is bounded, and whatever goes wrong becomes a problem."""

import time
from collections.abc import Collection

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hyeto.api import problems, security
from hyeto.api.backend import SCOPE_KEY, Backend
from hyeto.files.limits import MAX_BODY_BYTES, MIB

MAX_JSON_BYTES = 8 * MIB
_UPLOAD_PATH = "/observations"


class RequestMiddleware:
    def __init__(self, app: ASGIApp, backend: Backend, keyed: Collection[object]) -> None:
        """`keyed` are the endpoints that take a bearer key; the console's take a cookie."""
        self._app, self._backend, self._keyed = app, backend, keyed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, method, status = time.perf_counter(), scope["method"], 0
        if method == "HEAD":
            scope = {**scope, "method": "GET"}  # The server, which keeps its own scope, leaves the body out.
        elif method != "GET":
            receive = self._guarded(scope, receive)
        scope[SCOPE_KEY] = self._backend

        async def send_noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = _with_usual_headers(message.get("headers", ()))
            await send(message)

        try:
            await self._app(scope, receive, send_noting)
        except Exception as error:
            if status:
                raise
            await problems.present(error)(scope, receive, send_noting)
        finally:
            route = getattr(scope.get("route"), "path", None) or "other"
            self._backend.request_counts.observe(route, method, status or 500, time.perf_counter() - began)

    def _guarded(self, scope: Scope, receive: Receive) -> Receive:
        """FastAPI reads a body before it checks the key, so the check of a stranger is made here, at the first read."""
        headers = Headers(scope=scope)
        is_upload = scope["path"] == _UPLOAD_PATH or headers.get("content-type", "").startswith("multipart/")
        left = most = MAX_BODY_BYTES if is_upload else MAX_JSON_BYTES
        too_large = HTTPException(
            413, f"The body is over the limit of {most // MIB} MiB: pack it, or send it in parts."
        )
        first = True

        async def guarded() -> Message:
            nonlocal left, first
            if first:
                first = False
                if scope.get("endpoint") in self._keyed:
                    await self._backend.authenticator.identify(security.secret_in(scope))
                if int(headers.get("content-length", 0)) > most:
                    raise too_large
            message = await receive()
            left -= len(message.get("body", b""))
            if left < 0:
                raise too_large
            return message

        return guarded


def _with_usual_headers(given: Collection[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    """A cache between us and the forecaster could serve an old all-clear, so nothing is kept unless a route says so."""
    usual = {b"cache-control": b"no-cache", b"x-content-type-options": b"nosniff"}
    for name, _ in given:
        usual.pop(name, None)
    return [*given, *usual.items()]
