"""The stations that a table speaks of."""

import math
import string
import unicodedata
from dataclasses import replace

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.rain import amounts
from hyeto.files.structure.columns import Columns
from hyeto.files.table import Rows, Table, shown
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Station
from hyeto.observations.stations import find_fault

_DESCRIBING = ("name", "lat", "lon", "elevation_m", "product", "area_km2", "wraps_at_mm")
# A Chinese keyboard gives full-width letters and digits, and pasting brings spaces that cannot be seen.
_AS_TYPED = {
    **{ord(char) + 0xFEE0: char for char in string.ascii_letters + string.digits + "_-"},
    0x200B: None,
    0xA0: " ",
}


class StationIndex:
    """Numbers the stations as they appear. Each is described by the first row that names it."""

    def __init__(self, table: Table, columns: Columns, options: ReadOptions) -> None:
        self.stations: list[Station] = []
        self._table, self._columns, self._options = table, columns, options
        self.mm_per_unit = 1.0  # of the rain, in which `--wraps-at` is given
        self._numbers: dict[str, int] = {}
        self._describing = {role: columns.single[role] for role in _DESCRIBING if role in columns.single}

    def number(self, rows: Rows) -> np.ndarray:
        """The station of each reading: row by row, and in a wide table column after column."""
        if self._columns.gauges:
            gauges = [self._enter(id, rows, None) for id in self._columns.gauges]
            return np.repeat(gauges, len(rows))
        if "station" not in self._columns.single:
            id = self._options.station or self._table.stem
            if id is None:
                raise self._table.fault(rows.numbers[0], "the station is not named; give --station, or add a column")
            return np.full(len(rows), self._enter(id, rows, 0))
        cells = rows.column(self._columns.single["station"])
        first_rows = dict(zip(reversed(cells), range(len(cells) - 1, -1, -1), strict=True))
        numbers = {cell: self._enter(cell, rows, first_rows[cell]) for cell in dict.fromkeys(cells)}
        return np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))

    def alike(self) -> tuple[str, str] | None:
        """Two ids that may be one station, typed two ways."""
        seen: dict[str, str] = {}
        for id in self._numbers:
            if (other := seen.setdefault(id.lower().rstrip(".,;"), id)) != id:
                return other, id
        return None

    def _enter(self, cell: str, rows: Rows, at: int | None) -> int:
        id = cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_AS_TYPED).strip()
        # A data frame with a gap in a column of numbers writes them all as 466920.0.
        id = id[:-2] if id.endswith(".0") and len(id) > 5 and id[:-2].isdecimal() else id
        if id in self._numbers:
            return self._numbers[id]
        try:
            station = Station(id) if at is None or not self._describing else self._described(id, rows.row(at))
        except amounts.BadCell as error:
            raise self._table.fault(rows.numbers[at or 0], str(error)) from None
        station = self._as_told(station)
        if fault := find_fault(station):
            raise self._table.fault(rows.numbers[at or 0], fault)
        self._numbers[id] = len(self.stations)
        self.stations.append(station)
        return self._numbers[id]

    def _described(self, id: str, row: list[str]) -> Station:
        cells = {role: row[at].strip() for role, at in self._describing.items()}
        unit = self._columns.headings[self._describing["elevation_m"]].unit if "elevation_m" in cells else None
        scale, _ = amounts.CONVERSIONS["elevation_m"][unit or "m"]
        decimal = self._options.decimal or ("comma" if "," in cells.get("lat", "") else "point")
        elevation_m = amounts.number(cells.get("elevation_m", ""), decimal)[0] * scale
        area_km2, wraps_at_mm = (amounts.number(cells.get(role, ""), decimal)[0] for role in _DESCRIBING[-2:])
        if "area_km2" in cells:
            area_km2 *= amounts.CONVERSIONS["area_km2"][
                self._columns.headings[self._describing["area_km2"]].unit or "km2"
            ][0]
        return Station(
            id,
            " ".join(unicodedata.normalize("NFC", cells.get("name", "")).split()) or None,
            _degrees(cells.get("lat", ""), "n", "s"),
            _degrees(cells.get("lon", ""), "e", "w"),
            elevation_m if elevation_m > -500 else None,
            "derived" if cells.get("product", "").lower() == "derived" else "gauge",
            area_km2=area_km2 if area_km2 > 0 else None,
            wraps_at_mm=None if math.isnan(wraps_at_mm) else wraps_at_mm,
        )

    def _as_told(self, station: Station) -> Station:
        options = self._options
        station = replace(station, wraps_at_mm=options.wraps_at * self.mm_per_unit) if options.wraps_at else station
        if options.station is None and options.lat is None:
            return station
        if self.stations:
            both = f"{shown(next(iter(self._numbers)))} and {shown(station.id)}"
            advice = "give --station, --lat and --lon only for a file of one station"
            raise InvalidInput(f"{self._table.name} holds {both}; {advice}.")
        if options.lat is not None:
            station = replace(station, lat=options.lat, lon=options.lon)
        return replace(station, id=options.station or station.id)


def _degrees(cell: str, positive: str, negative: str) -> float | None:
    # No coordinate reaches a thousand, so a comma in one is always a decimal comma.
    value, written = amounts.number(cell.replace(",", ".").replace("°", ""), "point")
    if written not in ("", positive, negative):
        raise amounts.BadCell(cell, "is not in decimal degrees")
    return None if math.isnan(value) or value <= -999 else -value if written == negative else value
