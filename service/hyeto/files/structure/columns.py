"""Which column of a table is which."""

import re
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import pairwise

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files import layouts
from hyeto.files.layouts import Layout
from hyeto.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from hyeto.files.rain.amounts import CONVERSIONS
from hyeto.files.structure import headings, headless
from hyeto.files.structure.headings import Heading
from hyeto.files.structure.preamble import Preamble
from hyeto.files.structure.vocabulary import UNITS
from hyeto.files.table import NoReadings, Rows, Table, shown
from hyeto.observations import near_matches
from hyeto.observations.options import ReadOptions
from hyeto.observations.variables import BESIDE_RAIN

# Flow in cubic feet would pass for 35 times as many cubic metres, so these are read only if the heading has a unit.
# Chinese headings need none, since Taiwan's agencies always use m3/s and metres.
NEED_A_UNIT = ("flow_m3s", "level_m", "counter_mm", "area_km2")
_SINGLE = {
    *headings.TIME_ROLES,
    *("station", "name", "lat", "lon", "elevation_m", "product", "area_km2", "wraps_at_mm", "step", "unit", "zone"),
}
# What may stand under a heading: a word, a unit such as `0.1 mm` or `W/m2`, or a format such as `15s` or `%6.2f`.
_UNDER_A_HEADING = re.compile(r"\D*|%.*|\d+[sdn]|[(\[]?(0[.,]0?1|1/10) ?[a-z]+[)\]]?|[^\d+.,<-]+(\d[^\d]*){1,2}", re.I)


@dataclass
class Columns:
    """The columns of one table. `rain_column.choose` fills in `rain`, `gauges` and `kept`."""

    heading_at: int  # the place in the first chunk of the last row above the readings
    headings: list[Heading]
    layout: Layout
    preamble: Preamble
    above: list[str] = field(default_factory=list)  # the row above the heading, which may name stations
    single: dict[str, int] = field(default_factory=dict)  # the column of each role but rain and the covariates
    covariates: dict[str, list[int]] = field(default_factory=dict)
    rain: list[int] = field(default_factory=list)
    gauges: list[str] = field(default_factory=list)  # where each column of rain is a gauge, their ids
    kept: dict[int, str] = field(default_factory=dict)  # a pattern for the cells of the rows that are read
    also_used: set[int] = field(default_factory=set)  # the columns of flags and periods

    @property
    def texts(self) -> list[str]:
        """The headings as written."""
        return [heading.text for heading in self.headings]

    @property
    def timed(self) -> bool:
        """Whether the rows are readings, and not stations."""
        return bool(self.single.keys() & {"time", "date", "year"})

    @property
    def ignored(self) -> list[str]:
        """The headings of the columns that are not read."""
        used = {*self.single.values(), *self.rain, *self.kept, *self.also_used}
        used |= {at for ats in self.covariates.values() for at in ats}
        return [text for at, text in enumerate(self.texts) if text and at not in used]

    def having(self, *roles: str) -> list[int]:
        """The columns with any of these roles."""
        return [at for at, heading in enumerate(self.headings) if heading.role in roles]

    def named(self, text: str) -> list[int]:
        """The columns with this heading, in any letter case."""
        wanted = headings.folded(text).strip("# ")
        return [at for at, each in enumerate(self.texts) if headings.folded(each).strip("# ") == wanted]

    def give_role(self, at: int, role: str) -> None:
        """Overrule what a heading says."""
        self.headings[at] = replace(self.headings[at], role=role)

    def sample(self, top: Rows, count: int = 30) -> list[list[str]]:
        """The first whole rows under the heading."""
        rows = top.head(self.heading_at + count)[self.heading_at + 1 :]
        return [row for row in rows if len(row) == len(self.headings)]

    def times(self, rows: Rows) -> list[str]:
        """Each row's date and time as one cell."""
        parts = {role: rows.column(self.single[role]) for role in headings.TIME_ROLES if role in self.single}
        if "date" in parts:
            days = parts["date"]
        elif {"year", "month", "day"} <= parts.keys():
            days = [_joined_day(*ymd) for ymd in zip(parts["year"], parts["month"], parts["day"], strict=True)]
        elif {"year", "day_of_year"} <= parts.keys():
            days = [_counted_day(*pair) for pair in zip(parts["year"], parts["day_of_year"], strict=True)]
        else:
            return parts["time"]
        clocks = parts.get("time") or parts.get("hour")
        if clocks is None:
            return days
        if any(len(cell.strip()) > 2 and cell.strip().isdigit() for cell in set(clocks)):
            # Beside 2330, 30 is half past midnight.
            clocks = [cell.strip().zfill(4) if cell.strip().isdigit() else cell for cell in clocks]
        minutes = parts.get("minute") or [""] * len(days)
        return [_joined_time(*cells) for cells in zip(days, clocks, minutes, strict=True)]


def find(table: Table, top: Rows, options: ReadOptions) -> Columns:
    """Every role but the rain's, from the first chunk of a table."""
    at = table.heading_at
    at = headings.find_row(top.head(1 if table.strict else MAX_TITLE_ROWS)) if at is None else at
    if at is None and options.rain_column and not table.strict:
        named = (at for at, row in enumerate(top.head(MAX_TITLE_ROWS)) if options.rain_column in row[1:])
        at = next(named, None)
    if at is None:
        raise headless.refusal(table, top, NoReadings)
    if len(texts := top.row(at)) > MAX_COLUMNS:
        raise TooLarge(f"{table.name} has more than the limit of {MAX_COLUMNS:,} columns.")
    if {"run", "valid"} <= {text.strip().lower() for text in texts}:  # Its rain is a forecast's.
        raise InvalidInput(f"{table.name} is a table of runs, which is read only as CSV; save it as CSV.")
    layout, above = table.layout or layouts.recognise(texts, options), top.head(at)
    preamble = Preamble([line for row in above if (line := table.separator.join(row).strip(f" {table.separator}"))])
    columns = Columns(at, [layout.heading(text) for text in texts], layout, preamble, above[-1] if above else [])
    if not table.strict:
        _take_rows_under_heading(columns, top)
    for place, role in headings.roles_by_place(texts).items():
        columns.headings[place] = Heading(texts[place].strip(), role)
    sample = columns.sample(top)
    _disown_false_stations(columns, sample)
    _correct_times(columns, sample)
    _choose_station(columns, table, top, options)
    _assign_roles(columns)
    if table.strict:
        _refuse_near_misses(table, columns, top)
    placed = {"lat", "lon", "station"} <= columns.single.keys()
    if not columns.timed and (not placed or columns.having("rain")):
        dated = [at for row in sample for at, cell in enumerate(row) if headings.DATE.match(cell)]
        spare = columns.having("spare_time")
        choices = [at for at in spare if at in dated] or dated or spare or ([] if placed else [0])
        if not choices or (table.strict and not spare):
            raise headless.refusal(table, top, InvalidInput)
        columns.give_role(choices[0], "time")
        _assign_roles(columns)
    return columns


def _refuse_near_misses(table: Table, columns: Columns, top: Rows) -> None:
    """A posted field that is passed over must not be one that changes what the reading means."""
    unused = [*columns.ignored, *(["minute"] if columns.single.keys() & {"minute", "hour"} == {"minute"} else [])]
    for name in unused:
        if name.lower() in ("minute", "mins", "interval", "interval_min", "duration_min") or (
            near_matches.among(name, ["minutes"], cutoff=0.8)
        ):
            raise table.fault(top.numbers[0], f"there is no field {shown(name)}; its name is minutes")


def _take_rows_under_heading(columns: Columns, top: Rows) -> None:
    """Between the names and the readings may stand units, formats, or the second halves of repeated names."""
    texts = columns.texts
    for row in top.head(columns.heading_at + 6)[columns.heading_at + 1 :]:
        cells = [cell.strip() for cell in row]
        if not all(map(_UNDER_A_HEADING.fullmatch, cells)):
            return
        columns.heading_at += 1
        of_units = any(cell.strip("()[]").lower() in UNITS for cell in cells)
        for at, (heading, cell) in enumerate(zip(columns.headings, cells, strict=False)):
            if cell and heading.text and of_units and heading.unit is None:
                understood = headings.understand(f"{heading.text} ({cell.strip('()[] ')})")
                declared = heading.rank < 0
                columns.headings[at] = replace(heading, unit=understood.unit) if declared else understood
            elif cell and not of_units and _is_about_the_first(texts, cells, at):
                columns.headings[at] = Heading(f"{heading.text} {cell}", "other")


def _is_about_the_first(texts: list[str], cells: list[str], at: int) -> bool:
    """A column that repeats a heading and adds a word under it, where the first has none, holds that one's quality."""
    first = texts.index(texts[at])
    return first < at and not cells[first]


def _disown_false_stations(columns: Columns, sample: list[list[str]]) -> None:
    """An `id` that counts the rows is a database's, and a `code` after the rain is the rain's quality."""
    timed, rain = columns.having(*headings.TIME_ROLES), columns.having("rain")
    for at in columns.having("station"):
        name, numbers = columns.headings[at].text.lower(), [int(row[at]) for row in sample if _is_count(row[at])]
        counts = len(numbers) > 2 and {later - earlier for earlier, later in pairwise(numbers)} in ({1}, {-1})
        counts = counts and len({tuple(row[each] for each in timed) for row in sample}) == len(numbers)
        if (name == "id" and counts) or (name == "code" and min(rain, default=at) < at):
            columns.give_role(at, "other")


def _correct_times(columns: Columns, sample: list[list[str]]) -> None:
    """Overrule the headings of dates and times by what stands under them."""

    def all_are(at: int, pattern: str) -> bool:
        cells = [row[at].strip() for row in sample if row[at].strip()]
        return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)

    year, month, day = (bool(columns.having(role)) for role in ("year", "month", "day"))
    for at in columns.having("time"):
        # TS is also the temperature of the surface.
        beside_a_date = columns.having("date", "day", "day_of_year")
        if columns.headings[at].text.lower() == "ts" and beside_a_date and all_are(at, r"-?\d{1,3}([.,]\d+)?"):
            columns.give_role(at, "other")
    for at in columns.having("date") if year and month else ():
        if not day and all_are(at, r"\d\d?"):
            columns.give_role(at, "day")
        elif day and all_are(at, r"\d\d?[-/.]\d\d?[-/.]\d+"):  # The three columns leave no doubt of the order.
            columns.give_role(at, "other")
    for at in columns.having("day") if year and not month and not columns.having("date") else ():
        if all_are(at, r"\d{1,3}") and any(int(row[at].strip() or 0) > 31 for row in sample):
            columns.give_role(at, "day_of_year")


def _choose_station(columns: Columns, table: Table, top: Rows, options: ReadOptions) -> None:
    chosen = None
    if options.station_column:
        if not (found := columns.named(options.station_column)):
            cause = f"no column is headed {shown(options.station_column)}; give --station-column with one of"
            raise table.fault(top.numbers[columns.heading_at], f"{cause} {listed(columns)}")
        chosen = found[0]
        for at in columns.having("station"):
            columns.give_role(at, "other")
    elif (spare := columns.having("spare_station")) and not columns.having("station", "name"):
        ids = {row[spare[0]].strip() for row in columns.sample(top, len(top)) if headings.is_reading(row)} - {""}
        if len(ids) > 1 or not (options.station or table.stem):
            chosen = spare[0]
    if chosen is not None:
        columns.give_role(chosen, "station")


def listed(columns: Columns) -> str:
    """The first headings, for a message."""
    return ", ".join([shown(text) for text in columns.texts if text][:12])


def _is_count(cell: str) -> bool:
    return len(cell) < 20 and cell.strip().isdecimal()


def _assign_roles(columns: Columns) -> None:
    single = columns.single = {}
    columns.covariates = {}
    for at, heading in sorted(enumerate(columns.headings), key=lambda pair: pair[1].rank):
        known_units = CONVERSIONS.get(heading.role)
        if known_units and heading.unit and heading.unit not in known_units:
            continue
        if heading.role in NEED_A_UNIT and not heading.unit and heading.text.isascii():
            continue
        if heading.role == "minutes" and columns.having("hour"):
            single.setdefault("minute", at)
        elif heading.role in (*BESIDE_RAIN, "minutes", "counter_mm"):
            columns.covariates.setdefault(heading.role, []).append(at)
        elif heading.role in _SINGLE:
            single.setdefault(heading.role, at)
    if {"year", "month", "day"} <= single.keys() or single.keys() & {"date"}:
        single.pop("day_of_year", None)
    if not ({"year", "month", "day"} <= single.keys() or {"year", "day_of_year"} <= single.keys()):
        day, *_ = (single.pop(role, None) for role in ("day", "month", "year", "day_of_year"))
        if day is not None and not single.keys() & {"date", "time"}:
            single["date"] = day
    if "station" not in single and "name" in single:
        single["station"] = single.pop("name")


def _joined_day(year: str, month: str, day: str) -> str:
    return "/".join(part.strip().removesuffix(".0") for part in (year, month, day))


def _counted_day(year: str, day: str) -> str:
    """A year and the number of its day, as a date. What is neither is left for the reader of dates to refuse."""
    if found := re.fullmatch(r"([12]\d{3})(?:\.0+)? (\d{1,3})(?:\.0+)?", f"{year.strip()} {day.strip()}"):
        counted = date(int(found[1]), 1, 1) + timedelta(days=int(found[2]) - 1)
        if counted.year == int(found[1]):
            return counted.isoformat()
    return f"day {day} of {year}" if year.strip() or day.strip() else ""


def _joined_time(day: str, time: str, minute: str) -> str:
    time = time.strip().removesuffix(".0")
    if time.isdigit() and len(time) <= 4:
        time = f"{time}:{minute.strip().zfill(2)}" if len(time) <= 2 else f"{time[:-2]}:{time[-2:]}"
    elif re.search(r"\d[-/.]\d+[-/.]\d|^\d{7}", time):
        return time
    return f"{day.strip().removesuffix(' 00:00:00')} {time}".strip()
