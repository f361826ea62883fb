"""When each row was measured: the order of its dates, its zone, and which end of its interval it marks."""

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
from hyeto.files.times import dates, steps, zones
from hyeto.files.times.dates import NO_ZONE, Stamps
from hyeto.observations.batch import DAY_S, EARLIEST_S, HOUR_S, latest_s
from hyeto.observations.options import DateOrder, ReadOptions
from rmrnn.steps import StepName

_FEW_POSTED = 12  # readings: too few to show a step that the others must keep to
_START = re.compile(r"start|begin|^from$|開始", re.I)
_END = re.compile(r"(?<![a-z])end|結束", re.I)
# As the USGS abbreviates them, in hours from UTC.
_ZONE_CODES = {"UTC": 0, "GMT": 0, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONE_CODES |= {"MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "SST": -11, "GST": 10, "CHST": 10}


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
    to_the_second: bool = False  # the times may be those of tips, which no step explains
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
            return (steps.rounded(stamps.wall_s) - (not self.stamped_at_start)) // DAY_S * DAY_S
        days_s = stamps.wall_s // DAY_S * DAY_S
        if self.midnight_ends_day:
            days_s -= DAY_S * (stamps.wall_s - days_s <= 300)  # A logger may write its row a little late.
        if stamps.clocked.any():
            # A day that ends at 24:00 is the day that was written.
            days_s -= (
                DAY_S * np.array(["24:00" in cell for cell in self.columns.times(rows)]) * (stamps.wall_s == days_s)
            )
            order = np.lexsort((stamps.wall_s, station := steps.station_numbers(self.columns, rows)))
            again = (np.diff(station[order]) == 0) & (np.diff(days_s[order]) == 0) & (np.diff(stamps.wall_s[order]) > 0)
            self.refuse(rows, np.isin(np.arange(len(order)), order[1:][again]), "is a second daily reading for its day")
        return days_s

    def _instants_s(self, rows: Rows, stamps: Stamps, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Spreadsheets leave the time off at midnight, but a column of bare dates cannot be hourly.
        self.refuse(rows, ~stamps.clocked & ~stamps.clocked.any(), "has no time of day, which an hourly reading needs")
        wall_s = steps.rounded(stamps.wall_s) if self.interval_s > 60 else stamps.wall_s
        if self.to_the_second:
            wall_s = stamps.wall_s
        elif self.any_minute or self.interval_s == 60:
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
        stations = steps.station_cells(self.columns, rows) if len(twice) else []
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
            whose = f" of {shown(station)}" if (station := steps.station_cells(self.columns, row)[0]) else ""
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
    declared, layout = steps.declared(table, columns, first), columns.layout
    if declared and options.step and declared != options.step:
        raise table.fault(first.numbers[0], f"the step is {declared}, but --step says {options.step}")
    moments = steps.distinct(steps.rounded(stamps.wall_s) - np.where(stamps.offset_s == NO_ZONE, 0, stamps.offset_s))
    tips = options.values == "tips"
    told_step = declared or options.step or layout.step or ("hourly" if tips else None)
    if tips and told_step == "daily":
        raise InvalidInput(f"{table.name}: tips make hours, and not days; give --values tips without --step daily.")
    step = told_step or steps.evident(table, columns, first, stamps, options)
    interval_s = HOUR_S if step == "hourly" else DAY_S
    if told_step == "daily" and not declared:
        interval_s = steps.interval_of_days(table, steps.gaps_between_s(columns, first, stamps), stamps, options)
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
        to_the_second=tips or (options.values == "counter" and bool(columns.rain)),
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
