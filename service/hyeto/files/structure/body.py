"""The rows under a table's heading, without those that are no readings."""

import re
from collections.abc import Iterator
from functools import cache

from hyeto.files.structure.columns import Columns
from hyeto.files.table import Rows, Table

_SUMMARY_ROW = re.compile(
    r"#(?!n/a$|value!$|ref!$|#+$).*|(grand )?totals?:?|sum|mean|average|max(imum)?|min(imum)?|合計|總計|小計|平均|"
    r"summe|suma|soma|totale|totaal|jumlah|合计",
    re.I,
)
_REMARKS = re.compile(r"(notes?|remarks?|comments?|備註)?", re.I)  # which people leave off the end of a row
# A reading whose cells are parted by another separator than the heading's.
_STRAY_READING = re.compile(r"\d[-/.]\d+[-/.]\d.*[,;|\t] *-?[\d.]+ *($|[,;|\t])")
_LEGEND = re.compile(r"\d+ ?[:=] ?[^\W\d]{2}")  # as in `9999: no data`
_SERIES_NUMBER = re.compile(r"^\d+_(?=\d)")  # differs from site to site, where a file repeats its heading for each


def rows_of(table: Table, columns: Columns, chunks: Iterator[Rows]) -> Iterator[Rows]:
    """The rows under the heading, each as wide as it."""
    width, layout = len(columns.headings), columns.layout
    ranking = layout.column(layout.ranked_by, columns.texts) if layout.ranked_by else None
    for index, chunk in enumerate(chunks):
        rows = chunk if index else chunk.after(columns.heading_at + 1)
        if rows.widths() - {width}:
            rows = rows.take(at for at in range(len(rows)) if _fits(table, columns, rows, at))
        for column, pattern in columns.kept.items():
            matches = cache(re.compile(pattern).fullmatch)
            rows = rows.take(at for at, cell in enumerate(rows.column(column)) if matches(cell.strip()))
        if ranking is not None:
            rows = _best_of_each_time(rows, columns, ranking)
        if rows:
            yield rows


def _best_of_each_time(rows: Rows, columns: Columns, ranking: int) -> Rows:
    times, stations = columns.times(rows), rows.column(columns.single.get("station", ranking))
    best = {(stations[at], times[at]): at for at in sorted(range(len(rows)), key=rows.column(ranking).__getitem__)}
    return rows.take(sorted(best.values()))


def _fits(table: Table, columns: Columns, rows: Rows, at: int) -> bool:
    """Whether to keep a row, which is brought to the heading's width. In text, a short row is a row cut short."""
    row, width = rows.row(at), len(columns.headings)
    if len(row) == width:
        return True
    if is_aside(row, columns):
        return False
    needed = max(place for place, text in enumerate(columns.texts, 1) if place == 1 or not _REMARKS.fullmatch(text))
    # A layout that names all its columns of use may have remarks to their right.
    if columns.layout.only_these and table.separator != " " and len(row) > max(columns.rain, default=width) + 1:
        needed = 0
    if any(cell.strip() for cell in row[width:]) or (len(row) < needed and table.row_word == "line"):
        raise table.fault(rows.numbers[at], f"the heading has {width} columns, but this row has {len(row)}")
    row[:] = row[:width] + [""] * (width - len(row))
    return True


def is_aside(row: list[str], columns: Columns) -> bool:
    """Whether a row that is no reading is harmless: empty, a remark, a total, or the heading or its formats again."""
    filled = [cell.strip() for cell in row if cell.strip()]
    for_time = [row[at].strip() for at in columns.having("time", "date") if at < len(row)]
    if set("".join(filled)) <= set("-=_ +") or any(map(_SUMMARY_ROW.fullmatch, [filled[0], *for_time])):
        return True
    if len(filled) == 1:
        opens_with_words = not filled[0][0].isdigit() or _LEGEND.match(filled[0]) is not None
        remark = opens_with_words and (" " in filled[0] or filled[0].endswith(":") or not filled[0].isascii())
        return remark and not _STRAY_READING.search(filled[0])
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in filled):
        return True
    names, heading = ([_SERIES_NUMBER.sub("", text) for text in texts if text] for texts in (filled, columns.texts))
    return names == heading
