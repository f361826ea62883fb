"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TextIO

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files import headings
from hyeto.files.decoding import NAMES
from hyeto.files.limits import CHUNK_CHARACTERS, MAX_LINE_CHARACTERS, MAX_TITLE_ROWS
from hyeto.files.table import EvenRows, Rows, Table, in_chunks
from hyeto.files.unpacking import Member

SEPARATORS = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "CSV with bars", " ": "text with spaces"}
_TOP_CHARACTERS = 8192
_CLOCK = re.compile(r"\d{1,2}:\d\d\S*")


def read(member: Member, codec: str) -> Table:
    with member.path.open(encoding=codec) as file:
        top = list(islice(lines(blocks(file, member.name, _TOP_CHARACTERS)), MAX_TITLE_ROWS))
    present = [separator for separator in SEPARATORS if any(separator in line for line in top)] or [","]
    separator = max(present, key=partial(_merit, top)) if len(present) > 1 else present[0]
    kind = f"{SEPARATORS[separator]} in {NAMES.get(codec, codec.upper())}"
    return Table(member.name, kind, "line", member.stem, partial(_chunks, member, codec, separator))


def lines(blocks: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, blocks))


def blocks(file: TextIO, name: str, size: int | None = None) -> Iterator[str]:
    """The file's text, some whole lines at a time, of which none may pass the limit."""
    while block := file.read(size or CHUNK_CHARACTERS):
        rest = file.readline(MAX_LINE_CHARACTERS)
        if len(block) - block.rfind("\n") + len(rest) > MAX_LINE_CHARACTERS:
            raise TooLarge(f"{name} has a line longer than the limit of {MAX_LINE_CHARACTERS:,} characters.")
        # Files joined end to end keep a byte-order mark each, and DOS ends a file with Ctrl-Z.
        yield (block + rest).replace("\ufeff", "").replace("\x1a", "")


def _merit(top: list[str], separator: str) -> tuple[bool, bool, int]:
    """The right separator gives a heading, and rows as wide as it. Spaces are the last resort: titles hold them too."""
    try:
        rows = list(csv.reader(top, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return False, False, 0
    at = headings.find_row(rows)
    if at is None:
        return False, separator != " ", sum(len(row) > 1 for row in rows)
    return True, separator != " ", sum(len(row) == len(rows[at]) for row in rows[at:])


def _chunks(member: Member, codec: str, separator: str) -> Iterator[Rows]:
    """Plain blocks are simply split. From the first that has a quote or a ragged row, the csv module takes over."""
    with member.path.open(encoding=codec) as file:
        remaining, done = blocks(file, member.name), 0
        for block in remaining:
            if (even := _split(block, separator, done)) is None:
                rows = _numbered(lines(chain([block], remaining)), member.name, separator, done)
                yield from in_chunks(_with_clocks_rejoined(rows) if separator == " " else rows)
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


def _with_clocks_rejoined(rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """Where spaces part the cells, `2024-07-24 10:00` is one cell unless the heading has a name for each half."""
    width = None
    for number, row in rows:
        cells = [cell for cell in row if cell]
        if width is None:
            width = len(cells) if headings.find_row([cells]) is not None else None
        elif len(cells) > width and (at := next((i for i, c in enumerate(cells) if _CLOCK.fullmatch(c)), 0)):
            cells[at - 1 : at + 1] = [f"{cells[at - 1]} {cells[at]}"]
        yield number, cells
