"""CODiS, the climate archive of Taiwan's stations: its CSV downloads and its JSON replies."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.feeds import decoding
from hyeto.feeds.values import frame_of, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import MULTI_DAY, TRACE, Readings, Station
from hyeto.providers.cwa.parser import TAIWAN, local_time, weather
from rmrnn.steps import StepName

SOURCE = "codis"

# Browsers and people add to either end of a name.
_NAME = re.compile(r"(?:(?<![0-9A-Z])((?=[A-Z]*\d)[0-9A-Z]{6})[-_])?(\d{4})-(\d\d)(?:-(\d\d))?(?!-?\d)", re.IGNORECASE)
_TRACE = -9.8
_CARRIED_FORWARD = (-9.6, -999.6)
_CSV = {
    "temp_c": "temperature",
    "tmax_c": "t max",
    "tmin_c": "t min",
    "dewpoint_c": "td dew point",
    "rh_pct": "rh",
    "pressure_hpa": "stnpres",
    "wind_ms": "ws",
    "wind_dir_deg": "wd",
}
_MEAN = ("Instantaneous", "Mean", "Prevailing")
_JSON = {
    "temp_c": ("AirTemperature", _MEAN),
    "tmax_c": ("AirTemperature", ("Maximum",)),
    "tmin_c": ("AirTemperature", ("Minimum",)),
    "dewpoint_c": ("DewPointTemperature", _MEAN),
    "rh_pct": ("RelativeHumidity", _MEAN),
    "pressure_hpa": ("StationPressure", _MEAN),
    "wind_ms": ("WindSpeed", _MEAN),
    "wind_dir_deg": ("WindDirection", _MEAN),
}


@dataclass(frozen=True)
class _Row:
    time: datetime | date
    rain: object
    covariates: dict[str, float]


def read_csv(path: Path, options: ReadOptions) -> Iterator[Readings]:
    """The station and the date are only in the file's name."""
    text, origin = decoding.table_in(path), path.name
    if not (named := _NAME.search(origin)) or not (named[1] or options.station):
        raise InvalidInput(
            f"{origin} is a CODiS table, whose station and date are only in its name: "
            "keep the name that CODiS gave it, such as 466920-2021-08.csv or 466920-2021-08-07.csv."
        )
    lines = list(csv.reader(io.StringIO(text, newline="")))
    hourly = named[4] is not None
    if ("(day)" if hourly else "(hour)") in lines[0][0]:
        raise InvalidInput(f"{origin} holds {'days' if hourly else 'hours'}, which does not fit the date in its name.")
    header = [name.strip().lower() for name in lines[1]]
    first, rows = datetime(int(named[2]), int(named[3]), int(named[4] or 1), tzinfo=TAIWAN), []
    for line_number, line in enumerate(lines[2:], 3):
        if not any(line):
            continue
        if len(line) != len(header) or not (line[0].isdecimal() and 1 <= int(line[0]) <= (24 if hourly else 31)):
            raise InvalidInput(f"{origin}, line {line_number}: this is not a whole row of a CODiS table.")
        cells, count = dict(zip(header, line, strict=True)), int(line[0])
        time = first + timedelta(hours=count) if hourly else first.date().replace(day=count)
        rows.append(_Row(time, cells.get("precp"), {name: weather(name, cells.get(key)) for name, key in _CSV.items()}))
    station = Station(options.station or named[1].upper(), lat=options.lat, lon=options.lon)
    yield _readings("hourly" if hourly else "daily", station, rows)


def read_json(path: Path, options: ReadOptions) -> Iterator[Readings]:
    return parse_json(decoding.text_in(path).encode(), options)


def parse_json(body: bytes, options: ReadOptions) -> Iterator[Readings]:
    reply = json.loads(body)
    if number(reply.get("code", 200)) != 200:
        raise ValueError(f"CODiS answered {reply['code']}, {str(reply.get('message'))[:100]!r}")
    for series in reply["data"]:
        entries = series.get("dts") or []
        hourly = any("DataTime" in entry for entry in entries)
        rows = []
        for entry in entries:
            if (moment := local_time(entry["DataTime" if hourly else "DataDate"])) is None:
                raise ValueError("a row has no time")
            covariates = {
                name: weather(
                    name, next(((entry.get(group) or {})[key] for key in keys if key in (entry.get(group) or {})), None)
                )
                for name, (group, keys) in _JSON.items()
            }
            rain = (entry.get("Precipitation") or {}).get("Accumulation")
            rows.append(_Row(moment if hourly else moment.date(), rain, covariates))
        station = Station(options.station or str(series["StationID"]), lat=options.lat, lon=options.lon)
        yield _readings("hourly" if hourly else "daily", station, rows)


def _readings(step: StepName, station: Station, rows: Sequence[_Row]) -> Readings:
    """CODiS lists the rest of the day or month too, which has not happened yet."""
    now = clock.now().astimezone(TAIWAN)
    past = [row for row in rows if (row.time <= now if isinstance(row.time, datetime) else row.time < now.date())]
    rains = _rain([row.rain for row in past])
    frame = frame_of((station.id, row.time, row.covariates | rain) for row, rain in zip(past, rains, strict=True))
    return Readings(step, frame, [station], SOURCE)


def _rain(values: Sequence[object]) -> Iterator[dict[str, Any]]:
    """Rain that is carried forward makes the next number a total of several steps, and so no one step's."""
    carried = False
    for value in values:
        mark, amount = str(value).strip().upper(), number(value)
        if mark == "&" or amount in _CARRIED_FORWARD:
            carried = True
            yield {"precip_mm": math.nan, "flag": MULTI_DAY}
        elif mark == "T" or amount == _TRACE:
            carried = False
            yield {"precip_mm": 0.0, "flag": TRACE}
        elif amount >= 0 and carried:
            carried = False
            yield {"precip_mm": math.nan, "flag": MULTI_DAY}
        else:
            yield {"precip_mm": amount if amount >= 0 else math.nan}
