"""CHIRPS files at the Climate Hazards Center, read by the byte range.

GDAL is not left to fetch them: it would report a ban as a missing file, and keep on asking.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial
from typing import TypeVar

import rasterio

from hyeto.feeds.failures import Barred, FeedError, Refused, Stopped, TimedOut, TooManyRequests
from hyeto.feeds.http import Client, spell, unpacked
from hyeto.feeds.parsed import Place
from hyeto.providers.chirps import parser
from hyeto.providers.chirps.spec import ChirpsSettings

T = TypeVar("T")

FIRST_DAY = date(1981, 1, 1)
LAST_DAY = {"chirps-v2": date(2026, 12, 31), "chirps-v3": date.max}

_FIRST_SATELLITE_DAY = date(1998, 1, 1)
_BLOCK_BYTES = 128 * 1024
_FIRST_PRELIMINARY_DAY = date(2025, 1, 1)  # of v3
_JOINED_GAP_BLOCKS = 8  # Requests are scarcer than bytes, so two ranges this near are asked for as one.
_BAN = timedelta(hours=4)


def final_paths(product: str, day: date) -> list[str]:
    """Best first. Any one form can lag, be absent or be damaged while another is sound."""
    dated = f"{day:%Y.%m.%d}"
    if product == "chirps-v2":
        tif = f"CHIRPS-2.0/global_daily/tifs/p05/{day.year}/chirps-v2.0.{dated}.tif"
        return [f"CHIRPS-2.0/global_daily/cogs/p05/{day.year}/chirps-v2.0.{dated}.cog", f"{tif}.gz", tif]
    folder = "CHIRPS/v3.0/daily/final"
    # The preliminary days continue `sat`, so `rnl` serves only where there is no `sat`.
    return [
        f"{folder}/{kind}/{form}{day.year}/chirps-v3.0.{kind}.{dated}.{extension}"
        for kind in (("sat", "rnl") if day >= _FIRST_SATELLITE_DAY else ("rnl",))
        for form, extension in (("cogs/", "cog"), ("", "tif"))
    ]


def preliminary_paths(product: str, day: date) -> list[str]:
    """Where a day's preliminary file may be, in the order in which to try."""
    if product == "chirps-v2":
        tif = f"CHIRPS-2.0/prelim/global_daily/tifs/p05/{day.year}/chirps-v2.0.{day:%Y.%m.%d}.tif"
        return [f"{tif}.gz", tif]
    if day < _FIRST_PRELIMINARY_DAY:
        return []
    return [f"CHIRPS/v3.0/daily/prelim/sat/{day.year}/chirps-v3.0.prelim.{day:%Y.%m.%d}.tif"]


def read_cells(client: Client, path: str, places: Sequence[Place]) -> dict[Place, float]:
    """The rain of a file's cells at these places. Of a plain file, only the header and their blocks are fetched."""
    url = f"{ChirpsSettings.load().chirps_url}/{path}"
    if path.endswith(".gz"):
        body = unpacked(_unless_banned(partial(client.get, url), url), url)
        with rasterio.MemoryFile(body) as file, file.open(driver="GTiff") as raster:
            return parser.read_cells(raster, places)
    blocks = _Blocks(client, url)
    with _by_range(blocks) as raster:
        blocks.fetch(parser.byte_spans(raster, places))
        return parser.read_cells(raster, places)


def _unless_banned(request: Callable[[], T], url: str) -> T:
    """The server bans an address for hours, and shows it by a 403, a 429, or silence."""
    wait = _BAN
    try:
        try:
            return request()
        except TimedOut:
            return request()
    except Refused:
        sign = "refused the request (HTTP 403)"
    except TooManyRequests as error:
        sign, wait = "says that there were too many requests (HTTP 429)", max(error.wait, _BAN)
    except TimedOut:
        sign = "did not answer twice in a row"
    raise Barred(f"{spell(url)} {sign}, which is how it bans an address for some hours.", wait)


class _Blocks:
    """A remote file's bytes. GDAL swallows what a read raises, so a failure is held for later."""

    def __init__(self, client: Client, url: str) -> None:
        self._client, self._url = client, url
        self.failure: Exception | None = None
        first = _unless_banned(partial(client.get_range, url, 0, _BLOCK_BYTES), url)
        stated = first.headers.get("Content-Range", "").rpartition("/")[2]
        self.size = int(stated) if first.status == 206 else len(first.body)
        self._held: dict[int, bytes] = {}
        self._hold(0, first.body)

    def fetch(self, spans: Iterable[tuple[int, int]]) -> None:
        """Get the bytes from each start up to its stop, in as few requests as is sensible."""
        ranges: list[list[int]] = []
        for number in sorted({number for span in spans for number in self._numbers(*span)} - self._held.keys()):
            if ranges and number - ranges[-1][1] <= _JOINED_GAP_BLOCKS:
                ranges[-1][1] = number + 1
            else:
                ranges.append([number, number + 1])
        for first, stop in ranges:
            offset = first * _BLOCK_BYTES
            length = min(stop * _BLOCK_BYTES, self.size) - offset
            reply = _unless_banned(partial(self._client.get_range, self._url, offset, length), self._url)
            if len(reply.body) != length:
                raise FeedError(f"The reply from {spell(self._url)} was cut short.")
            self._hold(first, reply.body)

    def read(self, start: int, stop: int) -> bytes:
        try:
            if not self.failure:
                self.fetch([(start, stop)])
        except (FeedError, Stopped) as error:
            self.failure = error
        joined = b"" if self.failure else b"".join(self._held[number] for number in self._numbers(start, stop))
        return joined[start % _BLOCK_BYTES :][: stop - start]

    def _numbers(self, start: int, stop: int) -> range:
        return range(start // _BLOCK_BYTES, -(-min(stop, self.size) // _BLOCK_BYTES))

    def _hold(self, first: int, body: bytes) -> None:
        for number, at in enumerate(range(0, len(body), _BLOCK_BYTES), first):
            self._held[number] = body[at : at + _BLOCK_BYTES]


class _RangeFile(io.RawIOBase):
    def __init__(self, blocks: _Blocks) -> None:
        self._blocks, self._at = blocks, 0

    def read(self, size: int = -1) -> bytes:
        data = self._blocks.read(self._at, self._blocks.size if size < 0 else self._at + size)
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._blocks.size)[whence]
        return self._at


@contextmanager
def _by_range(blocks: _Blocks) -> Iterator[rasterio.DatasetReader]:
    def opener(name: str, mode: str = "rb") -> _RangeFile:
        if not name.endswith("day.tif"):
            raise FileNotFoundError(name)
        return _RangeFile(blocks)

    try:
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open("day.tif", driver="GTiff", opener=opener) as raster,
        ):
            yield raster
    finally:
        if blocks.failure:
            raise blocks.failure from None
