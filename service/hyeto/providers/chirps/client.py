"""CHIRPS files at the Climate Hazards Center, read by the byte range.

GDAL is not left to fetch them: it would report a ban as a missing file, and keep on asking.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import rasterio

from hyeto.feeds.failures import Barred, FeedError, Forbidden, Stopped
from hyeto.feeds.http import Client, spell, unpacked
from hyeto.providers.chirps.spec import ChirpsSettings

FIRST_DAY = date(1981, 1, 1)

_FIRST_SATELLITE_DAY = date(1998, 1, 1)
_BLOCK_BYTES = 128 * 1024
_BAN = timedelta(hours=2)


def final_paths(product: str, day: date) -> list[str]:
    """Best first. Any one form can lag, be absent or be damaged while another is sound."""
    dated = f"{day:%Y.%m.%d}"
    if product == "chirps-v2":
        tif = f"CHIRPS-2.0/global_daily/tifs/p05/{day.year}/chirps-v2.0.{dated}.tif"
        return [f"CHIRPS-2.0/global_daily/cogs/p05/{day.year}/chirps-v2.0.{dated}.cog", f"{tif}.gz", tif]
    folder = "CHIRPS/v3.0/daily/final"
    # The preliminary days continue `sat`, so `rnl` serves only where there is no `sat`.
    return [
        *([f"{folder}/sat/{day.year}/chirps-v3.0.sat.{dated}.tif"] if day >= _FIRST_SATELLITE_DAY else []),
        f"{folder}/rnl/cogs/{day.year}/chirps-v3.0.rnl.{dated}.cog",
        f"{folder}/rnl/{day.year}/chirps-v3.0.rnl.{dated}.tif",
    ]


def preliminary_paths(product: str, day: date) -> list[str]:
    if product == "chirps-v2":
        tif = f"CHIRPS-2.0/prelim/global_daily/tifs/p05/{day.year}/chirps-v2.0.{day:%Y.%m.%d}.tif"
        return [f"{tif}.gz", tif]
    return [f"CHIRPS/v3.0/daily/prelim/sat/{day.year}/chirps-v3.0.prelim.{day:%Y.%m.%d}.tif"]


@contextmanager
def opened(client: Client, path: str) -> Iterator[rasterio.DatasetReader]:
    """A raster that fetches only the parts that are read."""
    url = f"{ChirpsSettings.load().chirps_url}/{path}"
    try:
        if path.endswith(".gz"):
            with rasterio.MemoryFile(unpacked(client.get(url), url)) as file, file.open(driver="GTiff") as raster:
                yield raster
        else:
            with _by_range(_Blocks(client, url)) as raster:
                yield raster
    except Forbidden:
        message = f"{spell(url)} refused the request (HTTP 403), which is how it bans an address for a while."
        raise Barred(message, _BAN) from None


class _Blocks:
    """A remote file's bytes. GDAL swallows what a read raises, so a failure is held for later."""

    def __init__(self, client: Client, url: str) -> None:
        self._client, self._url = client, url
        self.failure: Exception | None = None
        first = client.get_range(url, 0, _BLOCK_BYTES)
        stated = first.headers.get("Content-Range", "").rpartition("/")[2]
        self.size = int(stated) if first.status == 206 else len(first.body)
        self._held = {
            at // _BLOCK_BYTES: first.body[at : at + _BLOCK_BYTES] for at in range(0, len(first.body), _BLOCK_BYTES)
        }

    def read(self, start: int, stop: int) -> bytes:
        numbers = range(start // _BLOCK_BYTES, -(-min(stop, self.size) // _BLOCK_BYTES))
        try:
            joined = b"" if self.failure else b"".join(map(self._block, numbers))
        except (FeedError, Stopped) as error:
            self.failure, joined = error, b""
        return joined[start % _BLOCK_BYTES :][: stop - start]

    def _block(self, number: int) -> bytes:
        if number not in self._held:
            reply = self._client.get_range(self._url, number * _BLOCK_BYTES, _BLOCK_BYTES, paced=False)
            self._held[number] = reply.body
        if len(self._held[number]) != min(_BLOCK_BYTES, self.size - number * _BLOCK_BYTES):
            raise FeedError(f"The reply from {spell(self._url)} was cut short.")
        return self._held[number]


class _File(io.RawIOBase):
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
    def opener(name: str, mode: str = "rb") -> _File:
        if not name.endswith("day.tif"):
            raise FileNotFoundError(name)
        return _File(blocks)

    try:
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open("day.tif", driver="GTiff", opener=opener) as raster,
        ):
            yield raster
    finally:
        if blocks.failure:
            raise blocks.failure from None
