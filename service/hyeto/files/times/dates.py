"""Dates and times as people write them, read as they stand on the wall clock."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from hyeto import clock
from hyeto.files.structure.headings import folded
from hyeto.files.structure.vocabulary import MONTHS
from hyeto.observations.options import DateOrder

NO_ZONE = 2**20  # in place of an offset from UTC
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd", "roc")
ROC_YEAR_ZERO = 1911

_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25569
_CLOCK = re.compile(
    r"(?:(?P<before>上午|下午|午前|午後|오전|오후)\s*)?(?<![\d:])(?P<hour>\d{1,2})"
    r"(?:[:時时点點h](?P<minute>\d\d)(?:[:分](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?[分秒]?|[時时点點시h]|(?=\s*[ap]m))"
    r"\s*(?P<after>[ap](?:\.? ?m\.?)?)?\s*(?P<zone>z|utc|gmt)?\s*(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?(?= \d{4}$|$)"
)
_COMPACT = re.compile(r"(\d{8}|\d{7}(?=[ t]))[ t_:]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_BARE_HOUR = re.compile(r"(\d+[-/.]\d+[-/.]\d+)[ t]+(\d{1,2})(?:\.?(\d\d))?(z| utc|)")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?)[ _](\d+[-/.]\d+[-/.]\d+)")
_SPAN = re.compile(r"(.{6,20} )(\d\d?):(\d\d) ?[-–~] ?(\d\d?):(\d\d)")
_FILLER = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th|t$)|\b(of|at|de|um)\b|(星期|週)."
)
_ISO_SHAPES = re.compile(rb"0000-00-00(?:[T ]00:00(?::00)?(Z?))?\n")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


class Stamp(NamedTuple):
    """A time as it is written."""

    wall_s: int  # seconds since 1970 on the writer's clock
    offset_s: int = NO_ZONE
    clocked: bool = False  # it has a time of day


class Stamps(NamedTuple):
    """`Stamp` for each cell of a column; meaningless where not `valid`."""

    wall_s: np.ndarray
    offset_s: np.ndarray
    clocked: np.ndarray
    valid: np.ndarray


def read_column(cells: list[str], order: DateOrder | None) -> Stamps:
    """The times in a column, of which each different cell is read once."""
    if (stamps := _read_uniform_iso(cells)) is not None:
        return stamps
    cells = _ends_of_spans(cells)
    known = {cell: (*stamp, 1) if (stamp := read(cell, order)) else (0, 0, 0, 0) for cell in set(cells)}
    at = {cell: index for index, cell in enumerate(known)}
    rows = np.array(list(known.values()), np.int64).reshape(-1, 4)[np.fromiter(map(at.__getitem__, cells), np.int64)]
    return Stamps(rows[:, 0], rows[:, 1], rows[:, 2] > 0, rows[:, 3] > 0)


def _ends_of_spans(cells: list[str]) -> list[str]:
    """`09:00-10:00` is a time ten hours behind UTC, unless row after row the second half follows the first."""
    spans = {cell: found for cell in set(cells) if (found := _SPAN.fullmatch(cell))}
    minutes = {((int(f[4]) - int(f[2])) * 60 + int(f[5]) - int(f[3])) % 1440 for f in spans.values()}
    if len(minutes) != 1 or len({found[2] + found[3] for found in spans.values()}) < 2 or not 0 < min(minutes) <= 60:
        return cells
    ends = {cell: f"{f[1]}{24 if int(f[4]) < int(f[2]) else f[4]}:{f[5]}" for cell, f in spans.items()}
    return [ends.get(cell, cell) for cell in cells]


def _read_uniform_iso(cells: list[str]) -> Stamps | None:
    """Most big files are written by programs, in one spelling that NumPy reads thirty times as fast."""
    joined = ("\n".join(cells) + "\n").encode(errors="replace")
    shapes = joined.translate(_DIGITS_TO_ZERO)
    shape = _ISO_SHAPES.match(shapes)
    if not shape or shapes != shape[0] * len(cells):
        return None
    width = len(shape[0].rstrip(b"Z\n"))
    try:
        moments = np.ndarray(len(cells), f"S{width}", joined, strides=len(shape[0])).astype("datetime64[s]")
    except ValueError:
        return None
    offset_s = np.full(len(cells), 0 if shape[1] else NO_ZONE)
    return Stamps(moments.astype(np.int64), offset_s, np.full(len(cells), width > 10), np.ones(len(cells), bool))


def read(cell: str, order: DateOrder | None) -> Stamp | None:
    """None where the cell is no date, or needs an order that was not given."""
    text = _tidied(cell)
    with contextlib.suppress(ValueError, OverflowError):
        if stamp := _read_count(text):
            return stamp
        day, time = _split(text)
        seconds = (_read_day(day, order).toordinal() - _EPOCH_ORDINAL) * 86400
        return Stamp(seconds + _seconds_of_day(time), _offset_s(time), True) if time else Stamp(seconds)
    return None


def open_days(cells: Iterable[str]) -> set[str]:
    """The dates among the cells whose meaning hangs on the order of day, month and year."""
    days = {_split(_tidied(cell))[0] for cell in cells if not re.match(r"\d{4}[-/]", cell)}
    return {day for day in days if re.fullmatch(r"\d\d?[-/. ]+\d\d?[-/. ]+(\d\d|\d{4})|\d{6}", day)}


def likely_orders(days: set[str], roc_beside: bool) -> list[DateOrder]:
    """The orders that make sense of the most days, leaving out any that would give the same dates as another."""
    fields = [_fields(day) for day in days]
    firsts, lasts = ({field[at] for field in fields} for at in (0, 2))
    # The year is the end that changes less.
    orders = ORDERS[:2] if len(lasts) < len(firsts) else ORDERS[2:] if len(firsts) < len(lasts) else ORDERS
    if any(len(field[2]) == 4 for field in fields):
        orders = ORDERS[:2]
    elif roc_beside:
        orders = ("roc",)
    elif "ymd" in orders and all(int(first) < 40 for first in firsts):
        orders = orders[:-1]  # Before 1951, records were not kept in ROC years.
    readings = {tuple(read(day, order) for day in days): order for order in reversed(orders)}
    fewest = min(stamps.count(None) for stamps in readings)
    return sorted(order for stamps, order in readings.items() if stamps.count(None) == fewest)


def offset_s(text: str) -> int:
    """`+08:00`, `+0800` or `+8` in seconds."""
    found = re.fullmatch(r"([+-])(\d{1,2}):?([0-5]\d)?", text if len(text) != 4 else f"{text[0]}0{text[1:]}")
    if not found or int(found[2]) > 14:
        raise ValueError(text)
    return (1 if found[1] == "+" else -1) * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def _tidied(cell: str) -> str:
    return " ".join(folded(cell[:80]).replace("\u200b", "").split())


def _read_count(text: str) -> Stamp | None:
    """A spreadsheet's count of days, or Unix time where it cannot be taken for yyyymmddhh."""
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        minutes = round((float(text.replace(",", ".")) - _EXCEL_EPOCH_DAYS) * 1440)
        return Stamp(minutes * 60, NO_ZONE, True)
    if re.fullmatch(r"1[0-8]\d{8}(000)?(\.0+)?", text):
        return Stamp(int(text[:10]), 0, True)
    return None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if found := _COMPACT.fullmatch(text):
        text = f"{found[1]} {found[2]}:{found[3] or '00'}:{found[4] or '00'}{found[5] or ''}"
    elif found := _CLOCK_FIRST.fullmatch(text):
        text = f"{found[2]} {found[1]}"
    elif found := _BARE_HOUR.fullmatch(text):
        text = f"{found[1]} {found[2]}:{found[3] or '00'}{found[4]}"
    time = _CLOCK.search(text)
    day = text[: time.start()] + text[time.end() :] if time else text
    return _FILLER.sub("", day.strip()).strip(" ,._()"), time


def _fields(day: str) -> list[str]:
    if day.isdigit() and 6 <= len(day) <= 8:
        return [day[:-4], day[-4:-2], day[-2:]]
    return re.split(r"[-/., 年月년월]+", re.sub("^(中華)?民國 ?|[日일]$", "", day))


def _read_day(day: str, order: DateOrder | None) -> date:
    first, second, third = _fields(day)
    if "年" in day and len(first) < 4:
        order = "roc"
    elif len(first) in (3, 4) and first.isdigit():
        order = "ymd" if len(first) == 4 else "roc"
    elif first in MONTHS:
        order = "mdy"
    elif second in MONTHS and order != "ymd":
        order = "dmy"
    if order is None:
        raise ValueError(day)
    places = {"dmy": (third, second, first), "mdy": (third, first, second)}
    year, month, day_of_month = places.get(order, (first, second, third))
    if len(day_of_month) > 2 or not year.isdigit():
        raise ValueError(day)
    return date(_full_year(year, order), MONTHS.get(month) or int(month), int(day_of_month))


def _full_year(year: str, order: DateOrder) -> int:
    if order == "roc":
        return int(year) + ROC_YEAR_ZERO
    if len(year) == 2:
        return int(year) + (2000 if 2000 + int(year) <= clock.now().year else 1900)
    if len(year) != 4:
        raise ValueError(year)
    return int(year)


def _seconds_of_day(time: re.Match[str]) -> int:
    hour, minute, second = (int(time[part] or 0) for part in ("hour", "minute", "second"))
    if half := time["before"] or time["after"]:
        if hour > 12:
            raise ValueError(time[0])
        hour = hour % 12 + (12 if half[0] in "p下" or half[-1] in "後후" else 0)
    seconds = hour * 3600 + minute * 60 + second + round(float(f"0.{time['fraction'] or 0}"))
    if minute > 59 or second > 59 or seconds > 86400:
        raise ValueError(time[0])
    return seconds


def _offset_s(time: re.Match[str]) -> int:
    return offset_s(time["offset"]) if time["offset"] else 0 if time["zone"] else NO_ZONE
