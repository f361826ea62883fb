"""A crosstab as a table with a row for each reading."""

import calendar
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from hyeto.errors import InvalidInput
from hyeto.files.limits import MAX_TITLE_ROWS
from hyeto.files.rain import amounts
from hyeto.files.report import Understanding
from hyeto.files.structure import headings
from hyeto.files.structure.crosstab import YEAR, Crosstab, find, first_of_a_month, has_amounts, month_in
from hyeto.files.structure.vocabulary import MONTHS
from hyeto.files.table import Rows, Table, in_chunks, shown
from hyeto.files.times import dates
from hyeto.observations.options import ReadOptions

_SAYS_YEAR = re.compile(r"\b(year|ano|annee|anno|jahr|jaar|tahun)\b|年|년")
_CARRIED = ("station", "spare_station", "name", "lat", "lon", "elevation_m", "unit", "variable", "unknown")


def unfolded(table: Table, top: Rows, options: ReadOptions, understood: Understanding) -> Table | None:
    """The table with a row for each reading, or None if it is no crosstab."""
    if table.strict or table.heading_at is not None or max(top.widths()) < 13:
        return None
    rows = top.head(MAX_TITLE_ROWS)
    if (found := find(rows, headings.find_row(rows))) is None:
        return None
    named = [at for at, label in enumerate(found.labels) if label.lower() == (options.rain_column or "\n").lower()]
    if named and found.across == "hour":
        return None  # The day's total, or one gauge among 24.
    if found.across == "month" and "day" not in found.keys:
        raise InvalidInput(f"{table.name} holds the totals of months, and only hours and days can be imported.")
    unfolding = _Unfolding(table, found, rows[: found.heading_at], options)
    understood.layouts.add(f"a column for each {found.across}")
    if 0 in found.cells and unfolding.hours_later:
        understood.note("The column 0 was read as the hour from 00:00; give --stamped end if it is the hour to 00:00.")
    by_date = table.sheet and _title_date([table.sheet]) and re.fullmatch(r"[\d\W年月民國]+", table.sheet)
    stem = table.file_stem if by_date else table.stem
    return replace(table, chunks=unfolding.chunks, heading_at=found.heading_at, stem=stem)


def _title_date(lines: Sequence[str]) -> dict[str, int]:
    """The `year` that some lines name, if they name only one, and the `month` if it stands with the year."""
    texts = [headings.folded(line) for line in lines]
    for text in texts:
        if found := re.search(r"(?<![\d/-])(\d{4}|\d{2,3}(?= ?年)) ?[-/年] ?(0?[1-9]|1[0-2])(?![\d/-]|月 ?\d)", text):
            return {"year": _full_year(found[1]), "month": int(found[2])}
    for some in ([text for text in texts if _SAYS_YEAR.search(text)], texts):
        some = [text for text in some if not re.search(r"年 ?\d\d? ?月 ?\d\d? ?日", text)]
        if len(years := {a or b for text in some for a, b in YEAR.findall(text)}) == 1:
            (year,) = years
            words = [word for text in some if year in text for word in re.findall(r"[a-z]{3,}", text)]
            months = {MONTHS[word] for word in words if word in MONTHS}
            return {"year": _full_year(year)} | ({"month": months.pop()} if len(months) == 1 else {})
    return {}


def _spaced(file_name: str) -> str:
    """`C0A530-2023-07-rain` as `C0A530 2023-07 rain`."""
    return re.sub(r"(?<!\w)((?:19|20)\d\d) (\d\d)(?!\w| \d)", r"\1-\2", re.sub(r"[-_]", " ", file_name))


def _full_year(year: str) -> int:
    return int(year) + dates.ROC_YEAR_ZERO * (len(year) < 4)


class _Unfolding:
    def __init__(self, table: Table, found: Crosstab, title: list[list[str]], options: ReadOptions) -> None:
        self.table, self.found, self.title = table, found, title
        self.hours_later = int(0 in found.cells and options.stamped != "end")
        self.roc = options.date_order == "roc"
        spread = {at for cells in (found.cells, *found.flags.values()) for at in cells.values()}
        self.carried = [
            at
            for at, label in enumerate(found.labels[: min(found.cells.values())])
            if at not in spread
            and (at not in found.keys.values() or "station" in found.keys)
            and (headings.understand(label).role in _CARRIED or label == options.station_column)
        ]

    def chunks(self) -> Iterator[Rows]:
        return in_chunks(self._rows())

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        found, table = self.found, self.table
        rows = chain.from_iterable(zip(c.numbers, c.head(len(c)), strict=True) for c in table.chunks())
        yield from (next(rows) for _ in self.title)
        number, heading = next(rows)
        times = ["date", "hour"] if found.across == "hour" else ["date"]
        yield number, [*(found.labels[at] for at in self.carried), *times, found.measure, *found.flags]
        lines = [" ".join(row) for row in [*self.title, heading[: min(found.cells.values())]]]
        when = _title_date([table.sheet]) if re.fullmatch(r"[\d\W年月民國]+", table.sheet) else {}
        when = (
            when
            or _title_date(lines)
            or _title_date([table.sheet])
            or _title_date([_spaced(table.file_stem or table.stem or "")])
        )
        for number, row in rows:
            if self._is_reading(number, row, heading, when):
                yield from ((number, cells) for cells in self._readings(number, row, when))
            elif sum(bool(headings.NUMBER.fullmatch(cell)) for cell in row) < 4 or self._repeats(row, heading):
                when |= _title_date(
                    [" ".join(row[: min(found.cells.values())] if self._repeats(row, heading) else row)]
                )

    def _repeats(self, row: list[str], heading: list[str]) -> bool:
        return all(row[at : at + 1] == heading[at : at + 1] for at in self.found.cells.values())

    def _is_reading(self, number: int, row: list[str], heading: list[str], when: dict[str, int]) -> bool:
        """If it is, `when` takes its year, month and day. A year or a month that is left blank is the one above."""
        keys = self.found.keys
        cells = {role: row[at].strip().removesuffix(".0") for role, at in keys.items() if at < len(row)}
        needed = next(role for role in ("date", "day", "month", "station", "year") if role in keys)
        text = cells.get(needed, "")
        if self._repeats(row, heading) or not text or sum(map(bool, row)) < 2 - (needed == "day"):
            return False
        if needed == "station":
            return has_amounts(row, self.found.cells)
        if not text[0].isdigit() and not (needed == "month" and month_in(text)) and not dates.read(text, "dmy"):
            return False  # Totals, means and remarks.
        if needed == "day" and YEAR.match(text) and sum(map(bool, row)) < 4:
            return False  # The title of another year.
        for role, cell in cells.items():
            if role == "date" and self.found.across == "day":
                first = first_of_a_month(cell)
                when |= {"year": first.year, "month": first.month} if first else self._refuse(number, cell, "month")
            elif cell and role != "date" and "date" not in cells:
                when[role] = self._part(role, cell) or self._refuse(number, cell, role)[role]
        return True

    def _part(self, role: str, cell: str) -> int | None:
        if role == "month":
            return month_in(cell)
        digits = cell.rstrip("年日")
        if not digits.isdecimal() or len(digits) > (2 if role == "day" else 4):
            return None
        if role == "day":
            return int(digits) if int(digits) <= 31 else None
        chinese = not self.found.labels[self.found.keys["year"]].isascii()
        return _full_year(digits) if len(digits) > 2 or self.roc or chinese else None

    def _refuse(self, number: int, cell: str, role: str) -> dict[str, int]:
        raise self.table.fault(number, f"{shown(cell)} is not a {role}" + " of four digits" * (role == "year"))

    def _readings(self, number: int, row: list[str], when: dict[str, int]) -> Iterator[list[str]]:
        found = self.found
        dated = found.across == "hour" and "date" in found.keys
        if not dated and (lacking := [role for role in ("year", "month") if role not in {*when, found.across}]):
            raise self.table.fault(number, f"its {lacking[0]} is not given; write it in the title, or in a column")
        days = {each: None if dated else _day(when | {found.across: each}) for each in found.cells}
        row = self._aligned(number, row, [found.cells[each] for each, day in days.items() if not (day or dated)])
        carried = [row[at] for at in self.carried]
        for each, at in found.cells.items():
            day = row[found.keys["date"]] if dated else days[each]
            if day:
                hour = [str(each + self.hours_later)] if found.across == "hour" else []
                yield [*carried, day, *hour, row[at], *(row[cells[each]] for cells in found.flags.values())]
            elif (amounts.numbers_among([row[at]]) > 0).any() and not re.fullmatch(r"\s*(88|99)[89.]*\s*", row[at]):
                raise self.table.fault(number, f"{shown(row[at])} stands under a day that its month does not have")

    def _aligned(self, number: int, row: list[str], no_such_day: list[int]) -> list[str]:
        """The row as wide as the heading. Where spaces part the cells, a day that does not exist leaves none."""
        found, width = self.found, len(self.found.labels)
        last = max(found.cells.values())
        if self.table.row_word == "line" and self.table.separator == " " and len(row) + len(no_such_day) == width:
            row = list(row)
            for at in no_such_day:
                row.insert(at, "")
        needed = max(set(found.cells.values()) - set(no_such_day), default=0) + 1
        shifted = last == width - 1 and any(cell.strip() for cell in row[width:])
        spaced = self.table.separator == " " and len(row) != width
        if self.table.row_word == "line" and (len(row) < needed or shifted or spaced):
            raise self.table.fault(number, f"the heading has {width} columns, but this row has {len(row)}")
        return [*row, *[""] * (width - len(row))]


def _day(when: dict[str, int]) -> str | None:
    year, month, day = when["year"], when["month"], when["day"]
    return f"{year:04d}-{month:02d}-{day:02d}" if day <= calendar.monthrange(year, month)[1] else None
