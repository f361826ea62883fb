"""Rows of text, whichever kind of file they came from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from hyeto.errors import InvalidInput
from hyeto.files.layouts import Layout
from hyeto.files.limits import CHUNK_CELLS, MAX_TITLE_ROWS


class NoReadings(InvalidInput):
    """The file or sheet is something other than readings, which is no fault where it lies among them."""


class Rows:
    """Some rows of a table. `numbers` says where each stands in the file, from 1."""

    def __init__(self, numbers: Sequence[int], cells: list[list[str]]) -> None:
        self.numbers, self._cells = numbers, cells

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, index: int) -> list[str]:
        """One row's cells."""
        return self._cells[index]

    def column(self, index: int) -> list[str]:
        """One cell of each row. The rows must all be as wide."""
        return list(map(itemgetter(index), self._cells))

    def widths(self) -> set[int]:
        """How many cells the rows have."""
        return set(map(len, self._cells))

    def after(self, count: int) -> "Rows":
        """Without the first rows."""
        return Rows(self.numbers[count:], self._cells[count:])

    def head(self, count: int) -> list[list[str]]:
        """The cells of the first rows."""
        return [self.row(index) for index in range(min(count, len(self)))]

    def take(self, kept: Iterable[int]) -> "Rows":
        """The rows at these places."""
        kept = list(kept)
        return Rows([self.numbers[index] for index in kept], [self.row(index) for index in kept])


class EvenRows(Rows):
    """Rows of one width in one flat list, which spares a list for each row and the collector's visits to them."""

    def __init__(self, numbers: Sequence[int], flat: list[str], width: int) -> None:
        self.numbers, self._flat, self._width = numbers, flat, width

    def row(self, index: int) -> list[str]:
        return self._flat[index * self._width : (index + 1) * self._width]

    def column(self, index: int) -> list[str]:
        return self._flat[index :: self._width]

    def widths(self) -> set[int]:
        return {self._width}

    def after(self, count: int) -> Rows:
        return EvenRows(self.numbers[count:], self._flat[count * self._width :], self._width)


@dataclass(frozen=True)
class Table:
    """`chunks()` starts from the top each time. Its first chunk holds the heading, if the table has one."""

    name: str
    kind: str  # for the report: "CSV in Big5"
    row_word: str
    stem: str | None
    chunks: Callable[[], Iterator[Rows]]
    strict: bool = False  # a program wrote it: the first row is the heading, and every other is a reading
    separator: str = " "  # what stood between the cells of a line of text
    sheet: str = ""  # its title in a workbook
    file_stem: str | None = None  # where `stem` is the sheet's
    heading_at: int | None = None  # where that is known
    layout: Layout | None = None  # likewise

    def fault(self, number: int, cause: str) -> InvalidInput:
        """The error for a row."""
        return InvalidInput(f"{self.name}, {self.row_word} {number}: {cause}.")


def in_chunks(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Rows]:
    """Numbered rows, a few at a time. The first chunk is long enough to hold any heading."""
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
