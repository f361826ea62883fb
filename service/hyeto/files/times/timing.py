"""When each row of a table was measured: the order of its dates, its step and its zone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.structure import body
from hyeto.files.structure.columns import Columns
from hyeto.files.structure.headings import TIME_ROLES
from hyeto.files.table import Rows, Table, shown
from hyeto.files.times import dates, zones
from hyeto.files.times.dates import NO_ZONE, Stamps
from hyeto.observations.batch import EARLIEST_S, latest_s
from hyeto.observations.options import DateOrder, ReadOptions
from rmrnn.steps import StepName

HOUR_S, DAY_S = 3600, 86400
_FEW_POSTED = 12  # readings: too few to show a step that the others must keep to
_START = re.compile(r"start|begin|^from$|開始", re.I)
_END = re.compile(r"(?<![a-z])end|結束", re.I)
# As the USGS abbreviates them, in hours from UTC.
_ZONE_CODES = {"UTC": 0, "GMT": 0, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONE_CODES |= {"MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "SST": -11, "GST": 10, "CHST": 10}
_STEPS: dict[str, StepName] = {"hourly": "hourly", "daily": "daily"}


@dataclass
class Timing:
    """How the times of one table are read."""

    table: Table
    columns: Columns
    step: StepName
    interval_s: int  # of one row, which may be a part of the step
    zone: tzinfo | None
    stamped_at_start: bool
    newest_first: bool
    any_minute: bool = False  # a reading may be stamped at any minute, as a logger's post may be
    may_be_off_step: bool = False  # there are enough rows to show what times off the step mean
    midnight_ends_day: bool | None = False  # of a daily row stamped 00:00. None if that is only assumed not to be so
    shifted: bool = False  # some hours did not end on a whole hour of UTC
    off_step: bool = False  # some times were not on the step
    _seen_once: set[tuple[str, int]] = field(default_factory=set)

    def ends_s(self, rows: Rows, stamps: Stamps, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the end of its interval in UTC, or its date; and the minutes by which that was moved back."""
        self.refuse(rows, (stamps.wall_s < EARLIEST_S), "is before the year 1700")
        self.refuse(rows, stamps.wall_s > latest_s("daily") + 400 * DAY_S, "is in the future")
        if "step" in self.columns.single:
            steps = rows.column(self.columns.single["step"])
            odd = {cell for cell in set(steps) if cell.strip().lower() not in ("", self.step)}
            self.refuse(rows, np.isin(steps, list(odd)), f"is not {self.step} like the rows before it")
        if self.step == "daily":
            return self._days_s(rows, stamps), np.zeros(len(rows))
        return self._instants_s(rows, stamps, minutes)

    def notes(self) -> Iterator[str]:
        """What was assumed of the times."""
        if self.step == "hourly" and self.zone and "zone" not in self.columns.single:
            yield f"Times that name no zone were read in {self.zone}."
        if self.step == "hourly" and self.stamped_at_start:
            yield "Each time was read as the start of its interval."
        if self.shifted:
            yield "Intervals that end between two of UTC were stored under the earlier."
        if self.midnight_ends_day:
            yield "Each time of 00:00 was read as the end of the day before."
        elif self.midnight_ends_day is None:
            yield "Each time of 00:00 was read as the start of its day; give --stamped end if it ends the day before."

    def _days_s(self, rows: Rows, stamps: Stamps) -> np.ndarray:
        if self.interval_s < DAY_S:
            return (_rounded(stamps.wall_s) - (not self.stamped_at_start)) // DAY_S * DAY_S
        days_s = stamps.wall_s // DAY_S * DAY_S
        if self.midnight_ends_day:
            days_s -= DAY_S * (stamps.wall_s - days_s <= 300)  # A logger may write its row a little late.
        if stamps.clocked.any():
            # A day that ends at 24:00 is the day that was written.
            days_s -= (
                DAY_S * np.array(["24:00" in cell for cell in self.columns.times(rows)]) * (stamps.wall_s == days_s)
            )
            order = np.lexsort((stamps.wall_s, station := _station_numbers(self.columns, rows)))
            again = (np.diff(station[order]) == 0) & (np.diff(days_s[order]) == 0) & (np.diff(stamps.wall_s[order]) > 0)
            self.refuse(rows, np.isin(np.arange(len(order)), order[1:][again]), "is a second daily reading for its day")
        return days_s

    def _instants_s(self, rows: Rows, stamps: Stamps, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Spreadsheets leave the time off at midnight, but a column of bare dates cannot be hourly.
        self.refuse(rows, ~stamps.clocked & ~stamps.clocked.any(), "has no time of day, which an hourly reading needs")
        wall_s = _rounded(stamps.wall_s) if self.interval_s > 60 else stamps.wall_s
        if self.any_minute or self.interval_s == 60:
            wall_s = (stamps.wall_s + 30) // 60 * 60
        instants_s = wall_s - self._offsets_s(rows, wall_s, stamps.offset_s)
        grid = "a whole hour" if self.interval_s == HOUR_S else f"the file's step of {self.interval_s // 60} minutes"
        off_grid = (instants_s % self.interval_s != 0) & (wall_s % self.interval_s != 0)
        if off_grid.any() and not self.any_minute:
            self.refuse(rows, off_grid & (not self.may_be_off_step), f"is not on {grid}")
            self.off_step = True
        # India's and Nepal's hours end between two of UTC. The earlier one keeps a live reading out of the future.
        shift_s = instants_s % HOUR_S * (self.interval_s == HOUR_S and not (wall_s % HOUR_S).any())
        self.shifted |= bool(shift_s.any())
        length_s = np.where((minutes >= 1) & (minutes <= 60), 60 * minutes, self.interval_s).astype(np.int64)
        if self.stamped_at_start:
            shift_s = shift_s * (length_s == HOUR_S)
        return instants_s - shift_s + length_s * self.stamped_at_start, shift_s / 60

    def _offsets_s(self, rows: Rows, wall_s: np.ndarray, written_s: np.ndarray) -> np.ndarray:
        if "zone" in self.columns.single:
            cells = rows.column(self.columns.single["zone"])
            coded_s = {cell: HOUR_S * _ZONE_CODES.get(cell.strip().upper(), NO_ZONE / HOUR_S) for cell in set(cells)}
            in_column_s = np.round([coded_s[cell] for cell in cells]).astype(np.int64)
            written_s = np.where(written_s == NO_ZONE, in_column_s, written_s)
        naive = written_s == NO_ZONE
        if self.zone is None or not naive.any():
            self.refuse(rows, naive, "names no time zone; give --timezone, such as UTC or Asia/Taipei")
            return written_s
        before, after = zones.offsets_s(self.zone, wall_s)
        if (skipped := naive & (before < after)).any():
            offset = zones.spelled(int(before[skipped][0]))
            advice = f"give --timezone {offset} if the logger ignores summer time"
            self.refuse(rows, skipped, f"does not exist in {self.zone}; {advice}")
        twice = np.flatnonzero(naive & (before > after))
        stations = _stations(self.columns, rows) if len(twice) else []
        for row in twice:
            key = (stations[row], int(wall_s[row]))
            if (key in self._seen_once) != self.newest_first:
                before[row] = after[row]
            self._seen_once.add(key)
        return np.where(naive, before, written_s)

    def refuse(self, rows: Rows, wrong: np.ndarray, cause: str) -> None:
        """Refuse the table at the first of the rows that is `wrong`, if any is."""
        if wrong.any():
            row = rows.take([int(wrong.argmax())])
            whose = f" of {shown(station)}" if (station := _stations(self.columns, row)[0]) else ""
            raise self.table.fault(row.numbers[0], f"{shown(self.columns.times(row)[0])}{whose} {cause}")


def date_order(table: Table, columns: Columns, first: Rows) -> DateOrder | None:
    """The order that the file's own dates prove, read as far as it takes. None if its dates need none."""
    cells = columns.times(first)
    days = set() if dates.read_column(cells, None).valid.all() else dates.open_days(set(cells))
    if not days:
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", day) for day in days):
        raise table.fault(first.numbers[0], f"{shown(cells[0])} may be a month; give --date-order only if it is a day")
    roc_beside = any(re.match(r"\s*1\d\d[-/.]", cell) for cell in cells)
    orders = dates.likely_orders(days, roc_beside)
    more = body.rows_of(table, columns, table.chunks())
    while len(orders) > 1 and (rows := next(more, None)):
        days |= dates.open_days(set(columns.times(rows)))
        orders = dates.likely_orders(days, roc_beside)
    if len(orders) == 1:
        return orders[0]
    differing = (at for at, cell in enumerate(cells) if len({dates.read(cell, order) for order in orders}) > 1)
    at = next(differing, 0)
    doubt = "day or month first" if orders == ["dmy", "mdy"] else "in more than one way"
    cause = f"{shown(cells[at])} is ambiguous: it can be read {doubt}; give --date-order {' or '.join(orders)}"
    raise table.fault(first.numbers[at], cause)


def find(table: Table, columns: Columns, first: Rows, stamps: Stamps, options: ReadOptions) -> Timing:
    """From a table's first chunk of readings."""
    declared, layout = _declared_step(table, columns, first), columns.layout
    if declared and options.step and declared != options.step:
        raise table.fault(first.numbers[0], f"the step is {declared}, but --step says {options.step}")
    moments = _distinct(_rounded(stamps.wall_s) - np.where(stamps.offset_s == NO_ZONE, 0, stamps.offset_s))
    tips = options.values == "tips"
    told_step = declared or options.step or layout.step or ("hourly" if tips else None)
    if tips and told_step == "daily":
        raise InvalidInput(f"{table.name}: tips make hours, and not days; give --values tips without --step daily.")
    step = told_step or _evident_step(table, columns, first, stamps, options)
    interval_s = HOUR_S if step == "hourly" else DAY_S
    if told_step == "daily" and not declared:
        interval_s = _interval_of_days(table, _gaps_s(columns, first, stamps), stamps, options)
    told = bool(columns.covariates.keys() & {"minutes", "counter_mm"})
    any_minute = not tips and (table.strict or told or (table.stem is None and len(moments) < _FEW_POSTED))
    if step == "hourly" and (any_minute or not declared) and len(moments) > 1 and not (tips or layout.specials):
        gaps, counts = np.unique(np.diff(moments), return_counts=True)
        usual = int(gaps[counts.argmax()])
        if options.absent == "dry" and (grid := int(np.gcd.reduce(np.r_[gaps, HOUR_S]))) >= 300:
            usual = grid  # The rows that are listed may never be neighbours.
        interval_s = usual if usual % 60 == 0 and HOUR_S % usual == 0 else HOUR_S
    said = " ".join(columns.headings[at].text for role, at in columns.single.items() if role in TIME_ROLES)
    stamped = options.stamped or layout.stamped or ("start" if _START.search(said) else None)
    return Timing(
        table,
        columns,
        step,
        interval_s,
        _zone(columns, first, stamps, said, options),
        stamped_at_start=stamped == "start" and not tips,
        newest_first=bool(np.sign(np.diff(stamps.wall_s)).sum() < 0),
        any_minute=any_minute and not layout.specials,
        may_be_off_step=len(moments) >= 3 or layout.specials or options.values is not None,
        midnight_ends_day=interval_s == DAY_S and _midnight_ends_day(table, columns, stamps, stamped, said),
    )


def _zone(columns: Columns, first: Rows, stamps: Stamps, said: str, options: ReadOptions) -> tzinfo | None:
    named = (columns.headings[at].zone for at in columns.single.values())
    in_column = first.row(0)[columns.single["zone"]].strip() if "zone" in columns.single else ""
    name = next(filter(None, named), None) or (in_column if "/" in in_column else None)
    if not (name := name or options.timezone or columns.layout.zone):
        return None
    if columns.layout.standard_time or re.search(r"(?<![A-Za-z])LST\b", said):
        return zones.standard(zones.named(name), int(stamps.wall_s.max()))
    return zones.named(name)


def _midnight_ends_day(table: Table, columns: Columns, stamps: Stamps, stamped: str | None, said: str) -> bool | None:
    """Programs write a bare date as 00:00 of that day, but a logger writes a day's total when the day is over."""
    if stamped == "start" or not (stamps.wall_s % DAY_S <= 300).any():
        return False
    if columns.layout.stamped == "end":
        return True
    timed = bool(columns.single.keys() & {"time", "hour"})
    # A workbook keeps every date with a time of day.
    if not stamps.clocked.any() or (table.row_word == "row" and not timed):
        return False
    if stamped == "end" or _END.search(said):
        return True
    if any(columns.headings[at].text.endswith("_Tot") for at in columns.rain):
        cause = "its days are stamped 00:00, which may be their start or their end"
        raise InvalidInput(f"{table.name}: {cause}; give --stamped end, as for most loggers, or --stamped start.")
    return None if "time" in columns.single and not table.strict else False


def _declared_step(table: Table, columns: Columns, first: Rows) -> StepName | None:
    cell = first.row(0)[columns.single["step"]].strip() if "step" in columns.single else ""
    if cell and cell.lower() not in _STEPS:
        raise table.fault(first.numbers[0], f"the step must be hourly or daily, not {shown(cell)}")
    return _STEPS.get(cell.lower())


def _evident_step(table: Table, columns: Columns, first: Rows, stamps: Stamps, options: ReadOptions) -> StepName:
    """Totals of six hours, of a day or of a month must not pass for those of a shorter step."""
    if stamps.clocked.any() and columns.covariates.keys() & {"minutes", "counter_mm"}:
        return "hourly"
    gaps_s = _gaps_s(columns, first, stamps)
    daily = not stamps.clocked.any() or _once_a_day(columns, stamps, gaps_s)
    if not len(gaps_s) or not (_steadily_days_apart(gaps_s, options) if daily else _several_hours_apart(gaps_s)):
        return "daily" if daily else "hourly"
    hours = round(float(np.median(gaps_s)) / HOUR_S)
    if hours >= 48:
        raise _longer_than_days(table, gaps_s)
    if hours >= 20:
        advice = "; give --step daily if each is one day's rain"
    elif _divides_a_day(gaps_s):
        advice = "; give --step daily to add them up to days"
    else:
        advice = ", and so are the rain of neither hours nor days"
    raise InvalidInput(f"{table.name}: its readings are {hours} hours apart{advice}.")


def _gaps_s(columns: Columns, first: Rows, stamps: Stamps) -> np.ndarray:
    """From each reading to the next of its station."""
    gaps_s = np.diff(_distinct((_station_numbers(columns, first) << 40) + _rounded(stamps.wall_s)))
    return gaps_s[gaps_s < 2**39]


def _interval_of_days(table: Table, gaps_s: np.ndarray, stamps: Stamps, options: ReadOptions) -> int:
    """The rows of a table that is said to be daily may be totals of a few hours, but not of dekads or months."""
    if not len(gaps_s):
        return DAY_S
    if gaps_s.min() >= 8 * DAY_S and _steadily_days_apart(gaps_s, options):
        raise _longer_than_days(table, gaps_s)
    return int(np.median(gaps_s)) if stamps.clocked.any() and _divides_a_day(gaps_s) else DAY_S


def _divides_a_day(gaps_s: np.ndarray) -> bool:
    usual_s = np.median(gaps_s)
    return bool(usual_s / HOUR_S in (2, 3, 4, 6, 8, 12) and len(gaps_s) >= 3 and not (gaps_s % HOUR_S).any())


def _longer_than_days(table: Table, gaps_s: np.ndarray) -> InvalidInput:
    days = round(float(np.median(gaps_s)) / DAY_S)
    return InvalidInput(f"{table.name}: its readings are {days} days apart, and only hours and days can be imported.")


def _steadily_days_apart(gaps_s: np.ndarray, options: ReadOptions) -> bool:
    """As weeks, dekads and months are. Twelve days read month first are months apart, as whoever said so meant."""
    steady = gaps_s.min() >= 5 * DAY_S and np.median(gaps_s) <= 1.4 * gaps_s.min()
    return bool(steady and len(gaps_s) >= (12 if options.date_order else 5))


def _several_hours_apart(gaps_s: np.ndarray) -> bool:
    """Steadily, or about a day: an observer is not always punctual, and summer time moves the hour in UTC."""
    usual_s = np.median(gaps_s)
    daylike = (gaps_s % DAY_S == 0) | (np.abs(gaps_s - DAY_S) <= 4 * HOUR_S)
    steady = len(gaps_s) >= 5 and usual_s > HOUR_S and (gaps_s % usual_s == 0).mean() > 0.8
    return bool(steady or daylike.mean() > 0.8)


def _once_a_day(columns: Columns, stamps: Stamps, gaps_s: np.ndarray) -> bool:
    """Any two of three signs tell days from hours, and so does a run of five days."""
    times_of_day = _distinct(stamps.wall_s % DAY_S)
    headed_date = not columns.single.keys() & {"time", "hour"}
    midnight = times_of_day[0] == 0 and (headed_date or stamps.offset_s[0] == NO_ZONE)
    signs = sum((headed_date, midnight, len(gaps_s) > 0))
    return len(times_of_day) == 1 and bool(signs >= 2 or (gaps_s == DAY_S).sum() >= 4)


def _stations(columns: Columns, rows: Rows) -> list[str]:
    at = columns.single.get("station")
    return [""] * len(rows) if at is None else rows.column(at)


def _station_numbers(columns: Columns, rows: Rows) -> np.ndarray:
    if "station" not in columns.single:
        return np.zeros(len(rows), np.int64)
    cells = _stations(columns, rows)
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))


def _distinct(values: np.ndarray) -> np.ndarray:
    """As `np.unique`, which hashes, and so is ten times slower on times that come nearly in order."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.r_[True, np.diff(ordered) > 0]]


def _rounded(wall_s: np.ndarray) -> np.ndarray:
    """Systems that cannot write 24:00 end the day at 23:59, and a logger may write its row a few seconds off."""
    if not (wall_s % 300).any():
        return wall_s
    past_s = (wall_s + 5) % 60 - 5
    return np.where(wall_s % DAY_S == DAY_S - 60, wall_s + 60, wall_s - past_s * (past_s <= 5))
