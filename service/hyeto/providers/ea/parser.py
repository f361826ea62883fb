"""The Environment Agency's JSON and CSV. Any field that is usually single can be a list."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hyeto.feeds import decoding, networks
from hyeto.feeds.networks import GaugeSeries, Measure
from hyeto.feeds.parsed import Parsed, Remark
from hyeto.feeds.values import known, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station

Item = Mapping[str, Any]

SOURCE = "ea"
PREFIX = "EA_"

# As in 3400TH-level-stage-i-15_min-mASD, and in the hydrology API GUID-flow-i-900-m3s-qualified.
_LIVE = re.compile(r"(.+?)-(rainfall|level|flow)-(.*)-(\w*)-(\d+)_(min|h)-(.+)")
_HYDROLOGY = re.compile(r"(.+?)-(rainfall|level|flow)-(\w+)-(\d+)-(\w+)-qualified")
# The units of each measure, best first, with their size. "---" is no unit, and cannot be used.
_SCALES: dict[Measure, dict[str, float]] = {
    "rain": {"mm": 1},
    "flow": {"m3_s": 1, "m3s": 1, "l_s": 0.001, "Ml_d": 1000 / 86400},
    "level": {"mASD": 1, "m": 1, "mAOD": 1, "mm": 0.001},
}
_DAY_MINUTES = 1440


class Code(NamedTuple):
    """What a measure's id says."""

    reference: str
    measure: Measure
    statistic: str
    minutes: int
    unit: str

    @property
    def rank(self) -> tuple[int, bool, bool]:
        """Of a station's rival measures, the lowest is the best."""
        return list(_SCALES[self.measure]).index(self.unit), self.statistic not in ("i", "t"), self.minutes != 15


def code_of(address: str) -> Code | None:
    """None for a measure that is left out: downstream, tidal and groundwater levels, wind, a day's extremes."""
    name = address.rpartition("/")[2]
    if live := _LIVE.fullmatch(name):
        reference, parameter, qualifier, statistic, count, period, unit = live.groups()
        minutes = int(count) * (60 if period == "h" else 1)
        used = (parameter != "level" or qualifier == "stage") and minutes <= 60
    elif past := _HYDROLOGY.fullmatch(name):
        reference, parameter, statistic, seconds, unit = past.groups()
        minutes = int(seconds) // 60
        used = statistic in ("i", "m", "t") and (minutes <= 60 or minutes == _DAY_MINUTES)
    else:
        return None
    measure: Measure = "rain" if parameter == "rainfall" else "flow" if parameter == "flow" else "level"
    return Code(reference, measure, statistic, minutes, unit) if used and unit in _SCALES[measure] else None


def items_of(reply: Item) -> list[dict[str, Any]]:
    """The items of a reply, which for one station are an object in place of a list."""
    items = _listed(reply["items"])
    if reply["items"] is None or not all(isinstance(item, dict) for item in items):
        raise ValueError("its items are not objects")
    return items


def read_json(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    items = items_of(json.loads(decoding.text_in(path)))
    places = [item for item in items if "/id/stations/" in item.get("@id", "")]
    measures = [*items, *(measure for item in places for measure in _listed(item.get("measures")))]
    values = [item for item in items if "dateTime" in item or "date" in item]
    values += [each["latestReading"] for each in measures if isinstance(each.get("latestReading"), dict)]
    if not values and not places:
        raise ValueError("it holds neither readings nor stations")
    stations = list({series.station.id: series.station for series in offered(places)}.values())
    return _of_file(path, values, stations, options)


def read_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    reader = csv.DictReader(io.StringIO(decoding.table_in(path), newline=""))
    reader.fieldnames = [name.strip().lower().replace("datetime", "dateTime") for name in reader.fieldnames or ()]
    rows = list(reader)
    if any(None in row.values() for row in rows):
        raise ValueError("a row is cut short")
    return _of_file(path, [row | {"value": row["value"].split("|")} for row in rows], [], options)


def offered(items: Iterable[Item]) -> list[GaugeSeries]:
    """The best measure of each variable at each station that is not closed: the one that reported last, if known."""
    found = []
    for item in items:
        if {str(status).rpartition("/")[2] for status in _listed(item.get("status"))} == {"statusClosed"}:
            continue
        lat, lon = (known(number(_first(item.get(key)))) for key in ("lat", "long"))
        name = networks.label(", ".join(filter(None, (_first(item.get(key)) for key in ("label", "riverName")))))
        station = Station(
            PREFIX + _first(item["stationReference"]), name, *((lat, lon) if lat and lon is not None else (None, None))
        )
        coded = [(code, each) for each in _listed(item.get("measures")) if (code := code_of(each["@id"]))]
        for measure in dict.fromkeys(code.measure for code, _ in coded):
            rivals = [each for code, each in sorted(coded, key=lambda pair: pair[0].rank) if code.measure == measure]
            best = max(rivals, key=_last_day)
            found.append(
                GaugeSeries(station, measure, best["@id"].rpartition("/")[2], len(rivals) == 1 or bool(_last_day(best)))
            )
    return found


def hydrology_measure(items: Iterable[Item], live: Code) -> str | None:
    """The id of the finest past series that continues a live one. A past level is above the station's own datum."""
    addresses = [_address(each) for item in items for each in _listed(item.get("measures"))]
    coded = [(code, each) for each in addresses if (code := code_of(each)) and code.measure == live.measure]
    if not coded or live.unit == "mAOD":
        return None
    return min(coded, key=lambda pair: pair[0].minutes)[1].rpartition("/")[2]


def readings(items: Sequence[Item], described: Sequence[Station] = (), station: str | None = None) -> list[Readings]:
    """Of a station's rival measures only the best is taken, since levels over two datums must not be mixed."""
    addresses = [_address(item["measure"]) for item in items]
    codes = {address: code for address in set(addresses) if (code := code_of(address))}
    ranked = sorted(codes, key=lambda address: (codes[address].rank, address), reverse=True)
    taken = set({(codes[a].reference, codes[a].measure, codes[a].minutes == _DAY_MINUTES): a for a in ranked}.values())
    if items and not taken:
        raise ValueError("it holds no rain, flow or river stage in a known unit")
    if items and not any("value" in item or "quality" in item for item in items):
        raise ValueError("its readings have no values")
    rows = [
        _row(item, codes[address], station) for item, address in zip(items, addresses, strict=True) if address in taken
    ]
    return list(networks.readings(SOURCE, pd.DataFrame(rows), described))


def _of_file(path: Path, values: Sequence[Item], stations: Sequence[Station], options: ReadOptions) -> Iterator[Parsed]:
    yield from networks.named_by_user(readings(values, stations), options)
    if not values:
        yield Remark(f"{path.name} describes stations and holds no values.")
    elif left_out := sum(code_of(_address(item["measure"])) is None for item in values):
        yield Remark(f"{left_out:,} values were left out: only rain, flow and a river's own stage are read.")


def _row(item: Item, code: Code, station: str | None) -> dict[str, Any]:
    daily, quality = code.minutes == _DAY_MINUTES, _first(item.get("quality"))
    # Two values for one time are used only if they agree.
    given = {float(each) for each in _listed(item.get("value")) if each != ""}
    amount = given.pop() * _SCALES[code.measure][code.unit] if len(given) == 1 else math.nan
    faulty = quality in ("Suspect", "Missing") or _first(item.get("completeness")) == "Incomplete"
    return {
        "station": station or PREFIX + code.reference,
        "time": networks.utc(_first(item["date" if daily else "dateTime"])),
        "daily": daily,
        "final": quality not in (None, "", "Unchecked"),
        "minutes": code.minutes if code.measure == "rain" else math.nan,
        **networks.value(code.measure, round(amount, 6) if math.isfinite(amount) else math.nan, faulty=faulty),
    }


def _last_day(measure: Item) -> str:
    latest = measure.get("latestReading")
    return str(latest.get("dateTime", ""))[:10] if isinstance(latest, dict) else ""


def _address(measure: str | Item) -> str:
    return measure if isinstance(measure, str) else measure["@id"]


def _listed(field: Any) -> list[Any]:
    return field if isinstance(field, list) else [] if field is None else [field]


def _first(field: Any) -> Any:
    return next(iter(_listed(field)), None)
