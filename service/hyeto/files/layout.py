"""Which column of a table is which."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files import dates, headings
from hyeto.files.amounts import CONVERSIONS, MISSING_MARKS
from hyeto.files.headings import RAIN_UNITS, Heading
from hyeto.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from hyeto.files.table import NoReadings, Rows, Table, shown
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import COVARIATES

_SUMMARY_ROW = re.compile(r"#.*|(grand )?totals?:?|sum|mean|average|max(imum)?|min(imum)?|合計|總計|小計|平均", re.I)
_UNIT_IN_TITLE = re.compile(r"(?<![a-z/:-])(mm|inches|毫米|公釐)(?![a-z/:-])|\((in)\)", re.I)


@dataclass
class Layout:
    heading_at: int  # the row's place in the first chunk
    columns: list[Heading]
    title_unit: str | None = None
    single: dict[str, int] = field(default_factory=dict)  # the column of each role but rain and the covariates
    covariates: dict[str, list[int]] = field(default_factory=dict)
    rain: list[int] = field(default_factory=list)
    wide: bool = False  # each column of rain is a gauge

    @property
    def timed(self) -> bool:
        return bool(self.single.keys() & {"time", "date", "year"})

    @property
    def ignored(self) -> list[str]:
        used = {*self.single.values(), *self.rain, *(at for ats in self.covariates.values() for at in ats)}
        return [column.text for at, column in enumerate(self.columns) if column.text and at not in used]

    def times(self, rows: Rows) -> list[str]:
        """Each row's date and time as one cell."""
        parts = {role: rows.column(self.single[role]) for role in headings.TIME_ROLES if role in self.single}
        if "date" in parts:
            days = parts["date"]
        elif {"year", "month", "day"} <= parts.keys():
            days = [_joined_day(*ymd) for ymd in zip(parts["year"], parts["month"], parts["day"], strict=True)]
        else:
            return parts["time"]
        clocks = parts.get("time") or parts.get("hour")
        if clocks is None:
            return days
        minutes = parts.get("minute") or [""] * len(days)
        return [_joined_time(*cells) for cells in zip(days, clocks, minutes, strict=True)]


def find(table: Table, top: Rows, options: ReadOptions) -> Layout:
    at = headings.find_row(top.head(1 if table.strict else MAX_TITLE_ROWS))
    if at is None:
        raise _without_heading(table, top)
    if len(top.row(at)) > MAX_COLUMNS:
        raise TooLarge(f"{table.name} has more than the limit of {MAX_COLUMNS:,} columns.")
    layout = Layout(at, [headings.understand(cell) for cell in top.row(at)])
    stated = {a or b for row in top.head(at) for cell in row for a, b in _UNIT_IN_TITLE.findall(cell)}
    units = {RAIN_UNITS[unit.lower()] for unit in stated}
    layout.title_unit = units.pop() if len(units) == 1 else None
    if not table.strict:
        _take_unit_row(layout, top)
    _assign_roles(layout)
    if not layout.timed and not {"lat", "lon", "station"} <= layout.single.keys():
        layout.columns[0] = replace(layout.columns[0], role="time")
        layout.single.clear()
        layout.covariates.clear()
        _assign_roles(layout)
    if layout.timed:
        _assign_rain(layout, table, top, options)
    return layout


def _without_heading(table: Table, top: Rows) -> InvalidInput:
    if table.strict:
        return table.fault(top.numbers[0], 'a reading needs "station", "time" or "date", and "precip_mm"')
    message = f"{table.name} has no heading row that names a time or date column, such as `time,precip_mm`."
    dated = any(row and (dates.read(row[0], "dmy") or dates.read(row[0], "mdy")) for row in top.head(200))
    return InvalidInput(message) if dated else NoReadings(message)


def _take_unit_row(layout: Layout, top: Rows) -> None:
    """Loggers put the units on a row of their own, under the names."""
    below = [cell.strip(" ()[]") for row in top.head(layout.heading_at + 2)[layout.heading_at + 1 :] for cell in row]
    if any(cell.lower() in headings.UNITS for cell in below) and not any(re.match(r"\d", cell) for cell in below):
        for at, (column, unit) in enumerate(zip(layout.columns, below, strict=False)):
            if unit and column.text and column.unit is None:
                layout.columns[at] = headings.understand(f"{column.text} ({unit})")
        layout.heading_at += 1


def _assign_roles(layout: Layout) -> None:
    single = layout.single
    for at, column in sorted(enumerate(layout.columns), key=lambda pair: pair[1].rank):
        known_units = CONVERSIONS.get(column.role)
        if known_units and column.unit and column.unit not in known_units:
            continue
        if column.role in COVARIATES:
            layout.covariates.setdefault(column.role, []).append(at)
        elif column.role not in ("rain", "rain_of", "other", "unknown"):
            single.setdefault(column.role, at)
    if not {"year", "month", "day"} <= single.keys():
        day, *_ = (single.pop(role, None) for role in ("day", "month", "year"))
        if day is not None and not single.keys() & {"date", "time"}:
            single["date"] = day
    if "station" not in single and "name" in single:
        single["station"] = single.pop("name")


def _assign_rain(layout: Layout, table: Table, top: Rows, options: ReadOptions) -> None:
    def having(*roles: str) -> list[int]:
        return [at for at, column in enumerate(layout.columns) if column.role in roles]

    if options.rain_column:
        wanted = options.rain_column.strip().lower()
        layout.rain = [at for at, column in enumerate(layout.columns) if column.text.lower() == wanted]
    else:
        layout.rain = having("rain")
        if len(layout.rain) > 1:
            layout.rain = [
                at for at in layout.rain if RAIN_UNITS.get(layout.columns[at].unit or "") == "mm"
            ] or layout.rain
        if not layout.rain and len(having("rain_of")) == 1:
            layout.rain = having("rain_of")
        if not layout.rain and "station" not in layout.single and not layout.covariates:
            body = top.head(500)[layout.heading_at + 1 :]
            layout.rain = [at for at in having("rain_of") or having("unknown") if not _holds_words(body, at)]
            layout.wide = True
    names = [layout.columns[at].gauge if layout.wide else "" for at in layout.rain]
    # Covariates alone are welcome, but not beside a column that may be rain by a name that is not known here.
    unsure = not layout.covariates or options.rain_column or having("unknown", "rain_of")
    if len(set(names)) < len(names) or (unsure and not layout.rain):
        listed = ", ".join(shown(column.text) for column in layout.columns[:12] if column.text)
        cause = "more than one column could be a station's rain" if layout.rain else "no column is known to be rain"
        raise table.fault(top.numbers[layout.heading_at], f"{cause} among {listed}; name it with --rain-column")


def _holds_words(rows: list[list[str]], at: int) -> bool:
    cells = {row[at].strip().lower() for row in rows if at < len(row)} - MISSING_MARKS - {"t"}
    return bool(cells) and not any(re.match(r"[-+.,]?\d", cell) for cell in cells)


def body(table: Table, layout: Layout, chunks: Iterator[Rows]) -> Iterator[Rows]:
    """The rows under the heading, each as wide as it."""
    width = len(layout.columns)
    for index, chunk in enumerate(chunks):
        rows = chunk if index else chunk.after(layout.heading_at + 1)
        if rows.widths() - {width}:
            rows = rows.take(at for at in range(len(rows)) if _fits(table, layout, rows, at))
        if rows:
            yield rows


def _fits(table: Table, layout: Layout, rows: Rows, at: int) -> bool:
    """Whether to keep a row, which is brought to the heading's width. In text, a short row is a row cut short."""
    row, width = rows.row(at), len(layout.columns)
    if len(row) == width:
        return True
    if is_aside(row, layout):
        return False
    named = max(place for place, column in enumerate(layout.columns, 1) if column.text)
    if any(cell.strip() for cell in row[width:]) or (len(row) < named and table.row_word == "line"):
        raise table.fault(rows.numbers[at], f"the heading has {width} columns, but this row has {len(row)}")
    row[:] = row[:width] + [""] * (width - len(row))
    return True


def is_aside(row: list[str], layout: Layout) -> bool:
    """Whether a row that is no reading is harmless: empty, a remark, a total, or the heading again."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not filled or _SUMMARY_ROW.fullmatch(filled[0]) or set("".join(filled)) <= set("-=_ +"):
        return True
    if len(filled) == 1:
        return not filled[0][0].isdigit() and (" " in filled[0] or not filled[0].isascii())
    return filled == [column.text for column in layout.columns if column.text]


def _joined_day(year: str, month: str, day: str) -> str:
    return "/".join(part.strip().removesuffix(".0") for part in (year, month, day))


def _joined_time(day: str, time: str, minute: str) -> str:
    time = time.strip().removesuffix(".0")
    if time.isdigit() and len(time) <= 4:
        time = f"{time}:{minute.strip().zfill(2)}" if len(time) <= 2 else f"{time[:-2]}:{time[-2:]}"
    elif re.search(r"\d[-/.]\d+[-/.]\d|^\d{7}", time):
        return time
    return f"{day.strip().removesuffix(' 00:00:00')} {time}".strip()
