"""WRA's lists: reservoirs by the hour, river stage, and the stage stations. Every value is text, and "" is missing."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import pandas as pd
from pyproj import Transformer

from hyeto.feeds import decoding, networks
from hyeto.feeds.parsed import Parsed, Remark
from hyeto.feeds.values import number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station

Row = Mapping[str, Any]

SOURCE = "wra"
PREFIX = "WRA_"
# The open data gives no reservoir's position, so these are the larger dams that stand on their own river.
RESERVOIRS = {
    PREFIX + code: Station(PREFIX + code, f"{name} Reservoir inflow", lat, lon, area_km2=area_km2)
    for code, name, lat, lon, area_km2 in (
        ("10201", "Shihmen", 24.811, 121.244, 763.4),
        ("10205", "Feitsui", 24.909, 121.58, 303.0),
        ("10601", "Mingde", 24.585, 120.885, 61.1),
        ("20201", "Deji", 24.255, 121.168, 592.0),
        ("20501", "Wushe", 23.98, 121.14, 219.0),
        ("30502", "Zengwen", 23.25, 120.54, 481.0),
        ("30503", "Nanhua", 23.08, 120.54, 108.5),
        ("31201", "Mudan", 22.135, 120.78, 69.2),
    )
}

_ZONE = timezone(timedelta(hours=8))
_LOWEST_STAGE_M = -90  # lower ones are marks for a missing value


def read_file(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    rows = rows_in(decoding.text_in(path))
    if "locationbytwd97_xy" in rows[0]:
        yield from networks.readings(SOURCE, pd.DataFrame(), stage_stations(rows))
        yield Remark(f"{path.name} describes stations and holds no values.")
    else:
        yield from networks.named_by_user(inflows(rows) if "reservoiridentifier" in rows[0] else stages(rows), options)


def rows_in(text: str) -> list[Row]:
    """With keys in lower case, as they are in the present service."""
    if not isinstance(rows := json.loads(text), list):
        raise ValueError("it is not a list of rows")
    return [{key.lower(): value for key, value in row.items()} for row in rows]


def inflows(rows: Sequence[Row]) -> list[Readings]:
    """Each is the mean over the hour before its stamp. Most small reservoirs give none, and negative ones are marks."""
    given = [(row, number(row["inflowdischarge"])) for row in rows]
    table = [
        _reading(row["reservoiridentifier"], row["observationtime"]) | {"flow_m3s": flow_m3s, "minutes": 60}
        for row, flow_m3s in given
        if flow_m3s >= 0
    ]
    described = [RESERVOIRS[name] for name in sorted(RESERVOIRS.keys() & {row["station"] for row in table})]
    return list(networks.readings(SOURCE, pd.DataFrame(table), described))


def stages(rows: Sequence[Row]) -> list[Readings]:
    """A value that failed WRA's own check is missing."""
    table = []
    for row in rows:
        level_m, passed = number(row["waterlevel"]), str(row["checkresult"]).lower() in ("1", "true")
        if level_m > _LOWEST_STAGE_M:
            table.append(
                _reading(row["stationid"], row["datetime"]) | networks.value("level", level_m, faulty=not passed)
            )
    return list(networks.readings(SOURCE, pd.DataFrame(table)))


def stage_stations(rows: Sequence[Row]) -> list[Station]:
    """Those that are still in use and have a position."""
    to_degrees, stations = Transformer.from_crs("EPSG:3826", "EPSG:4326"), []
    for row in rows:
        metres = [number(each) for each in str(row["locationbytwd97_xy"]).split()]
        if (
            len(metres) == 2
            and min(metres) > 0
            and math.isfinite(sum(metres))
            and row.get("observationstatus", "現存") == "現存"
        ):
            lat, lon = to_degrees.transform(metres[0], metres[1])
            name = networks.label(f"{row.get('observatoryname', '')} {row.get('rivername', '')}")
            stations.append(Station(PREFIX + row["basinidentifier"].strip(), name, round(lat, 5), round(lon, 5)))
    return stations


def _reading(code: str, stamp: str) -> dict[str, Any]:
    moment = datetime.fromisoformat(stamp)
    time = moment.astimezone(_ZONE) if moment.tzinfo else moment.replace(tzinfo=_ZONE)
    return {"station": PREFIX + str(code).strip(), "time": time, "final": False}
