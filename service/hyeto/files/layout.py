"""Which column of a table is which."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files import dates, headings
from hyeto.files.amounts import CONVERSIONS, MISSING_MARKS
from hyeto.files.headings import RAIN_UNITS, Heading
from hyeto.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from hyeto.files.table import NoReadings, Rows, Table, shown
from hyeto.observations import near_matches
from hyeto.observations.options import ReadOptions
from hyeto.observations.variables import BESIDE_RAIN

_SUMMARY_ROW = re.compile(
    r"#(?!n/a$|value!$|ref!$|#+$).*|(grand )?totals?:?|sum|mean|average|max(imum)?|min(imum)?|合計|總計|小計|平均", re.I
)
_REMARKS = re.compile(r"(notes?|remarks?|comments?|備註)?", re.I)  # which people leave off the end of a row
_UNIT_IN_TITLE = re.compile(
    r"(?<![a-z/-])(?<!h:)(0\.1 ?mm|1/10 mm|tenths of mm|mm|inch(?:es)?|毫米|公釐)(?![a-z/:-])|"
    r"(?:\(|(?:units?|單位): ?)(in|cm)\)?\s*$",
    re.I,
)
# A reading whose cells are parted by another separator than the heading's.
_STRAY_READING = re.compile(r"\d[-/.]\d+[-/.]\d.*[,;|\t] *-?[\d.]+ *($|[,;|\t])")

# Flow in cubic feet would pass for 35 times as many cubic metres, so these are read only if the heading has a unit.
# Chinese headings need none, since Taiwan's agencies always use m3/s and metres.
NEED_A_UNIT = ("flow_m3s", "level_m", "counter_mm", "area_km2")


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

    def having(self, *roles: str) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.role in roles]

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
        if any(len(cell) > 2 and cell.isdigit() for cell in set(clocks)):  # Beside 2330, 30 is half past midnight.
            clocks = [cell.zfill(4) if cell.isdigit() else cell for cell in clocks]
        minutes = parts.get("minute") or [""] * len(days)
        return [_joined_time(*cells) for cells in zip(days, clocks, minutes, strict=True)]


def find(table: Table, top: Rows, options: ReadOptions) -> Layout:
    at = headings.find_row(top.head(1 if table.strict else MAX_TITLE_ROWS))
    if at is None:
        raise _without_heading(table, top, NoReadings)
    if len(top.row(at)) > MAX_COLUMNS:
        raise TooLarge(f"{table.name} has more than the limit of {MAX_COLUMNS:,} columns.")
    layout = Layout(at, [headings.understand(cell) for cell in top.row(at)])
    stated = {a or b for row in top.head(at) for cell in row for a, b in _UNIT_IN_TITLE.findall(cell)}
    units = {RAIN_UNITS[unit.lower()] for unit in stated}
    layout.title_unit = units.pop() if len(units) == 1 else None
    if not table.strict:
        _take_unit_row(layout, top)
    sample = [
        row for row in top.head(layout.heading_at + 30)[layout.heading_at + 1 :] if len(row) == len(layout.columns)
    ]
    _disown_false_stations(layout, sample)
    _assign_roles(layout)
    if table.strict:
        _refuse_near_misses(table, layout, top)
    placed = {"lat", "lon", "station"} <= layout.single.keys()
    if not layout.timed and (not placed or layout.having("rain")):
        dated = (at for row in sample for at, cell in enumerate(row) if headings.DATE.match(cell))
        if (column := next(dated, None if placed else 0)) is None or table.strict:
            raise _without_heading(table, top, InvalidInput)
        layout.columns[column] = replace(layout.columns[column], role="time")
        _assign_roles(layout)
    if layout.timed:
        _assign_rain(layout, table, top, options)
    return layout


def _refuse_near_misses(table: Table, layout: Layout, top: Rows) -> None:
    """A posted field that is passed over must not be one that changes what the reading means."""
    unused = [*layout.ignored, *(["minute"] if layout.single.keys() & {"minute", "hour"} == {"minute"} else [])]
    for name in unused:
        if name.lower() in ("minute", "mins", "interval", "interval_min", "duration_min") or (
            near_matches.among(name, ["minutes"], cutoff=0.8)
        ):
            raise table.fault(top.numbers[0], f"there is no field {shown(name)}; its name is minutes")


def _disown_false_stations(layout: Layout, sample: list[list[str]]) -> None:
    """An `id` that counts the rows is a database's, and a `code` after the rain is the rain's quality."""
    timed, rain = layout.having(*headings.TIME_ROLES), layout.having("rain")
    for at in layout.having("station"):
        name, numbers = layout.columns[at].text.lower(), [int(row[at]) for row in sample if _is_count(row[at])]
        counts = len(numbers) > 2 and {later - earlier for earlier, later in pairwise(numbers)} in ({1}, {-1})
        counts = counts and len({tuple(row[each] for each in timed) for row in sample}) == len(numbers)
        if (name == "id" and counts) or (name == "code" and min(rain, default=at) < at):
            layout.columns[at] = replace(layout.columns[at], role="other")


def _is_count(cell: str) -> bool:
    return len(cell) < 20 and cell.strip().isdecimal()


def _without_heading(table: Table, top: Rows, otherwise: type[InvalidInput]) -> InvalidInput:
    if table.strict:
        return table.fault(top.numbers[0], 'a reading needs "station", "time" or "date", and "precip_mm" or the like')
    message = f"{table.name} has no heading row that names a time or date column, such as `time,precip_mm`."
    dated = any(row and (dates.read(row[0], "dmy") or dates.read(row[0], "mdy")) for row in top.head(200))
    return InvalidInput(message) if dated else otherwise(message)


def _take_unit_row(layout: Layout, top: Rows) -> None:
    """Loggers put the units on a row of their own, under the names."""
    below = [cell.strip(" ()[]") for row in top.head(layout.heading_at + 2)[layout.heading_at + 1 :] for cell in row]
    if any(cell.lower() in headings.UNITS for cell in below) and not any(re.match(r"\d", cell) for cell in below):
        for at, (column, unit) in enumerate(zip(layout.columns, below, strict=False)):
            if unit and column.text and column.unit is None:
                layout.columns[at] = headings.understand(f"{column.text} ({unit})")
        layout.heading_at += 1
        # Campbell's add a row that says how each column was reduced: Tot, Avg, Smp.
        for row in top.head(layout.heading_at + 2)[layout.heading_at + 1 :]:
            layout.heading_at += not re.search(r"\d", "".join(row))


def _assign_roles(layout: Layout) -> None:
    single = layout.single = {}
    layout.covariates = {}
    for at, column in sorted(enumerate(layout.columns), key=lambda pair: pair[1].rank):
        known_units = CONVERSIONS.get(column.role)
        if known_units and column.unit and column.unit not in known_units:
            continue
        if column.role in NEED_A_UNIT and not column.unit and column.text.isascii():
            continue
        if column.role == "minutes" and layout.having("hour"):
            single.setdefault("minute", at)
        elif column.role in (*BESIDE_RAIN, "minutes", "counter_mm"):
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
    having = layout.having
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
        if not layout.rain and "station" not in layout.single and (having("rain_of") or not layout.covariates):
            body = top.head(500)[layout.heading_at + 1 :]
            layout.rain = [at for at in having("rain_of") or having("unknown") if not _holds_words(body, at)]
            layout.wide, layout.covariates = True, {}
    if not options.rain_column and _holds_another_variable(layout, top):
        layout.rain = []
    names = [layout.columns[at].gauge if layout.wide else "" for at in layout.rain]
    if len(names) < 26 and {name.lstrip("0hH") for name in names} >= set(map(str, range(1, 24))):
        raise table.fault(top.numbers[layout.heading_at], "each hour has a column; give each hour a row instead")
    # Covariates alone are welcome, but not beside a column that may be rain by a name that is not known here.
    unsure = not layout.covariates.keys() - {"minutes"} or options.rain_column or having("rain_of")
    if not layout.covariates.keys() & set(NEED_A_UNIT):
        unsure = unsure or layout.title_unit or having("unknown")
        if not layout.rain and (bare := having("flow_m3s", "level_m", "counter_mm")):
            column = layout.columns[bare[0]]
            cause = f"{shown(column.text)} names no known unit; call it {column.role}, or add one in brackets"
            raise table.fault(top.numbers[layout.heading_at], cause)
    if layout.rain and not table.strict:
        layout.covariates.pop("counter_mm", None)
    if len(set(names)) < len(names) or (unsure and not layout.rain):
        listed = ", ".join(shown(column.text) for column in layout.columns[:12] if column.text)
        cause = "more than one column could be a station's rain" if layout.rain else "no column is known to be rain"
        raise table.fault(top.numbers[layout.heading_at], f"{cause} among {listed}; name it with --rain-column")


def _holds_another_variable(layout: Layout, top: Rows) -> bool:
    """A column of `value` is rain only if the column that names each row's variable, where there is one, says so."""
    texts = [column.text.lower() for column in layout.columns]
    naming = [at for at, text in enumerate(texts) if text in ("variable", "parameter", "element", "datatype")]
    rows = [row for row in top.head(500)[layout.heading_at + 1 :] if len(row) == len(texts)] if naming else []
    roles = {headings.understand(row[at]).role for row in rows for at in naming if row[at].strip()}
    return [texts[at] for at in layout.rain] == ["value"] and not roles <= {"rain", "rain_of"}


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
    named = max(
        place for place, column in enumerate(layout.columns, 1) if place == 1 or not _REMARKS.fullmatch(column.text)
    )
    if any(cell.strip() for cell in row[width:]) or (len(row) < named and table.row_word == "line"):
        raise table.fault(rows.numbers[at], f"the heading has {width} columns, but this row has {len(row)}")
    row[:] = row[:width] + [""] * (width - len(row))
    return True


def is_aside(row: list[str], layout: Layout) -> bool:
    """Whether a row that is no reading is harmless: empty, a remark, a total, or the heading again."""
    filled = [cell.strip() for cell in row if cell.strip()]
    for_time = [row[at].strip() for at in layout.having("time", "date") if at < len(row)]
    if set("".join(filled)) <= set("-=_ +") or any(map(_SUMMARY_ROW.fullmatch, [filled[0], *for_time])):
        return True
    if len(filled) == 1:
        remark = not filled[0][0].isdigit() and (" " in filled[0] or not filled[0].isascii())
        return remark and not _STRAY_READING.search(filled[0])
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
