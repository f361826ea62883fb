"""NOAA's GHCN-Daily: the fixed-width, long and wide forms, and its list of stations."""

import csv
import io
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from hyeto.errors import InvalidInput
from hyeto.feeds import decoding
from hyeto.feeds.parsed import Parsed, Remark, StationFact, StationFacts
from hyeto.feeds.values import MM_PER_INCH, celsius, frame_of, known, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import MULTI_DAY, PRESUMED_ZERO, PROVIDER_CHECK, TRACE, Readings, Station

SOURCE = "ghcn"

_TEMPERATURES = {"TAVG": "temp_c", "TMAX": "tmax_c", "TMIN": "tmin_c"}
_RAIN = ("PRCP", "MDPR")
_ELEMENTS = (*_RAIN, "DAPR", *_TEMPERATURES)
_TOLD_UNITS = {"mm": "mm", "in": "in", "0.1mm": "tenths"}
_UNIT_NAMES = {
    "tenths": "tenths of a mm and of a degree Celsius",
    "mm": "mm and degrees Celsius",
    "in": "inches and degrees Fahrenheit",
}
_MISSING = -9999
_DLY_WIDTH = 269
_LONGEST_TOTAL_DAYS = 366
_RECENT_READINGS = 365


class _Entry(NamedTuple):
    station: str
    day: date
    element: str
    value: float  # mm, degrees Celsius or days
    measurement: str = ""
    failed_check: str = ""
    read_at: str = ""


def read_dly(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    return parse_dly(decoding.text_in(path), options)


def read_long(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    return parse_long(decoding.table_in(path), options)


def read_wide(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    return parse_wide(decoding.table_in(path), path.name, options)


def parse_dly(text: str, options: ReadOptions) -> Iterator[Parsed]:
    entries = []
    for line_number, line in enumerate(text.splitlines(), 1):
        if line.strip() and len(line) < _DLY_WIDTH - 3:  # An editor may have trimmed the last, blank flags.
            raise ValueError(f"line {line_number} is cut short")
        if (element := line[17:21]) not in _ELEMENTS:
            continue
        for day, at in enumerate(range(21, _DLY_WIDTH, 8), 1):
            if (value := int(line[at : at + 5])) != _MISSING:
                when, flags = (
                    date(int(line[11:15]), int(line[15:17]), day),
                    (line[at + 5 : at + 6], line[at + 6 : at + 7]),
                )
                entries.append(_Entry(line[:11], when, element, _from_tenths(element, value), *flags))
    return _readings(entries, {}, options)


def parse_long(text: str, options: ReadOptions) -> Iterator[Parsed]:
    entries = []
    for line_number, row in enumerate(csv.reader(io.StringIO(text, newline="")), 1):
        if not row or row[0] == "ID":
            continue
        if len(row) < 7:
            raise ValueError(f"line {line_number} is cut short")
        station, day, element, value, measurement, failed_check, _, *read_at = row
        if element in _ELEMENTS and int(value) != _MISSING:
            amount = _from_tenths(element, int(value))
            entries.append(
                _Entry(station, date.fromisoformat(day), element, amount, measurement, failed_check, *read_at[:1])
            )
    return _readings(entries, {}, options)


def parse_wide(text: str, origin: str, options: ReadOptions) -> Iterator[Parsed]:
    """An access CSV, a web order, or the data service's CSV or JSON. None of them states its units."""
    is_json = text.lstrip().startswith("[")
    rows = json.loads(text) if is_json else list(csv.DictReader(io.StringIO(text, newline="")))
    if any(None in row.values() for row in rows) and not is_json:
        raise ValueError("a row is cut short")
    # Only NOAA's raw values are padded with spaces.
    padded = any(re.fullmatch(r" +\d+", str(row.get("PRCP"))) for row in rows)
    units = "tenths" if padded else _TOLD_UNITS.get(options.units or "") or _units(rows, origin)
    yield Remark(f"{origin} was read as GHCN-Daily in {_UNIT_NAMES[units]}.")
    entries, stations = [], {}
    for row in rows:
        if row["STATION"] not in stations:
            position = (known(number(row.get(key))) for key in ("LATITUDE", "LONGITUDE", "ELEVATION"))
            stations[row["STATION"]] = Station(row["STATION"], row.get("NAME") or None, *position)  # type: ignore[arg-type]
        for element in _ELEMENTS:
            if not math.isnan(value := number(row.get(element))) and value != _MISSING:
                measurement, failed_check, _, read_at, *_ = f"{row.get(f'{element}_ATTRIBUTES') or ''},,,".split(",")
                day, amount = date.fromisoformat(row["DATE"][:10]), _converted(element, value, units)
                entries.append(_Entry(row["STATION"], day, element, amount, measurement, failed_check, read_at))
    yield from _readings(entries, stations, options)


def parse_stations(text: str) -> list[Station]:
    """ghcnd-stations.txt."""
    return [
        Station(line[:11], line[41:71].strip(), float(line[12:20]), float(line[21:30]), _elevation_m(line[31:37]))
        for line in text.splitlines()
        if line.strip()
    ]


def _elevation_m(text: str) -> float | None:
    return known(number(text)) if number(text) > -999 else None


def _from_tenths(element: str, value: float) -> float:
    return value if element == "DAPR" else value / 10


def _converted(element: str, value: float, units: str) -> float:
    if units == "tenths":
        return _from_tenths(element, value)
    if units == "mm" or element == "DAPR":
        return value
    return round(value * MM_PER_INCH if element in _RAIN else celsius(value), 3)


def _units(rows: Sequence[Mapping[str, Any]], origin: str) -> str:
    """Rain is written in whole tenths of a mm, in mm to one decimal, or in inches to two."""
    written = {str(row.get(element) or "").strip() for row in rows for element in _RAIN} - {""}
    decimals = {len(text.partition(".")[2]) for text in written}
    if len(decimals) != 1 or max(decimals) > 2:
        raise InvalidInput(f"{origin} does not show its unit of rain: give --units mm or --units in.")
    return ("tenths", "mm", "in")[decimals.pop()]


def _readings(entries: Iterable[_Entry], described: Mapping[str, Station], options: ReadOptions) -> Iterator[Parsed]:
    by_station: dict[str, list[_Entry]] = defaultdict(list)
    for entry in entries:
        by_station[entry.station].append(entry)
    if not by_station:
        raise ValueError("it holds neither rain nor temperature")
    alone = len(by_station) == 1
    if not alone and (options.station or options.lat is not None):
        raise InvalidInput(f"The file holds {len(by_station)} stations, so --station, --lat and --lon cannot be used.")
    for code, own in by_station.items():
        station = described.get(code, Station(code))
        lat, lon = (station.lat, station.lon) if options.lat is None else (options.lat, options.lon)
        station = Station(options.station or code, station.name, lat, lon, station.elevation_m)
        yield Readings("daily", frame_of((station.id, *day) for day in sorted(_days(own).items())), [station], SOURCE)
        if read_at := _reading_time(own):
            yield StationFacts([StationFact(station.id, reading_time=read_at)])
            if alone and read_at < "12:00":
                yield Remark(f"{station.id} is read at {read_at}, so most of a date's rain fell on the day before.")


def _days(entries: Sequence[_Entry]) -> dict[date, dict[str, Any]]:
    days: dict[date, dict[str, Any]] = defaultdict(lambda: {"precip_mm": math.nan})
    covered = {entry.day: int(entry.value) for entry in entries if entry.element == "DAPR"}
    for entry in entries:
        if entry.element == "PRCP":
            mark = (
                PROVIDER_CHECK
                if entry.failed_check.strip()
                else {"T": TRACE, "P": PRESUMED_ZERO}.get(entry.measurement)
            )
            days[entry.day] |= {"precip_mm": entry.value, "flag": mark}
        elif entry.element in _TEMPERATURES and not entry.failed_check.strip():
            days[entry.day][_TEMPERATURES[entry.element]] = entry.value
    for total in (entry for entry in entries if entry.element == "MDPR"):
        # A total of several days is no one day's rain. Its days stay missing, and say why.
        for back in range(min(covered.get(total.day, 1), _LONGEST_TOTAL_DAYS)):
            if math.isnan((day := days[total.day - timedelta(days=back)])["precip_mm"]):
                day["flag"] = MULTI_DAY
    return days


def _reading_time(entries: Sequence[_Entry]) -> str | None:
    """The hour at which the gauge has lately been read."""
    times = [entry.read_at.strip() for entry in entries if entry.element == "PRCP"][-_RECENT_READINGS:]
    usual = Counter(time.zfill(4) for time in times if time.isdecimal()).most_common(1)
    return f"{usual[0][0][:2]}:{usual[0][0][2:4]}" if usual else None
