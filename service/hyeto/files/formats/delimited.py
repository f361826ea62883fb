"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TextIO

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files.formats import fixed_width
from hyeto.files.formats.decoding import NAMES
from hyeto.files.formats.unpacking import Member
from hyeto.files.limits import CHUNK_CHARACTERS, MAX_LINE_CHARACTERS, MAX_TITLE_ROWS
from hyeto.files.structure import crosstab, headings
from hyeto.files.table import EvenRows, Rows, Table, in_chunks

SEPARATORS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars", " ": "text with spaces"}
_TOP_CHARACTERS = 8192
_USUAL_TITLE_ROWS = 60
_CLOCK = re.compile(r"\d{1,2}:\d\d\S*")


def read(member: Member, codec: str, named_columns: int = 0) -> Table:
    """`named_columns` is how many columns the user has named, for a file with no heading."""
    with member.path.open(encoding=codec) as file:
        top = list(islice(lines(blocks(file, member.name, _TOP_CHARACTERS)), MAX_TITLE_ROWS))
    separator = _separator(top, named_columns)
    kind = f"{SEPARATORS[separator]} in {NAMES.get(codec, codec.upper())}"
    chunks = partial(_chunks, member, codec, separator, named_columns)
    if separator == " " and not named_columns and (ruler := fixed_width.find(top)):
        kind, chunks = kind.replace("with spaces", "of fixed width"), partial(_aligned_chunks, member, codec, ruler)
    return Table(member.name, kind, "line", member.stem, chunks, separator=separator)


def _separator(top: list[str], named_columns: int) -> str:
    text = "".join(top)
    present = [separator for separator in SEPARATORS if separator in text] or [","]
    if len(present) == 1:
        return present[0]
    # Few preambles are long, so the first lines mostly settle it.
    for count in (_USUAL_TITLE_ROWS, MAX_TITLE_ROWS):
        merits = {each: _merit(top[:count], each, named_columns) for each in present if each != " "}
        if " " in present and not max(merits.values())[0]:
            merits[" "] = _merit(top[:count], " ", named_columns)
        if max(merits.values())[0] or len(top) <= count:
            break
    return max(merits, key=merits.__getitem__)


def lines(blocks: Iterable[str]) -> Iterator[str]:
    """The lines of blocks of text."""
    return chain.from_iterable(map(io.StringIO, blocks))


def blocks(file: TextIO, name: str, size: int | None = None) -> Iterator[str]:
    """The file's text, some whole lines at a time, of which none may pass the limit."""
    while block := file.read(size or CHUNK_CHARACTERS):
        rest = file.readline(MAX_LINE_CHARACTERS)
        if len(block) - block.rfind("\n") + len(rest) > MAX_LINE_CHARACTERS:
            raise TooLarge(f"{name} has a line longer than the limit of {MAX_LINE_CHARACTERS:,} characters.")
        # Files joined end to end keep a byte-order mark each, and DOS ends a file with Ctrl-Z.
        yield (block + rest).replace("\ufeff", "").replace("\x1a", "")


def _merit(top: list[str], separator: str, named_columns: int) -> tuple[bool, bool, bool, int]:
    """The right separator gives a heading, and rows as wide as it. Spaces are the last resort: titles hold them too."""
    try:
        rows = list(csv.reader(top, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return False, False, False, 0
    rows = [_without_gaps(row) for row in rows] if separator == " " else rows
    if named_columns:
        fitting = sum(
            len(row) - named_columns in (0, 1, 2) and any(map(headings.NUMBER.fullmatch, row)) for row in rows
        )
        return 2 * fitting > len(rows), False, separator != " ", fitting
    at = headings.find_row(rows)
    if crosstab.find(rows, at):
        return True, True, separator != " ", len(rows)
    if at is None:
        readings = [len(row) for row in rows if len(row) > 1 and headings.is_reading(row)]
        return False, False, separator != " " and bool(readings), max(map(readings.count, set(readings)), default=0)
    fitting = sum(len(row) == len(rows[at]) for row in rows[at:])
    return headings.has_readings_under(rows, at), True, separator != " ", fitting


def _aligned_chunks(member: Member, codec: str, ruler: fixed_width.Ruler) -> Iterator[Rows]:
    with member.path.open(encoding=codec) as file:
        numbered = enumerate(lines(blocks(file, member.name)), 1)
        yield from in_chunks(
            (at, ruler.cells(line) if at > ruler.heading_at else line.split()) for at, line in numbered
        )


def _chunks(member: Member, codec: str, separator: str, named_columns: int) -> Iterator[Rows]:
    """Plain blocks are simply split. From the first that has a quote or a ragged row, the csv module takes over."""
    with member.path.open(encoding=codec) as file:
        remaining, done = blocks(file, member.name), 0
        for block in remaining:
            if (even := _split(block, separator, done)) is None:
                rows = _numbered(lines(chain([block], remaining)), member.name, separator, done)
                yield from in_chunks(_with_clocks_rejoined(rows, named_columns) if separator == " " else rows)
                return
            yield even
            done += len(even)


def _split(block: str, separator: str, done: int) -> EvenRows | None:
    block = block.removesuffix("\n")
    shape = (block + "\n").encode().translate(None, bytes(set(range(256)) - set(f'{separator}"\n'.encode())))
    width = shape.index(b"\n") + 1
    count = len(shape) // width
    if separator == " " or shape != (separator * (width - 1) + "\n").encode() * count:
        return None
    return EvenRows(range(done + 1, done + count + 1), block.replace("\n", separator).split(separator), width)


def _numbered(text: Iterator[str], name: str, separator: str, done: int) -> Iterator[tuple[int, list[str]]]:
    # A last line of our own shows whether a quote that was never closed has swallowed the rest of the file.
    reader = csv.reader(chain(text, ["\n"]), delimiter=separator, skipinitialspace=True)
    start = ended = done
    row: list[str] = []
    try:
        for row in reader:
            start, ended = ended + 1, done + reader.line_num
            yield start, row
    except csv.Error:
        raise InvalidInput(f"{name}, line {ended + 1}: a cell is too long, or its quote is never closed.") from None
    if row:
        raise InvalidInput(f"{name}, line {start}: a quote is never closed.")


def _without_gaps(row: list[str]) -> list[str]:
    """The cells of a line that spaces part, less the # that may open its heading. A tab among them is a space too."""
    cells = [part for cell in row for part in cell.split("\t") if part]
    return cells[1:] if cells[:1] == ["#"] and headings.find_row([cells[1:]]) is not None else cells


def _with_clocks_rejoined(rows: Iterator[tuple[int, list[str]]], width: int) -> Iterator[tuple[int, list[str]]]:
    """Where spaces part the cells, `2024-07-24 10:00 AM` is one cell unless the heading has a name for each part."""
    begun = bool(width)
    for number, row in rows:
        cells = _without_gaps(row)
        if not begun and headings.find_row([cells]) is not None:
            width = len(cells)
        elif width and (at := next((i for i, cell in enumerate(cells) if _CLOCK.fullmatch(cell)), 0)):
            begun = True
            if len(cells) > width and "".join(cells[at + 1 : at + 2]).lower() in ("am", "pm"):
                cells[at : at + 2] = [f"{cells[at]} {cells[at + 1]}"]
            if len(cells) > width:
                cells[at - 1 : at + 1] = [f"{cells[at - 1]} {cells[at]}"]
        else:
            begun = begun or (bool(width) and headings.is_reading(cells[:3]))
        yield number, cells
