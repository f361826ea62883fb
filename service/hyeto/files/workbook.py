"""Excel workbooks: a table for each sheet."""

import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from hyeto.errors import InvalidInput
from hyeto.files import headings
from hyeto.files.limits import MAX_TITLE_ROWS
from hyeto.files.table import Rows, Table, in_chunks
from hyeto.files.unpacking import DAMAGE, Member

# openpyxl has no error of its own for a workbook with parts missing or malformed.
_MALFORMED = (*DAMAGE, KeyError, IndexError, TypeError, AttributeError, SyntaxError, OverflowError, OSError)


def read(member: Member) -> Iterator[Table]:
    """Where several sheets hold readings, each is taken to be named for its station."""
    import openpyxl

    with member.path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            headed = [sheet for sheet in sheets if headings.find_row(list(_cells(sheet, MAX_TITLE_ROWS))) is not None]
        except _MALFORMED:
            raise InvalidInput(f"{member.name} is a damaged workbook.") from None
        for sheet in sheets:
            name = f"{member.name}, sheet {sheet.title}" if len(sheets) > 1 else member.name
            stem = sheet.title if len(headed) > 1 else member.stem
            yield Table(name, "xlsx", "row", stem, partial(_chunks, sheet, name))


def _chunks(sheet: Any, name: str) -> Iterator[Rows]:
    try:
        yield from in_chunks(enumerate(_cells(sheet), 1))
    except _MALFORMED:
        raise InvalidInput(f"{name} is a damaged workbook.") from None


def _cells(sheet: Any, last_row: int | None = None) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the sheet short.
    for row in sheet.iter_rows(max_row=last_row, values_only=True):
        yield [_text(value) for value in row]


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
