"""From the cells of a table's measures to arrays."""

import math
import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hyeto.files.intervals.series import BLANK, CARRIED, RESUMES
from hyeto.files.layouts import Marks, Meaning
from hyeto.files.rain import amounts, units
from hyeto.files.structure.columns import Columns
from hyeto.files.structure.vocabulary import RAIN_UNITS
from hyeto.files.table import Rows, Table, shown
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import MULTI_DAY, PROVIDER_CHECK, TRACE

# A column is read into one array of floats, in which these stand for the marks. No rain is so far below zero.
_BLANK, _CARRIED = -1e300, -2e300
_CODES: dict[Meaning, float] = {
    "missing": math.nan,
    "trace": amounts.TRACE,
    "dry": 0.0,
    "blank": _BLANK,
    "carried": _CARRIED,
}
_MARKS_OF_FLAGS: dict[Meaning, str] = {"total": MULTI_DAY, "suspect": PROVIDER_CHECK, "resumes": RESUMES}
# Taiwan's CWA writes & or a code that ends in 6 where the rain is counted in a later step.
_GENERAL_MARKS: Marks = {r"|[-–—.]": "blank", r"&|-9996(\.0+)?|-9(99)?\.6": "carried"}


class CellReader:
    """Reads the measures of one table. `units` is that of each column of rain."""

    def __init__(self, table: Table, columns: Columns, first: Rows, options: ReadOptions) -> None:
        self._table, self._columns, self._tip_mm = table, columns, options.tip_mm
        measured = [*columns.rain, *(at for ats in columns.covariates.values() for at in ats)]
        self._decimal = options.decimal or amounts.decimal_mark(set().union(*map(first.column, measured)))
        stated = {at: units.stated(table, columns, at, first, options) for at in columns.rain}
        self.unit_assumed = None in stated.values()
        self.units = {at: unit or "mm" for at, unit in stated.items()}
        said = columns.preamble.minus_one_is_trace()
        self.minus_one_assumed = said is None and "0.1 mm" in stated.values() and "-1" not in columns.layout.marks
        marks = {**columns.layout.marks, **_GENERAL_MARKS}
        if said or self.minus_one_assumed:
            marks[r"-1(\.0+)?"] = "trace"
        self._mark = re.compile("|".join(f"(?P<mark{at}>{pattern})" for at, pattern in enumerate(marks))).fullmatch
        self._codes = {f"mark{at}": _CODES[meaning] for at, meaning in enumerate(marks.values())}
        self.minus_one_assumed &= any(cell.strip() == "-1" for at in stated for cell in set(first.column(at)))

    def mm_per_unit(self) -> float:
        """The size of the unit of the counter, or of the first column of rain."""
        counter = [self._columns.headings[at].unit or "" for at in self._columns.covariates.get("counter_mm", [])]
        unit = RAIN_UNITS.get(counter[0], "mm") if counter else next(iter(self.units.values()), "mm")
        return self._tip_mm or 1.0 if unit == units.TIPS else amounts.MM_PER[unit]

    def rain(self, rows: Rows) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rain in mm, column after column, and for each mark the readings that bear it."""
        coded = np.concatenate([self._coded_rain(rows, at, unit) for at, unit in self.units.items()])
        marks = {TRACE: coded == amounts.TRACE, BLANK: coded == _BLANK, CARRIED: coded == _CARRIED}
        rain_mm = np.where(marks[TRACE], 0.0, np.where(coded <= _BLANK, np.nan, coded))
        for heading, meanings in self._columns.layout.flags.items():
            for pattern, meaning in meanings.items():
                flagged = np.concatenate([self._flagged(rows, at, heading, pattern) for at in self.units])
                marks[BLANK] &= ~flagged
                if meaning == "trace":
                    flagged &= ~(rain_mm > 0)
                    marks[TRACE], rain_mm[flagged] = marks[TRACE] | flagged, 0
                elif meaning in ("missing", "resumes"):
                    rain_mm[flagged] = np.nan
                if mark := _MARKS_OF_FLAGS.get(meaning):
                    marks[mark] = marks.get(mark, False) | flagged
        return rain_mm, marks

    def spans_s(self, rows: Rows) -> np.ndarray | None:
        """How long each amount took to fall, in a layout whose cells say that too."""
        pattern = self._columns.layout.cell or ""
        if "<hours>" not in pattern:
            return None
        found = (re.fullmatch(pattern, cell.strip()) for at in self.units for cell in rows.column(at))
        return np.array([3600 * float(each["hours"]) if each else np.nan for each in found])

    def covariate(self, rows: Rows, name: str, columns: list[int]) -> np.ndarray:
        """Where a covariate has two columns, the second fills the gaps of the first."""
        values = np.full(len(rows), np.nan)
        for at in columns:
            scale, shift = amounts.CONVERSIONS.get(name, {}).get(self._columns.headings[at].unit or "", (1.0, 0.0))
            parse = partial(amounts.measure, decimal=self._decimal, scale=scale, shift=shift)
            if name == "wind_dir_deg":
                parse = partial(amounts.direction_deg, decimal=self._decimal)
            values = np.where(np.isnan(values), self._numbers(rows, at, rows.column(at), parse), values)
        return values

    def _flagged(self, rows: Rows, rain_at: int, heading: str, pattern: str) -> np.ndarray:
        columns = self._columns
        if (at := columns.layout.column(heading, columns.texts, after=rain_at)) is None:
            return np.zeros(len(rows), bool)
        columns.also_used.add(at)
        cells = rows.column(at)
        matching = {cell for cell in set(cells) if re.fullmatch(pattern, cell.strip())}
        return np.fromiter(map(matching.__contains__, cells), bool, len(cells))

    def _coded_rain(self, rows: Rows, at: int, unit: str) -> np.ndarray:
        cells = rows.column(at)
        if "unit" in self._columns.single and unit not in (units.TIPS, "m", *units.COUNTED):
            written = map(str.strip, rows.column(self._columns.single["unit"]))
            cells = [amounts.with_unit(*pair) for pair in zip(cells, written, strict=True)]
        return self._numbers(rows, at, cells, partial(self._amount, unit=unit))

    def _amount(self, cell: str, unit: str) -> float:
        text = cell.strip()
        if mark := self._mark(text):
            return self._codes[str(mark.lastgroup)]
        if self._columns.layout.cell and (found := re.fullmatch(self._columns.layout.cell, text)):
            cell = found["amount"]
        if unit == units.TIPS:
            return round(amounts.rain_mm(cell, self._decimal, "mm") * self.mm_per_unit(), 6)
        return amounts.rain_mm(cell, self._decimal, unit)

    def _numbers(self, rows: Rows, at: int, cells: list[str], parse: Callable[[str], float]) -> np.ndarray:
        try:
            # A column has few different cells, so each is read once.
            return np.fromiter(map(cache(parse), cells), float, len(cells))
        except amounts.BadCell as error:
            number = rows.numbers[next(row for row, cell in enumerate(cells) if _fails(parse, cell))]
            raise self._table.fault(number, f"under {shown(self._columns.headings[at].text)}, {error}") from None


def _fails(parse: Callable[[str], float], cell: str) -> bool:
    try:
        parse(cell)
    except amounts.BadCell:
        return True
    return False
