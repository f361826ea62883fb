"""Tables with a column for each hour, day or month, unfolded into a row for each reading."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain
from typing import Literal

from hyeto.errors import InvalidInput
from hyeto.files import amounts, dates, headings
from hyeto.files.limits import MAX_TITLE_ROWS
from hyeto.files.report import Understanding
from hyeto.files.table import Rows, Table, in_chunks, shown
from hyeto.files.vocabulary import MONTHS
from hyeto.observations.options import ReadOptions

Across = Literal["hour", "day", "month"]

_NUMBERED = re.compile(r"(\D*?)(\d\d?)(?:\.0|:00(?::00)?|00|(?::00)? ?[-~] ?\d\d?(?::00)?)?(\D*)")
# What may stand before or after the number, and says nothing of the measure.
_ONLY_A_LABEL = re.compile(r"(h|hr|hour|hora|d|day|dia|m|month|value|val|v|st|nd|rd|th|[時时點日月第]|[\W_])*")
_YEAR = re.compile(r"(?<![\d.,/:-])(?:(1[89]\d\d|2[01]\d\d)(?![.,/:-]?\d| ?m\b)|(\d{2,3}) ?(?=年))")
_SAYS_YEAR = re.compile(r"\b(year|ano|annee|anno|jahr|jaar|tahun)\b|年|년")
_CARRIED = ("station", "spare_station", "name", "lat", "lon", "elevation_m", "unit", "variable", "unknown")


@dataclass(frozen=True)
class Crosstab:
    """Where the parts of such a table stand."""

    heading_at: int
    labels: list[str]
    across: Across
    cells: dict[int, int]  # the column of each hour, day or month
    measure: str  # a heading for the values
    flags: dict[str, dict[int, int]]  # likewise for each kind of flag, by the end of its heading
    keys: dict[str, int]  # the columns of a row's `year`, `month`, `day` or `date`


def find(rows: Sequence[Sequence[str]], usual_heading_at: int | None) -> Crosstab | None:
    """The crosstab among a table's first rows. `usual_heading_at` is what `headings.find_row` makes of them."""
    for at, row in enumerate(rows):
        if usual_heading_at is not None and at > usual_heading_at and any(map(headings.DATE.match, row[:6])):
            break
        if not 13 <= len(row) <= 400 or not (runs := _runs(row)):
            continue
        # A heading of two rows has the names of the first columns in the upper.
        above = [*(rows[at - 1] if at else []), *[""] * len(row)]
        labels = [
            cell.strip() or (upper.strip() if len(upper) < 12 else "") for cell, upper in zip(row, above, strict=False)
        ]
        (before, after), cells = next(iter(runs.items()))
        across: Across = "month" if len(cells) == 12 else "hour" if len(cells) == 24 else "day"
        under = [each for each in rows[at + 1 : at + 8] if len(each) >= 12 and sum(map(bool, each)) > 1]
        label = _ONLY_A_LABEL.fullmatch(before + after)
        measure = "value" if label else re.sub(r"(?i)[\d_]+", " ", row[next(iter(cells.values()))]).strip()
        if across != "day" and not label and headings.understand(measure).role not in ("rain", "rain_of"):
            continue  # G1 to G24 are gauges.
        if keys := _keys(labels[: min(cells.values())], [each for each in under if _has_amounts(each, cells)], across):
            flags = {
                end: its
                for (start, end), its in runs.items()
                if start == before and end != after and its.keys() == cells.keys()
            }
            return Crosstab(at, labels, across, cells, measure, flags, keys)
    return None


def _runs(row: Sequence[str]) -> dict[tuple[str, str], dict[int, int]]:
    """Headings that differ only by a number, where the numbers are a day's hours, a month's days or the months."""
    numbered: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    for at, cell in enumerate(row):
        text = headings.folded(cell[:40]).strip()
        if month := MONTHS.get(text.rstrip(".")):
            numbered["", "月"].append((month, at))
        elif found := _NUMBERED.fullmatch(text):
            # `0-1` is the hour that ends at 1.
            ends = re.search(r"\d ?[-~] ?(\d\d?)", text)
            numbered[found[1], found[3]].append(((int(ends[1]) or 24) if ends else int(found[2]), at))
    whole = [list(range(1, count + 1)) for count in (12, 24, 28, 29, 30, 31)] + [list(range(24))]
    return {name: dict(pairs) for name, pairs in numbered.items() if [number for number, _ in pairs] in whole}


def _has_amounts(row: Sequence[str], cells: dict[int, int]) -> bool:
    return any(headings.NUMBER.fullmatch(cell) for cell in row[: max(cells.values()) + 1])


def _keys(labels: list[str], under: list[Sequence[str]], across: Across) -> dict[str, int] | None:
    """The columns that say when each row is, if they are the ones that such a table needs."""
    keys: dict[str, int] = {}
    for at, label in enumerate(labels):
        role, cells = headings.understand(label).role, [row[at].strip() for row in under if row[at].strip()]
        counts = [cell.removesuffix(".0") for cell in cells[:3]] in (["1", "2", "3"], ["01", "02", "03"])
        if role in ("hour", "minute") or any(
            re.search(r"[1-9]\d?:\d\d|:\d?[1-9]", cell) for cell in cells if role in ("time", "date")
        ):
            return None
        if not cells or role in ("station", "name", "spare_station"):
            continue
        if all(headings.DATE.match(cell) for cell in cells[:3]) or (
            role in ("date", "time", "month") and len(cells[0]) > 5 and cells[0][0].isdigit()
        ):
            keys.setdefault("date", at)
        elif role in ("year", "month", "day"):
            keys.setdefault(role, at)
        elif across == "day" and _month(cells[0]) and (role in ("date", "time") or not cells[0].isdigit()):
            keys.setdefault("month", at)
        elif counts and (role in ("date", "time") or at == 0) and "month" not in keys.keys() - {across}:
            keys.setdefault("month" if across == "day" else "day", at)
        elif at == 0 and across == "month" and _YEAR.fullmatch(cells[0]):
            keys["year"] = at
    if across == "hour":
        return keys if keys.keys() & {"date", "day"} else None
    if across == "month":
        return None if keys.keys() & {"date", "month"} else keys
    of_months = "date" not in keys or all(_first_of_a_month(row[keys["date"]]) for row in under[:3])
    stations = [at for at, label in enumerate(labels) if headings.understand(label).role in ("station", "name")]
    return (keys or {"station": stations[0]} if keys or stations else None) if of_months and "day" not in keys else None


def _month(cell: str) -> int | None:
    text = headings.folded(cell).strip(" .").removesuffix(".0")
    number = int(found[1]) if (found := re.fullmatch(r"(\d\d?) ?月?", text)) else MONTHS.get(text)
    return number if number and number <= 12 else None


def _first_of_a_month(cell: str) -> date | None:
    """`01/02/2024` is the first of February here, and so is `02/01/2024`."""
    text = cell.strip().rstrip("月")
    spellings = (text, f"{text}01" if text.isdigit() else f"{text}/01", f"01/{text}")
    for spelling, order in ((spelling, order) for spelling in spellings for order in dates.ORDERS[:2]):
        if (stamp := dates.read(spelling, order)) and (
            day := date(1970, 1, 1) + timedelta(seconds=stamp.wall_s)
        ).day == 1:
            return day
    return None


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
        if len(years := {a or b for text in some for a, b in _YEAR.findall(text)}) == 1:
            (year,) = years
            words = [word for text in some if year in text for word in re.findall(r"[a-z]{3,}", text)]
            months = {MONTHS[word] for word in words if word in MONTHS}
            return {"year": _full_year(year)} | ({"month": months.pop()} if len(months) == 1 else {})
    return {}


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
            or _title_date([table.file_stem or table.stem or ""])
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
            return _has_amounts(row, self.found.cells)
        if not text[0].isdigit() and not (needed == "month" and _month(text)) and not dates.read(text, "dmy"):
            return False  # Totals, means and remarks.
        if needed == "day" and _YEAR.match(text) and sum(map(bool, row)) < 4:
            return False  # The title of another year.
        for role, cell in cells.items():
            if role == "date" and self.found.across == "day":
                first = _first_of_a_month(cell)
                when |= {"year": first.year, "month": first.month} if first else self._refuse(number, cell, "month")
            elif cell and role != "date" and "date" not in cells:
                when[role] = self._part(role, cell) or self._refuse(number, cell, role)[role]
        return True

    def _part(self, role: str, cell: str) -> int | None:
        if role == "month":
            return _month(cell)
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
