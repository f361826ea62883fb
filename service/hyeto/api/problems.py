"""Errors as RFC 9457 problem details."""

import json
import logging
import time
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import psycopg
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from hyeto.api import near_misses
from hyeto.db.connection import OUTAGES
from hyeto.errors import Conflict, HyetoError, InvalidInput, NotFound, NotPermitted, TooLarge, Unavailable

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUSES = (
    (TooLarge, 413),
    (InvalidInput, 422),
    (NotPermitted, 403),
    (NotFound, 404),
    (Conflict, 409),
    (Unavailable, 503),
)
_MOST_ERRORS = 20
_OUTAGE_LOGGED_EVERY_S = 30


class FieldError(BaseModel):
    where: str = Field(examples=["query.threshold_mm"])
    detail: str = Field(examples=["Input should be greater than or equal to 0"])


class Problem(BaseModel):
    """What went wrong (RFC 9457)."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(
        description="The cause, and what to do.", examples=["There is no basin 'tamsiu'; did you mean tamsui?"]
    )
    errors: list[FieldError] = Field([], description="Each field that is wrong, where the cause is in fields.")


def install(app: FastAPI, routes: Sequence[APIRoute]) -> None:
    """Whatever these do not catch reaches `front.RequestMiddleware`, which presents it in the same way."""

    async def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException) and error.status_code == 405:
            # The router names the methods of only the first route on the path.
            here = [route for route in routes if route.path_regex.match(request.scope["path"])]
            if allowed := ", ".join(sorted({method for route in here for method in route.methods or ()})):
                return reply(405, f"This route takes {allowed}.", {"Allow": allowed})
        if isinstance(error, RequestValidationError):
            _name_what_was_meant(request, error)
        return present(error)

    for kind in (HyetoError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, handle)


def reply(status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any) -> Response:
    """A problem reply. `more` adds fields to its body."""
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail, **more}
    # The detail may quote input that is not valid Unicode.
    return Response(json.dumps(body, ensure_ascii=False).encode(errors="replace"), status, headers, MEDIA_TYPE)


def is_outage(error: BaseException) -> bool:
    """Hosted databases turn read-only when their disk fills, and so does a standby."""
    return isinstance(error, (Unavailable, *OUTAGES)) or isinstance(
        _cause(error), psycopg.errors.ReadOnlySqlTransaction
    )


def present(error: Exception) -> Response:
    """The problem reply for any error."""
    if is_outage(error):
        _outage_log.note(error)
        return reply(503, _outage_sentence(error), {"Retry-After": "2"})
    if isinstance(error, HyetoError):
        return reply(next((status for kind, status in _STATUSES if isinstance(error, kind)), 422), str(error))
    if isinstance(error, HTTPException):
        detail = "There is no such route: /docs lists them." if error.detail == "Not Found" else str(error.detail)
        return reply(error.status_code, detail, error.headers)
    if isinstance(error, RequestValidationError):
        return _invalid(error)
    if isinstance(error, ClientDisconnect):
        return reply(400, "The request ended before its body did, and nothing was stored.")
    if _is_unstorable_text(_cause(error)):
        return reply(422, "Text must be valid Unicode, with no NUL character.")
    log.error("A request failed.", exc_info=error)
    return reply(500, "Hyeto failed on this request. The service's log has the cause.")


def _cause(error: BaseException) -> BaseException:
    return getattr(error, "orig", None) or error


def _is_unstorable_text(cause: BaseException) -> bool:
    if isinstance(cause, UnicodeEncodeError):
        return "surrogates" in cause.reason
    return isinstance(cause, psycopg.errors.UntranslatableCharacter) or (
        isinstance(cause, psycopg.DataError) and "NUL" in str(cause)
    )


def _outage_sentence(error: Exception) -> str:
    """The driver's own words name hosts and users, so they go only to the log."""
    if isinstance(error, Unavailable):
        return str(error)
    if isinstance(_cause(error), psycopg.errors.DiskFull):
        return "The database's disk is full."
    if isinstance(_cause(error), psycopg.errors.ReadOnlySqlTransaction):
        return "The database is read-only."
    return "The database cannot be used now: try again shortly."


def _name_what_was_meant(request: Request, error: RequestValidationError) -> None:
    for each in error.errors()[:_MOST_ERRORS]:
        if each["type"] == "extra_forbidden":
            known = near_misses.body_fields(request) - {each["loc"][-1]}
            if right := near_misses.meant(str(each["loc"][-1]), known):
                each["msg"] = f"There is no such field, but there is {right}"


def _invalid(error: RequestValidationError) -> Response:
    found = [_field_error(each) for each in error.errors()[:_MOST_ERRORS]]
    detail = "; ".join(f"{each.where.split('.', 1)[-1]}: {each.detail}" for each in found[:3])
    return reply(422, f"{detail}.", errors=[each.model_dump() for each in found])


def _field_error(error: Mapping[str, Any]) -> FieldError:
    if error["type"] == "json_invalid":
        return FieldError(where="body", detail=f"This is not valid JSON at character {error['loc'][-1]}")
    if isinstance(error.get("input"), bytes):
        return FieldError(where="body", detail="Send JSON, with `Content-Type: application/json`")
    where = ".".join(str(part)[:100] for part in error["loc"]).encode(errors="replace").decode()
    return FieldError(where=where, detail=error["msg"].removeprefix("Value error, ").rstrip("."))


class _OutageLog:
    """An outage fails every request, and a line for each would bury the cause."""

    def __init__(self) -> None:
        self._quiet_until = 0.0

    def note(self, error: Exception) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _OUTAGE_LOGGED_EVERY_S
            log.warning("Requests are answered with 503.", extra={"cause": str(_cause(error)).partition("\n")[0]})


_outage_log = _OutageLog()
