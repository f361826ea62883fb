"""ECMWF's open forecasts: GRIB2 fields, and the index that says where each lies in its file."""

import json
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import eccodes
import numpy as np

from hyeto.errors import InvalidInput
from hyeto.feeds import grids
from hyeto.feeds.parsed import Parsed, Place, RainForecast, Remark
from hyeto.observations.options import ReadOptions
from hyeto.providers.ifs.spec import GRID

_LIBRARY = threading.Lock()
_START_BYTES = 16
# The level at which each field that has several is wanted.
_LEVELS = {"vo": "850", "vsw": "1"}


@dataclass(frozen=True)
class Field:
    name: str
    run_time: datetime
    hours: int
    lats: np.ndarray
    lons: np.ndarray
    values: np.ndarray  # [lat, lon]; rain in mm

    def at(self, places: Sequence[Place]) -> np.ndarray:
        """NaN where the field does not reach."""
        width = grids.spacing(self.lats, self.lons) or GRID.cell_degrees
        cells = (grids.cells_near(place, self.lats, self.lons, width) for place in places)
        return np.array([self.values[near[0]] if near else np.nan for near in cells], dtype=float)


def parse_index(text: bytes) -> dict[str, tuple[int, int]]:
    """The offset and length of each field that is used."""
    entries = [json.loads(line) for line in text.splitlines() if line.strip()]
    return {
        entry["param"]: (int(entry["_offset"]), int(entry["_length"]))
        for entry in entries
        if str(entry.get("levelist")) == _LEVELS.get(entry["param"], str(entry.get("levelist")))
    }


def parse_message(message: bytes) -> Field:
    with _LIBRARY:
        try:
            handle = _open(message)
            try:
                return _field(handle)
            finally:
                eccodes.codes_release(handle)
        except eccodes.CodesInternalError as error:
            raise ValueError(str(error)) from None


def read_index(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    yield Remark(f"{path.name} only lists the fields of a forecast: their values are in the .grib2 file beside it.")


def read_grib(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    """The rain forecasts of a file. They are guidance, and never readings."""
    place = None if options.lat is None or options.lon is None else Place(options.lat, options.lon)
    held = []
    for message in _messages(path):
        held.append(_name(message))
        if held[-1] == "tp":
            field = parse_message(message)
            yield RainForecast(field.run_time, field.hours, partial(_at_one, field), GRID.name, place)
    if "tp" not in held:
        yield Remark(f"{path.name} holds {', '.join(dict.fromkeys(held))} but no rain (tp), so it gives no guidance.")


def _at_one(field: Field, place: Place) -> float:
    return float(field.at([place])[0])


def _messages(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while (start := file.read(_START_BYTES)).startswith(b"GRIB"):
            if start[7] != 2:
                raise InvalidInput(f"{path.name} is GRIB 1: ask the Climate Data Store for NetCDF instead.")
            length = int.from_bytes(start[8:], "big")
            yield start + file.read(max(min(length, path.stat().st_size) - _START_BYTES, 0))


def _open(message: bytes) -> int:
    if not (message.startswith(b"GRIB") and message.endswith(b"7777")):
        raise ValueError("a GRIB message is cut short")
    return eccodes.codes_new_from_message(message)


def _name(message: bytes) -> str:
    with _LIBRARY:
        handle = _open(message)
        try:
            return eccodes.codes_get(handle, "shortName")
        finally:
            eccodes.codes_release(handle)


def _field(handle: int) -> Field:
    get = partial(eccodes.codes_get, handle)
    if get("gridType") != "regular_ll":
        raise ValueError("its grid is not one of latitudes and longitudes")
    lats = np.linspace(get("latitudeOfFirstGridPointInDegrees"), get("latitudeOfLastGridPointInDegrees"), get("Nj"))
    # The header puts column 0 at 180, which is 180 W: longitudes are only ever compared around the circle.
    lons = get("longitudeOfFirstGridPointInDegrees") + get("iDirectionIncrementInDegrees") * np.arange(get("Ni"))
    values = eccodes.codes_get_values(handle).reshape(len(lats), len(lons))
    if get("bitmapPresent"):
        values[values == get("missingValue")] = np.nan
    if get("shortName") == "tp" and (get("centre") != "ecmf" or eccodes.codes_get_long(handle, "startStep")):
        raise ValueError("its rain is not ECMWF's total since the start of a run")
    if get("shortName") == "tp" and get("units") == "m":  # AIFS gives kg/m2, which is mm.
        values *= 1000
    run_time = datetime.strptime(f"{get('dataDate')}{get('dataTime'):04d}", "%Y%m%d%H%M").replace(tzinfo=UTC)
    hours = eccodes.codes_get_long(handle, "endStep")
    return Field(get("shortName"), run_time, hours, lats, lons, values.astype(np.float32))
