"""A provider's text as it was published, though a spreadsheet has saved it again; or why it cannot be read."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hyeto.errors import InvalidInput

# What a parser raises when a file is not as its format promises.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, SyntaxError, RuntimeError, csv.Error)


def text_of(data: bytes) -> str:
    """Only labels lie beyond ASCII, so a code page that is not UTF-8 costs no value."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_in(path: Path) -> str:
    """`text_of` a file."""
    return text_of(path.read_bytes())


def table_in(path: Path) -> str:
    """`table_of` a file."""
    return table_of(text_in(path))


def table_of(text: str) -> str:
    """With commas between its cells, decimal points, and nothing on its empty lines."""
    first = text.partition("\n")[0]
    separator = max(",;\t", key=first.count)
    if separator != "," and not first.lstrip().startswith(("<", "{", "[")):
        rows, table = csv.reader(io.StringIO(text), delimiter=separator), io.StringIO()
        pointed = ([re.sub(r"^(\s*-?\d+),(\d+)$", r"\1.\2", cell) for cell in row] for row in rows)
        csv.writer(table, lineterminator="\n").writerows(pointed)
        text = table.getvalue()
    return re.sub(r"(?m)^[, \t]+$", "", text)


@contextmanager
def readable(origin: str, kind: str) -> Iterator[None]:
    """Turns whatever a parser raises on a malformed file into one sentence."""
    try:
        yield
    except (*_MALFORMED, OSError) as error:
        if isinstance(error, OSError) and error.errno is not None and error.errno > 0:
            raise
        cause = (
            str(error).splitlines()[0][:120]
            if type(error) is ValueError and str(error)
            else "it is damaged or cut short"
        )
        raise InvalidInput(f"{origin} cannot be read as {kind}: {cause.rstrip('.')}.") from None
