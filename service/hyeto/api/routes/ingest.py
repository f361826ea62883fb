"""POST /observations."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import Annotated, BinaryIO, cast

import sqlalchemy as sa
from fastapi import APIRouter, Query, Request
from fastapi.exceptions import RequestValidationError
from psycopg.errors import LockNotAvailable
from pydantic import Field, ValidationError
from starlette.datastructures import UploadFile

from hyeto.api import near_misses
from hyeto.api.backend import backend_of
from hyeto.api.security import Ingest
from hyeto.basins import mismatches
from hyeto.db.connection import driver
from hyeto.errors import InvalidInput
from hyeto.files import intake
from hyeto.files.limits import MIB
from hyeto.files.report import PostedReading, Report
from hyeto.observations.options import ReadOptions

router = APIRouter(tags=["Observations"])

_PATIENCE_MS, _PAUSE_S = 200, 0.3
_FILE = {"type": "string", "format": "binary"}
_EXAMPLE = [{"station": "C0A530", "time": "2024-07-24T10:00:00Z", "step": "hourly", "precip_mm": 12.5}]
# The body is handed on unparsed, so FastAPI cannot describe it.
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "array", "items": PostedReading.model_json_schema()},
            "example": _EXAMPLE,
        },
        "multipart/form-data": {"schema": {"type": "object", "required": ["file"], "properties": {"file": _FILE}}},
        "application/octet-stream": {"schema": _FILE},
    },
}


class Upload(ReadOptions):
    dry_run: bool = Field(False, description="Say what was understood, and store nothing.")


@router.post("/observations", openapi_extra={"requestBody": _BODY})
async def post_observations(_: Ingest, options: Annotated[Upload, Query()], request: Request) -> Report:
    """Store readings: a JSON list, or any file that `hyeto import` reads, as the body or as the one file of a form.

    The reply comes once all of them are committed, and the basins then move by themselves. A refused body stores
    nothing, and posting the same again changes nothing.
    """
    near_misses.refuse(request.query_params, Upload.model_fields, in_the_body=["minutes"])
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    backend, receive = backend_of(request), _from_form if is_form else _from_body
    async with receive(request, options) as (file, name, given):
        while True:
            with suppress(LockNotAvailable):
                async with backend.uploads:
                    return await backend.run(partial(_take_in, file, name, given))
            await asyncio.sleep(_PAUSE_S)


def _take_in(file: BinaryIO, name: str, given: Upload, connection: sa.Connection) -> Report:
    """A small body that waits behind a long import gives up its place for a while, so that others can pass it."""
    if file.seek(0, os.SEEK_END) < MIB:
        driver(connection).execute(f"SET LOCAL lock_timeout = {_PATIENCE_MS}")
    file.seek(0)
    return intake.take_in(connection, file, name, given, dry_run=given.dry_run, annotate=mismatches.of_stations)


@asynccontextmanager
async def _from_body(request: Request, options: Upload) -> AsyncIterator[tuple[BinaryIO, str, Upload]]:
    with SpooledTemporaryFile(MIB) as file:
        async for chunk in request.stream():
            file.write(chunk)
        yield cast(BinaryIO, file), "body", options


@asynccontextmanager
async def _from_form(request: Request, options: Upload) -> AsyncIterator[tuple[BinaryIO, str, Upload]]:
    """A form's other fields count as options too: to pass over `dry_run` or `units` would store the wrong thing."""
    async with request.form() as form:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(files) != 1:
            raise InvalidInput(f"The form must hold one file, not {len(files)}: zip several into one.")
        fields = {name: value for name, value in form.items() if isinstance(value, str) and value}
        near_misses.refuse(fields, Upload.model_fields)
        try:
            given = Upload.model_validate({name: value for name, value in options if value is not None} | fields)
        except ValidationError as error:
            raise RequestValidationError([{**each, "loc": ("body", *each["loc"])} for each in error.errors()]) from None
        yield files[0].file, files[0].filename or "body", given
