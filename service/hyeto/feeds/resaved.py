"""A provider's text file as it was published, after a shell or a spreadsheet has saved it again."""

import codecs
import csv
import io
import re


def text_of(data: bytes) -> str:
    """Only labels lie beyond ASCII, so a code page that is not UTF-8 costs no value."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
