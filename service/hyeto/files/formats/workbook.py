"""Excel workbooks: a table for each sheet."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from typing import Any

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files.formats.unpacking import DAMAGE, Member
from hyeto.files.limits import MAX_XLS_BYTES, MIB
from hyeto.files.structure import crosstab, headings
from hyeto.files.table import NoReadings, Rows, Table, in_chunks

# openpyxl has no error of its own for a workbook with parts missing or malformed.
_MALFORMED = (*DAMAGE, KeyError, IndexError, TypeError, AttributeError, SyntaxError, OverflowError, OSError)
_TOP_ROWS = 100

_Sheet = Callable[[], Iterator[list[str]]]  # gives its rows from the top


def is_xls(head: bytes) -> bool:
    """Whether a file's first bytes are those of Excel before 2007."""
    return head.startswith((b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00"))


def read(member: Member) -> Iterator[Table]:
    """The sheets of an xlsx file."""
    import openpyxl

    with member.path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        except _MALFORMED:
            raise InvalidInput(f"{member.name} is a damaged workbook.") from None
        yield from _tables(member, "xlsx", {sheet.title: partial(_cells, sheet) for sheet in sheets})


def read_xls(member: Member) -> Iterator[Table]:
    """The sheets of an xls file, which is read whole."""
    import xlrd

    if member.path.stat().st_size > MAX_XLS_BYTES:
        raise TooLarge(f"{member.name} is over the limit of {MAX_XLS_BYTES // MIB} MiB for xls; save it as CSV.")
    try:
        book = xlrd.open_workbook(file_contents=member.path.read_bytes(), logfile=io.StringIO(), ragged_rows=True)
    except Exception:  # xlrd raises whatever a damaged file leads it to.
        raise NoReadings(f"{member.name} is a damaged or locked Excel file, or another kind of document.") from None
    member = replace(member, stem=member.stem and re.sub(r"\.xls$", "", member.stem, flags=re.I))
    yield from _tables(
        member, "xls", {sheet.name: partial(_xls_cells, sheet, book.datemode) for sheet in book.sheets()}
    )


def _tables(member: Member, kind: str, sheets: dict[str, _Sheet]) -> Iterator[Table]:
    """Where several sheets hold readings, each is taken to be named for its station."""
    several = len(sheets) > 1 and sum(_is_headed(sheet, member.name) for sheet in sheets.values()) > 1
    for title, sheet in sheets.items():
        name = f"{member.name}, sheet {title}" if len(sheets) > 1 else member.name
        stem, chunks = title if several else member.stem, partial(_chunks, sheet, name)
        yield Table(name, kind, "row", stem, chunks, sheet=title, file_stem=member.stem)


def _is_headed(sheet: _Sheet, name: str) -> bool:
    try:
        rows = list(islice(sheet(), _TOP_ROWS))
    except _MALFORMED:
        raise InvalidInput(f"{name} is a damaged workbook.") from None
    at = headings.find_row(rows)
    return at is not None or crosstab.find(rows, at) is not None


def _chunks(sheet: _Sheet, name: str) -> Iterator[Rows]:
    try:
        yield from in_chunks(enumerate(sheet(), 1))
    except _MALFORMED:
        raise InvalidInput(f"{name} is a damaged workbook.") from None


def _cells(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the sheet short.
    for row in sheet.iter_rows(values_only=True):
        yield [_text(value) for value in row]


def _xls_cells(sheet: Any, date_mode: int) -> Iterator[list[str]]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value <= 1:
            return timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, date_mode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return ([_text(value(cell)) for cell in row] for row in sheet.get_rows())


def _text(value: object) -> str:
    """Excel counts time in fractions of a day, so a filled-down column drifts by milliseconds."""
    if isinstance(value, datetime):
        rounded = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return "24:00" if rounded == datetime(1900, 1, 1) else rounded.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)
