"""`GET /basins/{id}/alarm` for the present, which everyone polls, served ahead of the router.

Requests that arrive while one read is under way share the next. Nothing is cached: each is answered by a read that
began after it arrived. Whatever is unusual, an unknown basin included, goes on to the ordinary route.
"""

import asyncio
import re
from collections import defaultdict
from types import SimpleNamespace

import orjson
from starlette.types import ASGIApp, Receive, Scope, Send

from hyeto.alarms import lookup
from hyeto.alarms.state import BasinStatus
from hyeto.api import security
from hyeto.api.backend import Backend
from hyeto.api.read_connection import ReadConnection, Rows
from hyeto.basins.definition import ID_PATTERN
from hyeto.translation import Language

_PATH = re.compile(f"/basins/({ID_PATTERN.strip('^$')})/alarm")
_ROUTE = SimpleNamespace(path="/basins/{id}/alarm")
_LANGUAGES: dict[bytes, Language] = {b"": "en", b"lang=en": "en", b"lang=zh-TW": "zh-TW"}
_EACH_BASIN = (
    f"SELECT found.* FROM unnest(string_to_array(%s, ' ')) asked(id), LATERAL ({lookup.ONE_BASIN % 'asked.id'}) found"
)


def encode(status: BasinStatus) -> bytes:
    return orjson.dumps(status, option=orjson.OPT_UTC_Z)


class _Batch:
    def __init__(self) -> None:
        self.basin_ids: set[str] = set()
        self.rows: dict[str, Rows] = defaultdict(list)
        self.bodies: dict[tuple[str, Language], bytes] = {}


class _AlarmReader:
    def __init__(self, reads: ReadConnection) -> None:
        self._reads = reads
        self._turn = asyncio.Lock()
        self._boarding: tuple[_Batch, asyncio.Task[None]] | None = None

    async def body(self, basin_id: str, language: Language) -> bytes | None:
        if self._boarding is None:
            batch = _Batch()
            self._boarding = (batch, asyncio.create_task(self._read(batch)))
        batch, reading = self._boarding
        batch.basin_ids.add(basin_id)
        await reading
        if (basin_id, language) not in batch.bodies and basin_id in batch.rows:
            batch.bodies[basin_id, language] = encode(lookup.from_rows(batch.rows[basin_id], language))
        return batch.bodies.get((basin_id, language))

    async def _read(self, batch: _Batch) -> None:
        async with self._turn:
            self._boarding = None
            for row in await self._reads.fetch(_EACH_BASIN, (" ".join(batch.basin_ids),)):
                batch.rows[row.basin_id].append(row)


class AlarmFastPath:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app, self._authenticator, self._reader = app, backend.authenticator, _AlarmReader(backend.reads)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        matched = scope["type"] == "http" and scope["method"] == "GET" and _PATH.fullmatch(scope["path"])
        if matched and (language := _LANGUAGES.get(scope["query_string"])):
            scope["route"] = _ROUTE
            caller = await self._authenticator.admit(security.secret_in(scope), "reader")
            if body := await self._reader.body(matched[1], language):
                headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                await send({"type": "http.response.body", "body": body})
                return
            scope.setdefault("state", {})["caller"] = caller
        await self._app(scope, receive, send)
