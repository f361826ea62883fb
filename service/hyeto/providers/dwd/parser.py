"""DWD's tables of rain by 10 minutes and by the hour, and its lists of stations."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

import pandas as pd

from hyeto.feeds import decoding, networks
from hyeto.feeds.parsed import Parsed, Remark
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station

SOURCE = "dwd"
PREFIX = "DWD_"

# The ruler under the heading does not match the columns, and a name can hold single spaces.
_LISTED = re.compile(r"\s*(\d+) +\d{8} +(\d{8}) +(-?\d+) +(\d+\.\d+) +(\d+\.\d+) +(\S+(?: \S+)*).*")
_STAMPED_IN_UTC_FROM = pd.Timestamp("2000-01-01", tz="UTC")  # 10-minute values before then are in UTC+1


def read_product(path: Path, options: ReadOptions) -> list[Readings]:
    found = readings(decoding.table_in(path), final="now" not in path.name)
    if all(each.frame.empty for each in found):
        raise ValueError("it has no row of the past")
    return networks.named_by_user(found, options)


def read_list(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    yield from networks.readings(SOURCE, pd.DataFrame(), list(parse_list(path.read_bytes())))
    yield Remark(f"{path.name} describes stations and holds no values.")


def read_positions(path: Path, options: ReadOptions) -> list[Readings]:
    """A station's zip file lists each place where it has stood. The last is where it is."""
    last = list(csv.DictReader(io.StringIO(decoding.table_of(_text(path.read_bytes())).strip())))[-1]
    position = (float(last[key]) for key in ("Geogr.Breite", "Geogr.Laenge", "Stationshoehe"))
    station = _station(last["Stations_id"], last["Stationsname"], *position)
    return networks.named_by_user(networks.readings(SOURCE, pd.DataFrame(), [station]), options)


def read_notes(path: Path, options: ReadOptions) -> list[Parsed]:
    """The other members of a station's zip file tell of its instruments and gaps, which nothing here uses."""
    return []


def parse_list(body: bytes) -> dict[Station, date]:
    """Each station with its last day. Closed ones stay listed."""
    heading, _, *lines = _text(body).strip().splitlines()
    rows = [_LISTED.fullmatch(line) for line in lines if line.strip(" \x1a")]
    if not heading.startswith("Stations_id") or not rows or not all(rows):
        raise ValueError("it is not laid out as DWD's list of stations")
    return {
        _station(number, name, float(lat), float(lon), float(height_m)): date.fromisoformat(last)
        for number, last, height_m, lat, lon, name in (row.groups() for row in rows if row)
    }


def readings(table: str, *, final: bool, since: datetime | None = None) -> list[Readings]:
    """From a table with commas. `QN` tells how far a value was checked, not whether it passed, so it marks nothing."""
    rows = pd.read_csv(io.StringIO(table.rstrip("\x1a\n ")), dtype=str, skipinitialspace=True)
    rows = rows.rename(columns=lambda name: name.strip().upper())
    column, minutes, layout = ("RWS_10", 10, "%Y%m%d%H%M") if "RWS_10" in rows else ("R1", 60, "%Y%m%d%H")
    if rows[rows.columns.intersection(["EOR"])].isna().any(axis=None):
        raise ValueError("a row is cut short")
    stamps = rows["MESS_DATUM"].str.strip()
    if not stamps.str.fullmatch(r"\d{12}" if minutes == 10 else r"\d{10}").all():
        raise ValueError("a stamp is not a time such as 202407241010")
    times, rain_mm = pd.to_datetime(stamps, format=layout, utc=True), rows[column].astype(float)
    if minutes == 10:
        times = times.mask(times < _STAMPED_IN_UTC_FROM, times - pd.Timedelta(hours=1))
    ids = PREFIX + rows["STATIONS_ID"].astype(int).astype(str).str.zfill(5)
    frame = pd.DataFrame(
        {"station": ids, "time": times, "minutes": minutes, "precip_mm": rain_mm.where(rain_mm >= 0), "final": final}
    )
    return list(networks.readings(SOURCE, frame[times >= since] if since else frame))


def _station(number: str, name: str, lat: float, lon: float, height_m: float) -> Station:
    return Station(f"{PREFIX}{int(number):05d}", networks.label(name), lat, lon, height_m)


def _text(body: bytes) -> str:
    """DWD writes Latin-1; a file that was saved again may be in Unicode."""
    text = decoding.text_of(body)
    return decoding.text_of(body.decode("latin-1").encode()) if "\ufffd" in text else text
