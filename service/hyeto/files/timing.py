"""When each row of a table was measured: the order of its dates, its step and its zone."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files import dates, zones
from hyeto.files.dates import NO_ZONE, Stamps
from hyeto.files.headings import TIME_ROLES
from hyeto.files.layout import Layout, body
from hyeto.files.table import Rows, Table, shown
from hyeto.observations.batch import EARLIEST_S, latest_s
from hyeto.observations.options import DateOrder, ReadOptions
from rmrnn.steps import StepName

HOUR_S, DAY_S = 3600, 86400
_FEW_POSTED = 12  # readings: too few to show a step that the others must keep to
_START = re.compile(r"start|begin|^from$|開始", re.I)
_STEPS: dict[str, StepName] = {"hourly": "hourly", "daily": "daily"}


@dataclass
class Timing:
    table: Table
    layout: Layout
    step: StepName
    interval_s: int  # of one row, which may be a part of the step
    zone: tzinfo | None
    stamped_at_start: bool
    newest_first: bool
    any_minute: bool = False  # a reading may be stamped at any minute, as a logger's post may be
    shifted: bool = False  # some hours did not end on a whole hour of UTC
    _seen_once: set[tuple[str, int]] = field(default_factory=set)

    def ends_s(self, rows: Rows, stamps: Stamps, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the end of its interval in UTC, or its date; and the minutes by which that was moved back."""
        self.refuse(rows, (stamps.wall_s < EARLIEST_S), "is before the year 1700")
        self.refuse(rows, stamps.wall_s > latest_s("daily") + 400 * DAY_S, "is in the future")
        if "step" in self.layout.single:
            steps = rows.column(self.layout.single["step"])
            odd = {cell for cell in set(steps) if cell.strip().lower() not in ("", self.step)}
            self.refuse(rows, np.isin(steps, list(odd)), f"is not {self.step} like the rows before it")
        if self.step == "daily":
            return self._days_s(rows, stamps), np.zeros(len(rows))
        return self._instants_s(rows, stamps, minutes)

    def _days_s(self, rows: Rows, stamps: Stamps) -> np.ndarray:
        days_s = stamps.wall_s // DAY_S * DAY_S
        if stamps.clocked.any():
            # A day that ends at 24:00 is the day that was written.
            days_s -= (
                DAY_S * np.array(["24:00" in cell for cell in self.layout.times(rows)]) * (stamps.wall_s == days_s)
            )
            order = np.lexsort((stamps.wall_s, station := _station_numbers(self.layout, rows)))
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
        self.refuse(rows, off_grid & (not self.any_minute), f"is not on {grid}")
        # India's and Nepal's hours end between two of UTC. The earlier one keeps a live reading out of the future.
        shift_s = instants_s % HOUR_S * (self.interval_s == HOUR_S and not (wall_s % HOUR_S).any())
        self.shifted |= bool(shift_s.any())
        length_s = np.where((minutes >= 1) & (minutes <= 60), 60 * minutes, self.interval_s).astype(np.int64)
        if self.stamped_at_start:
            shift_s = shift_s * (length_s == HOUR_S)
        return instants_s - shift_s + length_s * self.stamped_at_start, shift_s / 60

    def _offsets_s(self, rows: Rows, wall_s: np.ndarray, written_s: np.ndarray) -> np.ndarray:
        naive = written_s == NO_ZONE
        if self.zone is None or not naive.any():
            self.refuse(rows, naive, "names no time zone; give --timezone, such as UTC or Asia/Taipei")
            return written_s
        before, after = zones.offsets_s(self.zone, wall_s)
        skipped = f"does not exist in {self.zone}; if the logger ignores summer time, give --timezone as an offset"
        self.refuse(rows, naive & (before < after), skipped)
        twice = np.flatnonzero(naive & (before > after))
        stations = _stations(self.layout, rows) if len(twice) else []
        for row in twice:
            key = (stations[row], int(wall_s[row]))
            if (key in self._seen_once) != self.newest_first:
                before[row] = after[row]
            self._seen_once.add(key)
        return np.where(naive, before, written_s)

    def refuse(self, rows: Rows, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            row = rows.take([int(wrong.argmax())])
            whose = f" of {shown(station)}" if (station := _stations(self.layout, row)[0]) else ""
            raise self.table.fault(row.numbers[0], f"{shown(self.layout.times(row)[0])}{whose} {cause}")


def date_order(table: Table, layout: Layout, first: Rows) -> DateOrder | None:
    """The order that the file's own dates prove, read as far as it takes. None if its dates need none."""
    cells = layout.times(first)
    days = set() if dates.read_column(cells, None).valid.all() else dates.open_days(set(cells))
    if not days:
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", day) for day in days):
        raise table.fault(first.numbers[0], f"{shown(cells[0])} may be a month; if it is a day, give --date-order")
    roc_beside = any(re.match(r"\s*1\d\d[-/.]", cell) for cell in cells)
    orders = dates.likely_orders(days, roc_beside)
    more = body(table, layout, table.chunks())
    while len(orders) > 1 and (rows := next(more, None)):
        days |= dates.open_days(set(layout.times(rows)))
        orders = dates.likely_orders(days, roc_beside)
    if len(orders) == 1:
        return orders[0]
    differing = (at for at, cell in enumerate(cells) if len({dates.read(cell, order) for order in orders}) > 1)
    at = next(differing, 0)
    doubt = "day or month first" if orders == ["dmy", "mdy"] else "in more than one way"
    cause = f"{shown(cells[at])} is ambiguous: it can be read {doubt}; give --date-order {' or '.join(orders)}"
    raise table.fault(first.numbers[at], cause)


def find(table: Table, layout: Layout, first: Rows, stamps: Stamps, options: ReadOptions) -> Timing:
    declared = _declared_step(table, layout, first)
    if declared and options.step and declared != options.step:
        raise table.fault(first.numbers[0], f"the step is {declared}, but --step says {options.step}")
    moments = _distinct(_rounded(stamps.wall_s) - np.where(stamps.offset_s == NO_ZONE, 0, stamps.offset_s))
    step = declared or options.step or _evident_step(table, layout, first, stamps, options)
    interval_s = HOUR_S if step == "hourly" else DAY_S
    told = bool(layout.covariates.keys() & {"minutes", "counter_mm"})
    any_minute = table.strict or told or (table.stem is None and len(moments) < _FEW_POSTED)
    if step == "hourly" and (any_minute or not declared) and len(moments) > 1:
        gaps, counts = np.unique(np.diff(moments), return_counts=True)
        usual = int(gaps[counts.argmax()])
        interval_s = usual if usual % 60 == 0 and HOUR_S % usual == 0 else HOUR_S
    in_heading = next((layout.columns[at].zone for at in layout.single.values() if layout.columns[at].zone), None)
    name = in_heading or options.timezone
    newest_first = bool(np.sign(np.diff(stamps.wall_s)).sum() < 0)
    zone = zones.named(name) if name else None
    said = " ".join(layout.columns[at].text for role, at in layout.single.items() if role in TIME_ROLES)
    at_start = options.stamped == "start" if options.stamped else bool(_START.search(said))
    return Timing(table, layout, step, interval_s, zone, at_start, newest_first, any_minute)


def _declared_step(table: Table, layout: Layout, first: Rows) -> StepName | None:
    cell = first.row(0)[layout.single["step"]].strip() if "step" in layout.single else ""
    if cell and cell.lower() not in _STEPS:
        raise table.fault(first.numbers[0], f"the step must be hourly or daily, not {shown(cell)}")
    return _STEPS.get(cell.lower())


def _evident_step(table: Table, layout: Layout, first: Rows, stamps: Stamps, options: ReadOptions) -> StepName:
    """Totals of six hours, of a day or of a month must not pass for those of a shorter step."""
    if stamps.clocked.any() and layout.covariates.keys() & {"minutes", "counter_mm"}:
        return "hourly"
    gaps_s = np.diff(_distinct((_station_numbers(layout, first) << 40) + _rounded(stamps.wall_s)))
    gaps_s = gaps_s[gaps_s < 2**39]  # from each reading to the next of its station
    daily = not stamps.clocked.any() or _once_a_day(layout, stamps, gaps_s)
    if not len(gaps_s) or not (_a_longer_beat(gaps_s, options) if daily else _several_hours_apart(gaps_s)):
        return "daily" if daily else "hourly"
    hours = round(float(np.median(gaps_s)) / HOUR_S)
    raise InvalidInput(
        f"{table.name}: its readings are {f'{hours // 24} days' if hours >= 48 else f'{hours} hours'} apart; if each "
        "is one hour's or one day's rain, say which with --step hourly or daily."
    )


def _a_longer_beat(gaps_s: np.ndarray, options: ReadOptions) -> bool:
    """As weeks, dekads and months have. Twelve days read month first are months apart, as whoever said so meant."""
    steady = gaps_s.min() >= 5 * DAY_S and np.median(gaps_s) <= 1.4 * gaps_s.min()
    return bool(steady and len(gaps_s) >= (12 if options.date_order else 5))


def _several_hours_apart(gaps_s: np.ndarray) -> bool:
    """At a steady beat, or about a day: an observer is not always punctual, and summer time moves the hour in UTC."""
    usual_s = np.median(gaps_s)
    daylike = (gaps_s % DAY_S == 0) | (np.abs(gaps_s - DAY_S) <= 4 * HOUR_S)
    steady = len(gaps_s) >= 5 and usual_s > HOUR_S and (gaps_s % usual_s == 0).mean() > 0.8
    return bool(steady or daylike.mean() > 0.8)


def _once_a_day(layout: Layout, stamps: Stamps, gaps_s: np.ndarray) -> bool:
    """Any two of three signs tell days from hours, and so does a run of five days."""
    times_of_day = _distinct(stamps.wall_s % DAY_S)
    headed_date = not layout.single.keys() & {"time", "hour"}
    midnight = times_of_day[0] == 0 and (headed_date or stamps.offset_s[0] == NO_ZONE)
    signs = sum((headed_date, midnight, len(gaps_s) > 0))
    return len(times_of_day) == 1 and bool(signs >= 2 or (gaps_s == DAY_S).sum() >= 4)


def _stations(layout: Layout, rows: Rows) -> list[str]:
    at = layout.single.get("station")
    return [""] * len(rows) if at is None else rows.column(at)


def _station_numbers(layout: Layout, rows: Rows) -> np.ndarray:
    if "station" not in layout.single:
        return np.zeros(len(rows), np.int64)
    cells = _stations(layout, rows)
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
