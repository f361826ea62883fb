"""Taiwan's Central Weather Administration: snapshots of its gauges, staffed stations' history, and its warnings.

Each comes in a REST or a file envelope, in the current or the pre-2024 schema, as JSON or as XML.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from hyeto import clock
from hyeto.feeds import decoding
from hyeto.feeds.parsed import CountyWarning, CountyWarnings, Parsed, Remark, StationFact, StationFacts
from hyeto.feeds.values import frame_of, known, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import TRACE, Readings, Station

TAIWAN = ZoneInfo("Asia/Taipei")
SOURCE = "cwa"
WINDOWS_HOURS = (1, 3, 6, 12, 24)

_DRY_FOR_SIX_HOURS = (-98, -998)
_UNEXPLAINED = -990
_WEATHER = {
    "temp_c": "airtemperature",
    "rh_pct": "relativehumidity",
    "pressure_hpa": "airpressure",
    "wind_ms": "windspeed",
    "wind_dir_deg": "winddirection",
}
_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
# The old schema's TWD67 positions lie about 850 m from WGS84's, much the same way all over the island.
_TWD67_TO_WGS84 = (-0.0018, 0.0082)
_CLOCK_SKEW = timedelta(minutes=5)


@dataclass(frozen=True)
class SnapshotGauge:
    """One station in a snapshot."""

    station: Station
    county: str | None
    time: datetime | None
    columns: dict[str, Any]  # the 60 minutes up to `time`, and the weather then
    totals_mm: dict[int, float]  # over each of `WINDOWS_HOURS` up to `time`
    ten_minutes: dict[str, Any]  # the rain of the 10 minutes up to `time`, where the dataset has it


def read_file(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    records = _records(decoding.text_in(path).encode())
    locations = _listed(records.get("location"))
    if any("hazardconditions" in location for location in locations):
        yield _warnings(locations)
    elif any("stationobstimes" in location for location in locations):
        yield from _history(locations)
    else:
        gauges = _gauges(records)
        yield from readings_of(gauges)
        if not any(gauge.ten_minutes or _on_the_hour(gauge) for gauge in gauges):
            yield Remark(
                "This snapshot was not taken on the hour and has no 10-minute rain: only its stations were stored."
            )
        elif not any("precip_mm" in gauge.columns for gauge in gauges):
            yield Remark("This dataset has only the rain since midnight, which was left out: O-A0002 has the hour's.")


def parse_snapshot(body: bytes) -> list[SnapshotGauge]:
    return _gauges(_records(body))


def parse_warnings(body: bytes) -> CountyWarnings:
    locations = _listed(_records(body).get("location"))
    if not locations:
        raise ValueError("it lists no county")
    return _warnings(locations)


def readings_of(gauges: Sequence[SnapshotGauge]) -> Iterator[Parsed]:
    """The last 10 minutes as a part of an hour. On the hour, the hour too, which stands though a part was missed."""
    parts = [
        (g.station.id, g.time, g.ten_minutes | {"minutes": 10})
        for g in gauges
        if g.time and g.ten_minutes and not g.time.timestamp() % 600
    ]
    if parts:
        yield Readings("hourly", frame_of(parts), [], SOURCE, final=False)
    rows = ((g.station.id, g.time, g.columns) for g in gauges if g.time and _on_the_hour(g) and g.columns)
    yield Readings("hourly", frame_of(rows), [gauge.station for gauge in gauges], SOURCE, final=False)
    yield StationFacts([StationFact(gauge.station.id, county=gauge.county) for gauge in gauges if gauge.county])


def rain(value: object, window_hours: int = 1) -> dict[str, Any]:
    """The columns for one of CWA's rain values, which may be a code."""
    if str(value).strip().upper() == "T":
        return {"precip_mm": 0.0, "flag": TRACE}
    amount = number(value)
    if amount in _DRY_FOR_SIX_HOURS and window_hours <= 6:
        return {"precip_mm": 0.0}
    if amount == _UNEXPLAINED:
        return {"precip_mm": math.nan, "flag": "cwa_990"}
    return {"precip_mm": amount if amount >= 0 else math.nan}


def weather(column: str, value: object) -> float:
    """A covariate, without the codes for a fault (-99 and below) or a variable wind (990)."""
    if column == "wind_dir_deg" and (point := str(value).rpartition(",")[2]) in _COMPASS:
        return 22.5 * _COMPASS.index(point)
    amount = number(value)
    least = -90 if column.endswith("_c") else 0
    return amount if amount >= least and (column != "wind_dir_deg" or amount <= 360) else math.nan


def local_time(text: object) -> datetime | None:
    """An instant, Taiwan's where no zone is written. The end of a day may be spelled 24:00 or 23:59."""
    spelled, late = re.subn(r"(?<=[T ])24:00", "00:00", str(text))
    try:
        moment = datetime.fromisoformat(spelled) + timedelta(days=late)
    except (ValueError, OverflowError):
        return None
    if (moment.hour, moment.minute) == (23, 59):
        moment = moment.replace(second=0) + timedelta(minutes=1)
    return moment if moment.tzinfo else moment.replace(tzinfo=TAIWAN)


def _records(body: bytes) -> dict[str, Any]:
    """What lies inside the envelope, with every key in lower case: CWA's own case varies."""
    text = body.decode("utf-8-sig").lstrip()
    if text.startswith("<"):
        if "<!DOCTYPE" in text:
            raise ValueError("it declares a document type")
        reply = _from_xml(ElementTree.fromstring(text))
    else:
        reply = json.loads(text, object_hook=lambda node: {key.lower(): value for key, value in node.items()})
        reply = reply.get("cwaopendata") or reply.get("cwbopendata") or reply
    resource = _dig(reply, "resources", "resource", "data", "surfaceobs")
    inside = (reply.get("records"), reply.get("dataset"), resource, reply)
    for records in inside:
        if isinstance(records, dict) and ("station" in records or "location" in records):
            return records
    raise ValueError("it lists no stations")


def _from_xml(element: ElementTree.Element) -> Any:
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag.rpartition("}")[2].lower(), []).append(_from_xml(child))
    return {tag: found if len(found) > 1 else found[0] for tag, found in children.items()} or element.text


def _dig(node: Any, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _listed(node: Any) -> list[dict[str, Any]]:
    """What was made from XML has a lone item in place of a list of one."""
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]


def _on_the_hour(gauge: SnapshotGauge) -> bool:
    return gauge.time is not None and gauge.time.timestamp() % 3600 == 0


def _gauges(records: dict[str, Any]) -> list[SnapshotGauge]:
    gauges = [
        read(entry)
        for read, key in ((_current, "station"), (_old, "location"))
        for entry in _listed(records.get(key))
        if entry.get("stationid")
    ]
    if not gauges:
        raise ValueError("it lists no stations")
    return gauges


def _current(entry: dict[str, Any]) -> SnapshotGauge:
    geography = entry.get("geoinfo")
    systems = _listed(_dig(geography, "coordinates"))
    wgs84 = next((system for system in systems if system.get("coordinatename") == "WGS84"), {})
    position = number(wgs84.get("stationlatitude")), number(wgs84.get("stationlongitude"))
    station = _station(entry["stationid"], entry.get("stationname"), position, _dig(geography, "stationaltitude"))
    time, windows = _observed_at(_dig(entry, "obstime", "datetime")), entry.get("rainfallelement")
    if windows:
        columns = rain(_dig(windows, "past1hr", "precipitation"))
    else:
        columns = {name: weather(name, _dig(entry, "weatherelement", key)) for name, key in _WEATHER.items()}
        if time and time.astimezone(TAIWAN).hour == 1:  # The total since midnight is then the last hour's.
            columns |= rain(_dig(entry, "weatherelement", "now", "precipitation"))
    totals_mm = {n: rain(_dig(windows, f"past{n}hr", "precipitation"), n)["precip_mm"] for n in WINDOWS_HOURS}
    ten_minutes = rain(_dig(windows, "past10min", "precipitation")) if _dig(windows, "past10min") else {}
    return SnapshotGauge(station, _dig(geography, "countyname"), time, columns, totals_mm, ten_minutes)


def _old(entry: dict[str, Any]) -> SnapshotGauge:
    elements = {}
    for element in _listed(entry.get("weatherelement")):
        value = element.get("elementvalue")
        elements[element.get("elementname")] = value.get("value") if isinstance(value, dict) else value
    position = number(entry.get("lat")) + _TWD67_TO_WGS84[0], number(entry.get("lon")) + _TWD67_TO_WGS84[1]
    station = _station(entry["stationid"], entry.get("locationname"), position, elements.get("ELEV"))
    parameters = {each.get("parametername"): each.get("parametervalue") for each in _listed(entry.get("parameter"))}
    columns = rain(elements["RAIN"]) if "RAIN" in elements else {}
    time = _observed_at(_dig(entry, "time", "obstime"))
    totals_mm = {n: rain(elements.get(f"HOUR_{n}" if n > 1 else "RAIN"), n)["precip_mm"] for n in WINDOWS_HOURS}
    return SnapshotGauge(
        station,
        parameters.get("CITY"),
        time,
        columns,
        totals_mm,
        rain(elements["MIN_10"]) if "MIN_10" in elements else {},
    )


def _observed_at(text: object) -> datetime | None:
    """None for a station whose clock is wrong, which must not cost the others their hour."""
    moment = local_time(text)
    return moment if moment and moment.year > 1890 and moment <= clock.now() + _CLOCK_SKEW else None


def _station(code: object, name: object, position: tuple[float, float], altitude: object) -> Station:
    lat, lon = (round(each, 6) for each in position) if 0 < position[0] < 90 and 0 < position[1] < 180 else (None, None)
    elevation_m = number(altitude)
    label = "".join(filter(str.isprintable, str(name or "")))[:100] or None
    return Station(str(code).strip(), label, lat, lon, known(elevation_m) if elevation_m > -99 else None)


def _history(locations: list[dict[str, Any]]) -> Iterator[Readings]:
    stations = []
    hours: list[tuple[str, datetime | date, dict[str, Any]]] = []
    days: list[tuple[str, datetime | date, dict[str, Any]]] = []
    for location in locations:
        station = Station(str(location["station"]["stationid"]), location["station"].get("stationname"))
        stations.append(station)
        for entry in _listed(_dig(location, "stationobstimes", "stationobstime")):
            elements = entry.get("weatherelements") or {}
            if time := _observed_at(entry.get("datetime")):
                columns = {name: weather(name, elements.get(key)) for name, key in _WEATHER.items()}
                hours.append((station.id, time, columns | rain(elements.get("precipitation"))))
            elif "date" in entry:
                days.append((station.id, date.fromisoformat(entry["date"]), rain(elements.get("precipitation"), 24)))
    if hours:
        yield Readings("hourly", frame_of(hours), stations, SOURCE)
    if days:
        yield Readings("daily", frame_of(days), stations, SOURCE)


def _warnings(locations: list[dict[str, Any]]) -> CountyWarnings:
    warnings = []
    for location in locations:
        county = location["locationname"]
        for bulletin in _listed(_dig(location, "hazardconditions", "hazards")):
            starts_at, ends_at = (local_time(_dig(bulletin, "validtime", end)) for end in ("starttime", "endtime"))
            significance = _dig(bulletin, "info", "significance") or ""
            for phenomenon, areas in _grades(bulletin).items():
                if not phenomenon or starts_at is None:
                    # An empty list would pass for calm.
                    raise ValueError(f"a warning for {county} has no kind or no start")
                warnings.append(CountyWarning(county, phenomenon, significance, starts_at, ends_at, areas))
    return CountyWarnings(warnings)


def _grades(bulletin: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    """A county's own grades, each with its areas. The bulletin's title is the worst grade of any county."""
    grades: dict[str, tuple[str, ...]] = {}
    for hazard in _listed(bulletin.get("hazard")) or [bulletin]:
        phenomenon = _dig(hazard, "info", "phenomena") or _dig(bulletin, "info", "phenomena")
        areas = (area["locationname"] for area in _listed(_dig(hazard, "info", "affectedareas", "location")))
        grades[phenomenon] = (*grades.get(phenomenon, ()), *areas)
    return grades
