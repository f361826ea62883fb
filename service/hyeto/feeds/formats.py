"""Providers' files on disk, recognised by their first bytes whatever they are called."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hyeto.errors import InvalidInput
from hyeto.feeds import resaved
from hyeto.feeds.keeping import keep
from hyeto.feeds.parsed import CountyWarnings, Extra, IndexSeries, Parsed, RainForecast, Remark
from hyeto.feeds.parsers import indices
from hyeto.feeds.station_ids import GHCN_ID
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings

__all__ = ["keep", "parse", "readable"]

Reader = Callable[[Path, ReadOptions], Iterable[Parsed]]

_HEAD_BYTES = 4096
_GHCN_ID = GHCN_ID.pattern
# What a parser raises when a file is not as its format promises.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, SyntaxError, RuntimeError, csv.Error)


def parse(path: Path, options: ReadOptions, extras: list[Extra] | None = None) -> Iterator[Readings] | None:
    """The readings in a provider's file, or None if it is not one.

    Whatever else it holds is added to `extras`, for `keep` once the readings are stored.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    recognised = _recognise(head)
    return recognised and _readings(path, options, extras, *recognised)


@contextmanager
def readable(origin: str, kind: str) -> Iterator[None]:
    """Turns a parser's stumble into one sentence."""
    try:
        yield
    except (*_MALFORMED, OSError) as error:
        if isinstance(error, OSError) and error.errno is not None and error.errno > 0:
            raise
        cause = (
            str(error).splitlines()[0][:120]
            if type(error) is ValueError and str(error)
            else "it is damaged or cut short"
        )
        raise InvalidInput(f"{origin} cannot be read as {kind}: {cause.rstrip('.')}.") from None


def _readings(
    path: Path, options: ReadOptions, extras: list[Extra] | None, kind: str, reader: Reader
) -> Iterator[Readings]:
    with readable(path.name, kind):
        parsed = list(reader(path, options))
    for item in parsed:
        if isinstance(item, Readings):
            yield item
        elif extras is not None:
            extras.append(item)
        elif isinstance(item, IndexSeries | RainForecast | CountyWarnings):
            raise InvalidInput(f"{path.name} is {kind}, not readings: bring it in with `hyeto import`.")


def _recognise(head: bytes) -> tuple[str, Reader] | None:
    if head.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "NetCDF", _netcdf
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0")):
        return "a CHIRPS GeoTIFF", _geotiff
    if head.startswith(b"GRIB") and head[7:8] in (b"\x01", b"\x02"):
        return "an ECMWF forecast", _grib
    signs: tuple[tuple[str, str, Reader], ...] = (
        (r'\A\s*\{\s*"cw[ab]opendata"|\A\s*<.*urn:cw[ab]:gov:tw', "CWA open data", _cwa),
        (r'\A\s*\{.*"resource_id"\s*:\s*"[A-Z]-[A-Z]\d{4}', "CWA open data", _cwa),
        (r'\A\s*\{.*"records"\s*:\s*\{\s*"(Station|location)"', "CWA open data", _cwa),
        (r'\A\s*\{.*"dts"\s*:', "a CODiS reply", _codis_json),
        (r'\A[^\n]*\n"?ObsTime"?,[^\n]*(?i:precp)', "a CODiS table", _codis_csv),
        (rf"\A{_GHCN_ID}\d{{6}}[A-Z][A-Z0-9*]{{3}}[ \d-]{{5}}", "GHCN-Daily", _ghcn_dly),
        (rf"\A(ID,[^\n]*\n)?{_GHCN_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},", "GHCN-Daily", _ghcn_long),
        (
            rf'\A"?STATION"?,(?=[^\n]*\bDATE\b)(?=[^\n]*\bPRCP\b)[^\n]*\n"?{_GHCN_ID}"?,[^\n]*\d{{4}}-\d\d-',
            "GHCN-Daily",
            _ghcn_wide,
        ),
        (rf'\A\s*\[\s*\{{(?=[^}}]*"DATE")[^}}]*"STATION"\s*:\s*"{_GHCN_ID}"', "GHCN-Daily", _ghcn_wide),
        (r'\A\s*[\[{].*"(utc_offset_seconds|generationtime_ms)"', "an Open-Meteo reply", _open_meteo_json),
        (r"\A(location_id,)?latitude,longitude,elevation,utc_offset_seconds", "an Open-Meteo table", _open_meteo_csv),
        (r"\Avalid_time,(?=[^\n]*\blatitude\b)(?=[^\n]*\b(tp|t2m|d2m|sp|u10|swvl1)\b)", "ERA5", _era5_csv),
        (r'\A\{[^\n]*"_offset"[^\n]*"_length"', "an ECMWF index", _grib_index),
    )
    text = resaved.text_of(head)
    table = resaved.table_of(text)
    for sign, kind, reader in signs:
        if re.search(sign, table, re.DOTALL):
            return kind, reader
    return ("a climate index", _index) if indices.reader_for(text) else None


# Each reader imports its parser only once a file is known to need it: together they take seconds and 150 MB to load.


def _text(path: Path) -> str:
    return resaved.text_of(path.read_bytes())


def _table(path: Path) -> str:
    return resaved.table_of(_text(path))


def _netcdf(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import chirps, era5, netcdf

    with netcdf.opened(path) as dataset:
        if chirps.is_chirps(dataset):
            yield from chirps.parse_netcdf(dataset, path.name, options)
        elif era5.is_era5(dataset):
            yield from era5.parse_file(dataset, path.name, options)
        else:
            raise InvalidInput(f"{path.name} is a NetCDF file, but not of ERA5, ERA5-Land or CHIRPS.")


def _geotiff(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import chirps

    return chirps.parse_geotiff(path, options)


def _grib(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import ifs

    return ifs.parse_file(path, options)


def _grib_index(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    yield Remark(f"{path.name} only lists the fields of a forecast: their values are in the .grib2 file beside it.")


def _cwa(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import cwa

    return cwa.parse(_text(path).encode())


def _codis_json(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import codis

    return codis.parse_json(_text(path).encode(), options)


def _codis_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import codis

    return codis.parse_csv(_table(path), path.name, options)


def _ghcn_dly(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import ghcn

    return ghcn.parse_dly(_text(path), options)


def _ghcn_long(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import ghcn

    return ghcn.parse_long(_table(path), options)


def _ghcn_wide(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import ghcn

    return ghcn.parse_wide(_table(path), path.name, options)


def _open_meteo_json(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import open_meteo

    return open_meteo.parse_json(_text(path).encode(), options)


def _open_meteo_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import open_meteo

    return open_meteo.parse_csv(_table(path), options)


def _era5_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    from hyeto.feeds.parsers import era5

    return era5.parse_csv(_table(path), path.name, options)


def _index(path: Path, options: ReadOptions) -> list[IndexSeries]:
    return indices.parse(_text(path), path.name)
