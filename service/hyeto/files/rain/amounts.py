"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

import numpy as np

from hyeto.files.structure.vocabulary import RAIN_UNITS
from hyeto.files.table import shown
from hyeto.observations.variables import VARIABLES

Decimal = Literal["point", "comma"]

MM_PER = {"mm": 1.0, "0.1 mm": 0.1, "cm": 10.0, "m": 1000.0, "in": 25.4, "0.01 in": 0.254}
TRACE = -math.inf  # stands for a trace until it is stored as zero with a mark; no cell can spell it

# X, &, V and / are how Taiwan's CWA marks a fault, rain counted later, no steady wind and an unknown cause.
MISSING_MARKS = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "none", "missing", "m", "nd", "n.d.", "no data", "nodata",
     "-", "--", "---", "—", "–", ".", "..", "...", "?", "*", "**", "***", "/", "//", "///", "x", "&", "v", "\\n",
     "缺", "缺測", "缺值", "無資料", "故障", "#value!", "#div/0!", "#ref!",
     "#num!", "----", "****", "s/d", "ice", "eqp", "ssn", "-----",
     "------", "*****", "--.-", "---.-", "////", "s/i", "nulo", "mv", "欠測", "缺测"]
)  # fmt: skip
_TRACE_MARK = re.compile(r"t|tr\.?|trace|tce|ip|spur|ttu|tz|微量|雨跡|< ?0[.,]\d+|-9998(\.0+)?|-9[.,]80*")
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * at for at, point in enumerate(_POINTS.split())}
_COMPASS |= dict.fromkeys(("calm", "var", "vrb", "variable"), math.nan)
_MISSING_CODE = re.compile(r"-1(\.0)?|-9+(\.[09]+)?|-99+\d(\.\d)?|-99\.\d|9999+(\.[09]+)?|-32768\.0")
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*([^\d\s.,]*)", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_A_MARK = re.compile(r"\s*[+-]?[\d.,' ]*([.,])\d+\s*")
_PLAIN = re.compile(r"-?\d{1,9}(\.\d\d?)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# A covariate's unit, as a heading spells it, to (scale, shift).
_TEMPERATURE = {
    **dict.fromkeys(("c", "degc", "oc", "celsius"), (1.0, 0.0)),
    **dict.fromkeys(("f", "degf", "fahrenheit"), (5 / 9, -160 / 9)),
    "k": (1.0, -273.15),
}
CONVERSIONS = {
    **dict.fromkeys(("temp_c", "tmax_c", "tmin_c", "dewpoint_c"), _TEMPERATURE),
    "pressure_hpa": {
        unit: (x, 0.0) for unit, x in {"hpa": 1, "mb": 1, "mbar": 1, "kpa": 10, "pa": 0.01, "inhg": 33.8639}.items()
    },
    "wind_ms": {
        unit: (x, 0.0)
        for units, x in (("ms m/s", 1), ("kmh km/h kph", 1 / 3.6), ("mph", 0.44704), ("kt knots", 1852 / 3600))
        for unit in units.split()
    },
    "elevation_m": {"m": (1.0, 0.0), "ft": (0.3048, 0.0)},
    "area_km2": {"km2": (1.0, 0.0), "mi2": (2.589988, 0.0)},
    "counter_mm": {unit: (MM_PER[name], 0.0) for unit, name in RAIN_UNITS.items()},
    **{
        variable.column: {unit: (size, 0.0) for unit, size in {variable.unit: 1, **variable.other_units}.items()}
        for variable in VARIABLES.values()
        if variable.other_units
    },
}


class BadCell(ValueError):
    """A cell that cannot be read. Whoever knows its row adds where it stands."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(f"{shown(cell)} {cause}")
        self.cell = cell


def decimal_mark(cells: Iterable[str]) -> Decimal | None:
    """The mark that the cells show, leaving aside those like 1,234 that could have either."""
    marks = {
        found[1] for found in map(_WITH_A_MARK.fullmatch, cells) if found and not _EITHER.fullmatch(found[0].strip())
    }
    return None if len(marks) != 1 else "comma" if marks == {","} else "point"


def number(cell: str, decimal: Decimal | None) -> tuple[float, str]:
    """The cell's value, NaN if it is marked as missing, and the unit written after it."""
    if _PLAIN.fullmatch(cell):
        return float(cell), ""
    text = _tidied(cell)
    if text in MISSING_MARKS:
        return math.nan, ""
    if not (found := _NUMBER.fullmatch(text)):
        raise BadCell(cell, "is not a number")
    digits = found[1].strip()
    if either := _EITHER.fullmatch(digits):
        if decimal is None and either[1] == ",":
            raise BadCell(cell, "may hold a decimal comma or a thousands comma; give --decimal comma or point")
        if either[1] != ("," if decimal == "comma" else "."):
            digits = digits.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    try:
        value = float(digits.replace(",", "."))
    except ValueError:
        raise BadCell(cell, "is not a number") from None
    if abs(value) > 1e100:
        raise BadCell(cell, "is too large a number")
    return value, found[2]


def rain_mm(cell: str, decimal: Decimal | None, unit: str) -> float:
    """A cell of rain in `unit`, or in the unit written after it. NaN if it is missing, and `TRACE` for a trace."""
    if not cell[:1].isdigit() and _TRACE_MARK.fullmatch(_tidied(cell)):
        return TRACE
    value, written = number(cell, decimal)
    if written and written not in RAIN_UNITS:
        raise BadCell(cell, "is not an amount in mm or inches")
    if _MISSING_CODE.fullmatch(repr(value)) or (unit == "in" and value in (99.99, 999.9, 999.99)):
        return math.nan
    scale = MM_PER[RAIN_UNITS.get(written, unit)]
    return value + 0.0 if scale == 1 else round(value * scale, 6) + 0.0  # Adding zero turns -0.0 into 0.0.


def numbers_among(cells: Iterable[str]) -> np.ndarray:
    """The cells that are amounts, as they are written. For a look at a column before its unit is known."""
    numbers = []
    for cell in cells:
        with suppress(BadCell):
            numbers.append(rain_mm(cell, "comma" if re.search(r",\d+\s*$", cell) else "point", "mm"))
    found = np.array(numbers, float)
    return found[np.isfinite(found)]


def unit_in(cell: str) -> str | None:
    """The unit of a cell like `0.5 in`."""
    found = _NUMBER.fullmatch(_tidied(cell))
    return RAIN_UNITS.get(found[2]) if found else None


def with_unit(cell: str, unit: str) -> str:
    """The cell with the unit from its row's own column, if it is a bare amount."""
    bare = cell.strip()[-1:].isdigit() and not _TRACE_MARK.fullmatch(_tidied(cell))
    return f"{cell} {unit}" if bare and unit else cell


def measure(cell: str, decimal: Decimal | None, scale: float, shift: float) -> float:
    """A cell of any measure but rain, times `scale` plus `shift`."""
    value, written = number(cell, decimal)
    if written not in ("", "%", "°"):
        raise BadCell(cell, "is not a number")
    return math.nan if value <= -99 else value if (scale, shift) == (1, 0) else round(value * scale + shift, 8)


def direction_deg(cell: str, decimal: Decimal | None) -> float:
    """A direction in degrees or by the compass."""
    named = _COMPASS.get(_tidied(cell))
    return measure(cell, decimal, 1.0, 0.0) if named is None else named


def _tidied(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("’", "'").replace("\u200b", "")
    return text.strip().lower()
