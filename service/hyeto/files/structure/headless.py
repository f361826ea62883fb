"""Tables that have no heading."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

from hyeto.errors import InvalidInput
from hyeto.files.limits import MAX_TITLE_ROWS
from hyeto.files.structure import headings
from hyeto.files.table import NoReadings, Rows, Table, in_chunks
from hyeto.files.times import dates
from hyeto.observations.options import ReadOptions

_PARTS_OF_A_TIME = {"month": 12, "day": 31, "hour": 24, "minute": 59}  # and the most that each can be


def with_heading(table: Table, top: Rows, options: ReadOptions) -> Table | None:
    """The table under the heading that `--columns` gives, or that a bare list of the times of tips needs."""
    names = options.column_names
    if table.strict or not (names or options.values == "tips"):
        return None
    rows = top.head(MAX_TITLE_ROWS)
    first = next((at for at, row in enumerate(rows) if _is_reading(row)), None)
    if not names and (first is None or len(rows[first]) > 1):
        return None
    roles = [headings.understand(name).role for name in names or ["time"]]
    if not headings.names_a_time(set(roles)):
        raise InvalidInput("No column is named as a time; give --columns with time, date, or year,month,day.")
    timed = [at for at, role in enumerate(roles) if role in headings.TIME_ROLES] or [0]

    def is_timed(row: list[str]) -> bool:
        return len(row) > timed[-1] and all(row[at].strip()[:1].isdigit() or _is_dated(row[at]) for at in timed)

    # What stands above the first row that has its times is a preamble.
    if (at := next((at for at, row in enumerate(rows) if is_timed(row) and len(row) > bool(names)), None)) is None:
        raise NoReadings(f"{table.name} has no row with a time in the columns named; give --columns in their order.")
    if len(roles) not in (len(rows[at]), _filled_width(rows[at])):
        cause = f"the row has {len(rows[at])} columns, not {len(roles)}; give --columns with a name for each"
        raise table.fault(top.numbers[at], cause)
    return replace(table, chunks=partial(_chunks, table, at, names or ["time"]), heading_at=at)


def _chunks(table: Table, at: int, names: list[str]) -> Iterator[Rows]:
    chunks = table.chunks()
    top = next(chunks)
    numbered = list(zip(top.numbers, top.head(len(top)), strict=True))
    yield from in_chunks(chain(numbered[:at], [(top.numbers[at], names)], numbered[at:]))
    yield from chunks


def refusal(table: Table, top: Rows, otherwise: type[InvalidInput]) -> InvalidInput:
    """For a table in which no heading was found. It is of the type `otherwise` if no row looks like a reading."""
    if table.strict:
        return table.fault(top.numbers[0], 'a reading needs "station", "time" or "date", and "precip_mm" or the like')
    cause = f"{table.name} has no heading row that names a time or date column"
    rows = [row for row in top.head(MAX_TITLE_ROWS) if _is_reading(row)]
    if rows and all(len(row) == 1 and ":" in row[0] for row in rows):
        return InvalidInput(f"{cause}; give --values tips and --tip-mm if each row is the time of one tip.")
    if names := _guessed_names([row for row in rows if len(row) == len(rows[-1])]):
        kind = InvalidInput if {"precip", "precip_mm", "day"} & {*names} or names[0] in ("date", "time") else otherwise
        return kind(f"{cause}; give --columns with a name for each, such as --columns {','.join(names)}.")
    dated = any(row and _is_dated(row[0]) for row in rows)
    return (InvalidInput if dated else otherwise)(f"{cause}, such as `time,precip_mm`.")


def _is_dated(cell: str) -> bool:
    return len(cell.strip()) > 5 and bool(dates.read(cell, "dmy") or dates.read(cell, "mdy"))


def _is_reading(row: list[str]) -> bool:
    words = sum(bool(re.match(r"\s*[^\W\d]{2}", cell)) for cell in row)
    if row and _is_dated(row[0]):
        return True
    return headings.is_reading(row) and 2 * words <= len(row) - 1 and not row[0].startswith(("#", ";"))


def _filled_width(row: list[str]) -> int:
    return max(at for at, cell in enumerate(row, 1) if cell.strip())


def _guessed_names(rows: list[list[str]]) -> list[str]:
    """Names for the columns that give the time. One other column of numbers is the rain; of several, none is named."""
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    names: list[str] = []
    for at, cells in enumerate(columns):
        whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 5]
        timed, following = set(names) & {"year", "date", "time"}, names[-1:]
        part = dict(zip(("year", *_PARTS_OF_A_TIME), _PARTS_OF_A_TIME, strict=False)).get("".join(following))
        if not timed and len(whole) == len(cells) and 1700 <= min(whole) <= max(whole) <= 2200:
            names.append("year")
        elif not timed and all(map(_is_dated, cells)):
            names.append("time" if ":" in cells[0] else "date")
        elif following == ["date"] and all(":" in cell for cell in cells):
            names.append("time")
        elif part and len(whole) == len(cells) and max(whole) <= _PARTS_OF_A_TIME[part] and at < len(columns) - 1:
            names.append(part)
        elif following == ["year"] and len(whole) == len(cells) and max(whole) <= 366 and at < len(columns) - 1:
            names.append("doy")
        else:
            names.append("station" if not names and len(columns) > 2 else "-")
    if len(names) < 2 or not set(names) & {"date", "time", "day", "doy"}:
        return []
    rest = [at for at, name in enumerate(names) if name == "-" and any(map(headings.NUMBER.fullmatch, columns[at]))]
    if len(rest) == 1:
        # Whole numbers may be tenths, and two decimals inches: a name without a unit has those checked.
        decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell).rstrip("0")) for cell in columns[rest[0]])
        names[rest[0]] = "precip_mm" if decimals == 1 else "precip"
    return names
