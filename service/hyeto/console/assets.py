"""Styles and scripts, ours and our libraries': compressed once, and named by content so that browsers keep them."""

import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response

from hyeto.errors import NotFound

_PLOTLY = "plotly.min.js"
# Files that other packages carry, by package.
_INSTALLED = {
    "plotly": [f"plotly/package_data/{_PLOTLY}"],
    "XStatic-Leaflet": ["xstatic/pkg/leaflet/data/leaflet.js", "xstatic/pkg/leaflet/data/leaflet.css"],
}
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# plotly's map styles are inline, which the content security policy forbids. It skips them if it finds their id.
_INLINE_STYLE = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')

router = APIRouter()


@dataclass(frozen=True)
class _Asset:
    packed: bytes
    version: str
    style_ids: list[str]


def url(name: str) -> str:
    """The address of a static file. It changes with the file, so a browser may keep it."""
    return f"/console/static/{name}?v={_load(name).version}"


def plotly_style_ids() -> list[str]:
    return _load(_PLOTLY).style_ids


@router.get("/console/static/{name}")
def asset(name: str, request: Request, v: str = "") -> Response:
    if name not in _paths():
        raise NotFound("The console has no such file.")
    found, body = _load(name), None
    # During an upgrade, a process can be asked for another version's file.
    kept = "public, max-age=31536000, immutable" if v == found.version else "no-cache"
    headers = {"Cache-Control": kept, "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        body, headers["Content-Encoding"] = found.packed, "gzip"
    return Response(body or _paths()[name].read_bytes(), headers=headers, media_type=_TYPES[Path(name).suffix])


@cache
def _paths() -> dict[str, Path]:
    own = {path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _TYPES}
    installed = [Path(str(distribution(name).locate_file(file))) for name, its in _INSTALLED.items() for file in its]
    return own | {path.name: path for path in installed}


@cache
def _load(name: str) -> _Asset:
    content = _paths()[name].read_bytes()
    style_ids = [found.decode() for found in _INLINE_STYLE.findall(content)]
    return _Asset(gzip.compress(content, 5), hashlib.sha256(content).hexdigest()[:12], style_ids)
