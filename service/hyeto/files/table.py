"""Rows of text, whichever kind of file they came from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from hyeto.errors import InvalidInput
from hyeto.files.limits import CHUNK_CELLS, MAX_TITLE_ROWS


class NoReadings(InvalidInput):
    """The file or sheet is something other than readings, which is no fault where it lies among them."""


class Rows(NamedTuple):
    numbers: Sequence[int]  # where each row stands in the file, from 1
    cells: list[list[str]]

    def column(self, index: int) -> list[str]:
        return list(map(itemgetter(index), self.cells))

    def take(self, kept: Iterable[int]) -> "Rows":
        kept = list(kept)
        return Rows([self.numbers[i] for i in kept], [self.cells[i] for i in kept])


@dataclass(frozen=True)
class Table:
    """`chunks()` starts from the top each time. Its first chunk holds the heading, if the table has one."""

    name: str
    kind: str  # for the report: "CSV in Big5"
    row_word: str
    stem: str | None
    chunks: Callable[[], Iterator[Rows]]
    strict: bool = False  # a program wrote it: the first row is the heading, and every other is a reading

    def fault(self, number: int, cause: str) -> InvalidInput:
        return InvalidInput(f"{self.name}, {self.row_word} {number}: {cause}.")


def in_chunks(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Rows]:
    numbers: list[int] = []
    cells: list[list[str]] = []
    size = 0
    for number, row in rows:
        numbers.append(number)
        cells.append(row)
        size += len(row) or 1
        if size >= CHUNK_CELLS and len(cells) > MAX_TITLE_ROWS:
            yield Rows(numbers, cells)
            numbers, cells, size = [], [], 0
    if cells:
        yield Rows(numbers, cells)


def shown(cell: str) -> str:
    """A user's text, safe and short enough for a message."""
    if cell == "\0":
        return "a list or an object"
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
