"""What every page passes through: its role, the checks against other sites, its headers, and errors as pages."""

import hmac
import json
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from hyeto.access.keys import Role
from hyeto.api import problems
from hyeto.api.backend import backend_of
from hyeto.console import sessions
from hyeto.console.page import PREFERENCES, PageRequest
from hyeto.db import backlog

# The hash is that of an empty <style>, to which plotly adds its rules through the CSSOM.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
_YEAR_S = 365 * 24 * 3600
_FORGED = "This form did not come from this console, or is out of date: load the page again."

Handler = Callable[[Request], Awaitable[Response]]


def page_router(role: Role | None, *, data_only: bool = False) -> APIRouter:
    """A router whose pages need `role`. None lets in anyone, even where reads need a key.

    With `data_only`, its replies are for scripts, and so need no word on the service's own problems.
    """

    class PageRoute(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            return partial(_serve, handler=super().get_route_handler(), role=role, data_only=data_only)

    return APIRouter(route_class=PageRoute)


def explain(error: Exception) -> tuple[int, str]:
    """The status and the sentence that the API would give."""
    problem = problems.present(error)
    return problem.status_code, json.loads(bytes(problem.body))["detail"]


async def _serve(http: Request, handler: Handler, role: Role | None, data_only: bool) -> Response:
    request = http.state.page_request = PageRequest(http)
    try:
        response = await _check_access(request, role)
        if response is None:
            if role is not None and not data_only:
                request.problems = await backend_of(http).run(backlog.problems)
            response = await handler(http)
    except Exception as error:
        status, detail = explain(error)
        response = request.render("problem.html", status, status=status, detail=detail)
    finally:
        await http.close()
    for name, value in {**_HEADERS, "Content-Security-Policy": _policy(request.settings.tile_origin)}.items():
        response.headers.setdefault(name, value)
    for name, allowed in PREFERENCES.items():
        if (chosen := http.query_params.get(name, "")) in allowed:
            response.set_cookie(f"hyeto_{name}", chosen, max_age=_YEAR_S, httponly=True)
    return response


def _policy(tile_origin: str) -> str:
    """Leaflet stops a tile that is no longer needed by giving it an empty `data:` image."""
    return POLICY.replace("img-src 'self'", f"img-src 'self' data: {tile_origin}") if tile_origin else POLICY


async def _check_access(request: PageRequest, role: Role | None) -> Response | None:
    """None lets the request go on. No body is read until its sender is known."""
    http, backend = request.http, backend_of(request.http)
    writes = http.method != "GET"
    if writes and _from_another_site(http):
        raise HTTPException(403, _FORGED)
    request.key = await sessions.key_of(backend.reads, request.session)
    if role is None or (role == "reader" and backend.authenticator.open_reads and not writes):
        if writes and not http.headers.get("content-type", "").startswith("application/x-www-form-urlencoded"):
            raise HTTPException(403, _FORGED)
        return None
    if request.key is None:
        # Reading in the open, a page that only offers a form is no failure; a browser would log a 401 as one.
        status = 200 if backend.authenticator.open_reads and not writes else 401
        return request.render("sign_in.html", status, next=request.here(), role=role, problem=None)
    backend.authenticator.allow(request.key, role)
    if writes:
        sent = str((await http.form()).get("token", ""))
        if not hmac.compare_digest(sent.encode(errors="replace"), request.form_token.encode()):
            raise HTTPException(403, _FORGED)
    return None


def _from_another_site(http: Request) -> bool:
    """Browsers send Sec-Fetch-Site only over HTTPS and on loopback, and Origin everywhere."""
    if site := http.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = http.headers.get("origin")
    hosts = (http.headers.get("host"), http.headers.get("x-forwarded-host"))
    return origin is not None and origin.partition("://")[2] not in hosts
