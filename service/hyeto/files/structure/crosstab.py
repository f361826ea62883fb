"""Recognising a table with a column for each hour, day or month."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from hyeto.files.structure import headings
from hyeto.files.structure.vocabulary import MONTHS
from hyeto.files.times import dates

Across = Literal["hour", "day", "month"]

_NUMBERED = re.compile(r"(\D*?)(\d\d?)(?:\.0|:00(?::00)?|00|(?::00)? ?[-~] ?\d\d?(?::00)?)?(\D*)")
# What may stand before or after the number, and says nothing of the measure.
_ONLY_A_LABEL = re.compile(r"(h|hr|hour|hora|d|day|dia|m|month|value|val|v|st|nd|rd|th|[時时點日月第]|[\W_])*")
YEAR = re.compile(r"(?<![\d.,/:-])(?:(1[89]\d\d|2[01]\d\d)(?![.,/:-]?\d| ?m\b)|(\d{2,3}) ?(?=年))")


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
        if keys := _keys(labels[: min(cells.values())], [each for each in under if has_amounts(each, cells)], across):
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


def has_amounts(row: Sequence[str], cells: dict[int, int]) -> bool:
    """Whether a row has any number as far as the last of the crosstab's columns."""
    return any(headings.NUMBER.fullmatch(cell) for cell in row[: max(cells.values()) + 1])


def _keys(labels: list[str], under: list[Sequence[str]], across: Across) -> dict[str, int] | None:
    """The columns that say when each row is, if they are the ones that such a table needs."""
    keys: dict[str, int] = {}
    leftmost = next((at for at in range(len(labels)) if any(row[at].strip() for row in under)), 0)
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
            role in ("date", "time", "month") and len(cells[0]) > 4 and cells[0][0].isdigit()
        ):
            keys.setdefault("date", at)
        elif role in ("year", "month", "day"):
            keys.setdefault(role, at)
        elif across == "day" and month_in(cells[0]) and (role in ("date", "time") or not cells[0].isdigit()):
            keys.setdefault("month", at)
        elif counts and (role in ("date", "time") or at == leftmost) and "month" not in keys.keys() - {across}:
            keys.setdefault("month" if across == "day" else "day", at)
        elif at == leftmost and across == "month" and YEAR.fullmatch(cells[0]):
            keys["year"] = at
    if across == "hour":
        return keys if keys.keys() & {"date", "day"} else None
    if across == "month":
        return None if keys.keys() & {"date", "month"} else keys
    of_months = "date" not in keys or all(first_of_a_month(row[keys["date"]]) for row in under[:3])
    stations = [at for at, label in enumerate(labels) if headings.understand(label).role in ("station", "name")]
    return (keys or {"station": stations[0]} if keys or stations else None) if of_months and "day" not in keys else None


def month_in(cell: str) -> int | None:
    """The month that a cell names, by its number or its name."""
    text = headings.folded(cell).strip(" .").removesuffix(".0")
    number = int(found[1]) if (found := re.fullmatch(r"(\d\d?) ?月?", text)) else MONTHS.get(text)
    return number if number and number <= 12 else None


def first_of_a_month(cell: str) -> date | None:
    """`01/02/2024` is the first of February here, and so is `02/01/2024`."""
    text = cell.strip().rstrip("月")
    spellings = (text, f"{text}01" if text.isdigit() else f"{text}/01", f"01/{text}")
    for spelling, order in ((spelling, order) for spelling in spellings for order in dates.ORDERS[:2]):
        if (stamp := dates.read(spelling, order)) and (
            day := date(1970, 1, 1) + timedelta(seconds=stamp.wall_s)
        ).day == 1:
            return day
    return None
