"""Open-Meteo's JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.feeds import decoding, grids
from hyeto.feeds.parsed import Parsed, Place, Remark
from hyeto.feeds.values import MM_PER_INCH, celsius, iso_times, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from rmrnn.steps import StepName

PRODUCT = "open-meteo"
HOURLY = {
    "precipitation": "precip_mm",
    "temperature_2m": "temp_c",
    "dew_point_2m": "dewpoint_c",
    "relative_humidity_2m": "rh_pct",
    "surface_pressure": "pressure_hpa",
    "wind_speed_10m": "wind_ms",
    "wind_direction_10m": "wind_dir_deg",
    "soil_moisture_0_to_7cm": "soil_moisture",
}
_DAILY = {
    "precipitation_sum": "precip_mm",
    "temperature_2m_mean": "temp_c",
    "temperature_2m_max": "tmax_c",
    "temperature_2m_min": "tmin_c",
}
_SCALES = {"inch": MM_PER_INCH, "km/h": 1 / 3.6, "mp/h": 0.44704, "mph": 0.44704, "kn": 0.514444}
_HEADING = re.compile(r"(\w+)(?: \((.*)\))?")
# Younger values are a forecast model's, which the reanalysis will replace.
_REANALYSIS_LAG = timedelta(days=5)
_FOREIGN_DAY_HOURS = 3.5


@dataclass(frozen=True)
class _ReplyTable:
    step: StepName
    place: Place
    offset_s: int
    columns: Mapping[str, Sequence[object]]
    units: Mapping[str, str]


def read_json(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    return parse_json(decoding.text_in(path).encode(), options)


def parse_json(body: bytes, options: ReadOptions, *, at: Place | None = None) -> Iterator[Parsed]:
    """`at` names the cell by the place that was requested, which unlike the reply's is the same for every model."""
    reply = json.loads(body)
    tables = []
    steps: tuple[StepName, ...] = ("hourly", "daily")
    for location in reply if isinstance(reply, list) else [reply]:
        place, offset_s = (
            at or grids.place_of(location["latitude"], location["longitude"]),
            location["utc_offset_seconds"],
        )
        tables += [
            _ReplyTable(step, place, int(offset_s), location[step], location.get(f"{step}_units", {}))
            for step in steps
            if step in location
        ]
    return _parse(tables, options)


def read_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    text = decoding.table_in(path)
    head, *blocks = (list(csv.DictReader(io.StringIO(block))) for block in re.split(r"\n\s*\n", text.strip()))
    tables = []
    for location in head:
        place = grids.place_of(float(location["latitude"]), float(location["longitude"]))
        for block in blocks:
            rows = [row for row in block if row.get("location_id") == location.get("location_id")]
            if len(rows) > 1 or (rows and len(blocks) == 1):  # A lone row beside other tables is the current weather.
                headings = [found for key in rows[0] if (found := _HEADING.fullmatch(key))]
                columns = {found[1]: [row[found[0]] for row in rows] for found in headings}
                step: StepName = (
                    "daily" if any(name.startswith((*_DAILY, "rain_sum")) for name in columns) else "hourly"
                )
                units = {found[1]: found[2] or "" for found in headings}
                tables.append(_ReplyTable(step, place, int(location["utc_offset_seconds"]), columns, units))
    return _parse(tables, options)


def _parse(tables: Sequence[_ReplyTable], options: ReadOptions) -> Iterator[Parsed]:
    """Hours are preferred to days, which Open-Meteo sums over one fixed offset, from 23:00 to 23:00."""
    by_place: dict[Place, tuple[_ReplyTable, pd.DataFrame]] = {}
    for table in sorted(tables, key=lambda table: table.step == "hourly"):
        frame = _frame(table)
        if len(frame.columns) and ("precip_mm" in frame or table.place not in by_place):
            by_place[table.place] = table, frame
    if not by_place:
        raise ValueError("it has no hourly or daily rain, temperature, humidity, pressure, wind or soil moisture")
    if len(by_place) > 1 and (options.station or options.lat is not None):
        lats, lons = np.array(list(by_place)).T
        asked = grids.asked_place(options, lats, lons, "This Open-Meteo file")
        nearest = list(by_place)[int(np.hypot(lats - asked.lat, grids.degrees_east(lons, asked.lon)).argmin())]
        by_place = {nearest: by_place[nearest]}
    for table, frame in by_place.values():
        yield from _readings(table, frame, options)


def _readings(table: _ReplyTable, frame: pd.DataFrame, options: ReadOptions) -> Iterator[Parsed]:
    stamps = pd.Series(table.columns["time"]).astype(str)
    if len(stamps) != len(frame):
        raise ValueError("its times and its values differ in number")
    unix = stamps.str.fullmatch(r"-?\d+").all()
    times = pd.to_datetime(stamps.astype("int64"), unit="s", utc=True) if unix else iso_times(stamps)
    if table.step == "daily":
        _check_local_days(table, options)
        # Rounded, since a stamp on the other side of a clock change is an hour off midnight.
        times = (times + pd.Timedelta(seconds=table.offset_s if unix else 0)).dt.round("D")
        ends = times + pd.Timedelta(days=1, seconds=-table.offset_s)
    else:
        if (times.diff() < pd.Timedelta(hours=1)).any():
            raise ValueError("its steps are shorter than an hour")
        # One offset serves the whole reply, whatever the clocks did. The values are those of whole UTC hours.
        times = times - pd.Timedelta(seconds=0 if unix else table.offset_s)
        ends = times = times.dt.ceil("h") if table.offset_s >= 0 else times.dt.floor("h")
    station, now = grids.cell_station(PRODUCT, table.place, options.station), clock.now()
    frame = frame.assign(station=station.id, time=times)
    yield Readings(table.step, frame[ends <= now], [station], PRODUCT, final=bool(ends.max() < now - _REANALYSIS_LAG))
    if ahead := int((ends > now).sum()):
        yield Remark(f"{ahead:,} steps lie in the future and were left out: a forecast is not a reading.")
    if "precip_mm" in frame and not {"precipitation", "precipitation_sum"} & {_bare(name) for name in table.columns}:
        yield Remark("This file has `rain` but not `precipitation`, so snow and perhaps showers are not counted.")


def _check_local_days(table: _ReplyTable, options: ReadOptions) -> None:
    off_solar_hours = abs((table.offset_s / 3600 - table.place.lon / 15 + 12) % 24 - 12)
    if table.offset_s == 0 and off_solar_hours > _FOREIGN_DAY_HOURS and options.timezone not in ("UTC", "GMT"):
        raise InvalidInput(
            "This Open-Meteo file sums UTC days, which are not that place's days: "
            "download it with hourly values or with its own time zone, or accept it with --timezone UTC."
        )


def _bare(name: str) -> str:
    """A variable's name without the model's, which a request for several models appends."""
    return re.sub(r"_(era5|ecmwf|best_match|gfs|icon|cerra|jma|gem|ukmo|meteofrance)\w*$", "", name)


def _frame(table: _ReplyTable) -> pd.DataFrame:
    found: dict[str, np.ndarray] = {}
    for name, written in table.columns.items():
        values, unit = np.array([number(value) for value in written]), table.units.get(name, "")
        if _bare(name) not in found or np.isnan(found[_bare(name)]).all():
            found[_bare(name)] = celsius(values) if unit == "°F" else values * _SCALES.get(unit, 1)
    names, suffix = (HOURLY, "") if table.step == "hourly" else (_DAILY, "_sum")
    columns = {column: found[name] for name, column in names.items() if name in found}
    if "precip_mm" not in columns and f"rain{suffix}" in found:
        columns["precip_mm"] = found[f"rain{suffix}"] + found.get(f"showers{suffix}", 0)
    if "precip_mm" in columns:
        columns["precip_mm"] = columns["precip_mm"].round(4)
    return pd.DataFrame(columns)
