"""From a table's rows to batches of readings."""

import difflib
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files import amounts, dates, layout, likeness, timing
from hyeto.files.headings import RAIN_UNITS
from hyeto.files.limits import MAX_TITLE_ROWS
from hyeto.files.report import Understanding
from hyeto.files.roster import Roster
from hyeto.files.table import NoReadings, Rows, Table, shown
from hyeto.observations.batch import Batch, latest_s
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import TRACE
from rmrnn.steps import StepName


def read(table: Table, options: ReadOptions, source: str, understood: Understanding) -> Iterator[Batch]:
    chunks = table.chunks()
    top = next(chunks, None)
    if top is None or not any(cell.strip() for row in top.head(MAX_TITLE_ROWS) for cell in row):
        raise NoReadings(f"{table.name} is empty.")
    reader = _Reader(table, layout.find(table, top, options), options, source, understood)
    rows = layout.body(table, reader.layout, chain([top], chunks))
    yield from reader.readings(rows) if reader.layout.timed else reader.stations(rows)
    understood.formats.add(table.kind)


class _Reader:
    def __init__(
        self, table: Table, found: layout.Layout, options: ReadOptions, source: str, understood: Understanding
    ) -> None:
        self.table, self.layout, self.options, self.source, self.understood = table, found, options, source, understood
        self.roster = Roster(table, found, options)
        self.order, self.decimal = options.date_order, options.decimal

    def stations(self, chunks: Iterator[Rows]) -> Iterator[Batch]:
        """A table with no times is a list of stations."""
        for chunk in chunks:
            rows = chunk.take(at for at in range(len(chunk)) if not layout.is_aside(chunk.row(at), self.layout))
            if len(self.roster.number(rows)) > 3 * len(self.roster.stations) and self.layout.ignored:
                raise InvalidInput(f"{self.table.name} has many rows for each station, but no column named `time`.")
        nothing = np.zeros(0, np.int64)
        yield Batch("hourly", self.source, True, self.roster.stations, nothing, nothing, {})

    def readings(self, chunks: Iterator[Rows]) -> Iterator[Batch]:
        dated = (pair for pair in map(self._dated, chunks) if pair[0])
        if (first := next(dated, None)) is None:
            raise NoReadings(f"{self.table.name} has a heading but no readings.")
        times = timing.find(self.table, self.layout, *first, self.options)
        measured = [*self.layout.rain, *chain(*self.layout.covariates.values())]
        self.decimal = self.decimal or amounts.decimal_mark(set().union(*map(first[0].column, measured)))
        units = self._rain_units(first[0], times.step)
        opening = self._batch(first[0], times, first[1], units)
        if units:
            self._refuse_other_than_amounts(opening, times.interval_s)
        yield opening
        yield from (self._batch(rows, times, stamps, units) for rows, stamps in dated)
        self._tell(times)

    def _refuse_other_than_amounts(self, batch: Batch, interval_s: int) -> None:
        """Each row must hold the rain since the row before: any other kind would be summed to a flood or a drought."""
        name, columns = self.table.name, [self.layout.columns[at] for at in self.layout.rain]
        explained = "station" in self.layout.single and not self.layout.ignored
        if not (explained and self.table.strict) and likeness.of_a_mixture(batch, explained=explained):
            raise InvalidInput(
                f"{name} has several rows for each time; give each its time of day, name the column of stations "
                "`station`, and leave out rows that are not rain."
            )
        # Whoever names the column, or calls it as Hyeto does, knows what it holds.
        if self.options.rain_column or columns[0].text == "precip_mm":
            return
        remedy = "if each row does hold the rain since the row before, name the column with --rain-column"
        if odd := [column.text for column in columns if column.period_s not in (None, interval_s)]:
            span = "a day" if batch.step == "daily" else f"{interval_s // 60} minutes"
            raise InvalidInput(f"{name}: {shown(odd[0])} is a rate or a total for another span than {span}; {remedy}.")
        if station := likeness.of_a_running_total(batch):
            raise InvalidInput(f"{name}: the rain of {shown(station)} looks like a running total; {remedy}.")

    def _tell(self, times: timing.Timing) -> None:
        note = self.understood.note
        if self.order:
            note(f"Dates were read in the order {self.order}.")
        if times.step == "hourly" and times.zone:
            note(f"Times that name no zone were read in {times.zone}.")
        if times.step == "hourly" and times.stamped_at_start:
            note("Each time was read as the start of its interval.")
        if times.shifted:
            note("Intervals that end between two of UTC were stored under the earlier.")
        if not self.layout.rain and not self.layout.covariates.keys() & set(layout.NEED_A_UNIT):
            note(f"{self.table.name} has no column of rain.")
        if self.layout.wide:
            note("Each column was read as a gauge.")
        if alike := self.roster.alike():
            note(f"{shown(alike[0])} and {shown(alike[1])} were stored as two stations.")
        for at in self.layout.having("flow_m3s", "level_m"):
            if (column := self.layout.columns[at]).text in self.layout.ignored and column.text != "stage":
                note(
                    f"{shown(column.text)} names no known unit, and was not read: call it {column.role}, or add a unit."
                )
        if ignored := self.layout.ignored:
            note(f"Columns not used: {', '.join(map(shown, ignored[:12]))}{', ...' if ignored[12:] else ''}.")

    def _dated(self, rows: Rows) -> tuple[Rows, dates.Stamps]:
        """The rows that are readings, and their times as written."""
        cells = self.layout.times(rows)
        stamps = dates.read_column(cells, self.order)
        if self.order is None and not stamps.valid.all():
            self.order = timing.date_order(self.table, self.layout, rows)
            stamps = dates.read_column(cells, self.order) if self.order else stamps
        if stamps.valid.all():
            return rows, stamps
        for at in np.flatnonzero(~stamps.valid).tolist():
            if self.table.strict or not layout.is_aside(rows.row(at), self.layout):
                order = f" in the order {self.order}" if self.order else " such as 2024-07-24 or 2024-07-24T10:00Z"
                cause = (
                    f"{shown(cells[at])} is not a date{order}" if cells[at].strip() else "the time or date is missing"
                )
                raise self.table.fault(rows.numbers[at], cause)
        return rows.take(np.flatnonzero(stamps.valid)), dates.Stamps(*(part[stamps.valid] for part in stamps))

    def _rain_units(self, first: Rows, step: StepName) -> dict[int, str]:
        units = {at: self._stated_unit(at, first) for at in self.layout.rain}
        if unstated := [at for at, unit in units.items() if unit is None]:
            read = {at: self._rain_mm(first, at, "mm") for at in unstated}
            unknown = self.layout.having("unknown")
            if odd := [self.layout.columns[at].text for at in read if at in unknown and likeness.never_dry(read[at])]:
                cause = "is never zero, and may not be rain; give --units mm if it is, or else --rain-column"
                raise InvalidInput(f"{self.table.name}: {shown(odd[0])} {cause}.")
            column = self.layout.columns[unstated[0]]
            heading, qualified = column.text, column.role == "rain_of" and not self.layout.wide
            # NOAA's PRCP comes in inches, millimetres or tenths of them, as the download was set.
            if heading.lower() == "prcp" or qualified or likeness.of_inches(np.hstack(list(read.values())), step):
                cause = f"{shown(heading)} names no known unit, and may not be in mm; give --units mm or --units in"
                raise InvalidInput(f"{self.table.name}: {cause}.")
            self.understood.note("Rain that names no unit was read as mm; give --units in if it is inches.")
        self.understood.units.update(unit or "mm" for unit in units.values())
        return {at: unit or "mm" for at, unit in units.items()}

    def _stated_unit(self, at: int, first: Rows) -> str | None:
        column, told = self.layout.columns[at], self.options.units
        # In a gauge's heading, brackets more often hold its code than a unit.
        written = None if self.layout.wide and column.unit not in RAIN_UNITS else column.unit
        if not written and "unit" in self.layout.single:
            written = first.row(0)[self.layout.single["unit"]].strip().lower()
        if not written:
            in_cells = {amounts.unit_in(cell) for cell in set(first.column(at))} - {None}
            return told or self.layout.title_unit or (in_cells.pop() if len(in_cells) == 1 else None)
        unit = RAIN_UNITS.get(written)
        if unit is None and told is None:
            cause = f"the unit {shown(written)} of {shown(column.text)} is not known; give --units mm or --units in"
            raise InvalidInput(f"{self.table.name}: {cause}.")
        if unit and told and unit != told:
            raise InvalidInput(f"{self.table.name}: {shown(column.text)} is in {unit}, but --units says {told}.")
        return unit or told

    def _batch(self, rows: Rows, times: timing.Timing, stamps: dates.Stamps, units: dict[int, str]) -> Batch:
        station = self.roster.number(rows)
        values = {name: self._covariate(rows, name, columns) for name, columns in self.layout.covariates.items()}
        minutes = values.get("minutes", np.full(len(rows), np.nan))
        ends = times.ends_s(rows, stamps, minutes)
        time_s, shift_minutes, minutes = (np.tile(each, len(station) // len(rows)) for each in (*ends, minutes))
        measured, marks = [name for name in values if name != "minutes"] + ["precip_mm"] * bool(units), {}
        if times.step == "hourly":
            values |= {"minutes": minutes} | ({"shift_minutes": shift_minutes} if times.shifted else {})
        if units:
            rain_mm = np.concatenate([self._rain_mm(rows, at, unit) for at, unit in units.items()])
            self._refuse_stray_rain(rows, rain_mm)
            marks[TRACE] = rain_mm == amounts.TRACE
            values["precip_mm"] = np.where(marks[TRACE], 0.0, rain_mm)
        batch = Batch(times.step, self.source, True, tuple(self.roster.stations), station, time_s, values, marks)
        if not (future := time_s > latest_s(times.step)).any():
            return batch
        # A sheet for this month or this year has its rows ready for the days to come.
        filled = batch.has(*measured) | self.table.strict
        times.refuse(rows, (future & filled).reshape(-1, len(rows)).sum(axis=0) > 0, "is in the future")
        return batch.take(~future)

    def _refuse_stray_rain(self, rows: Rows, rain_mm: np.ndarray) -> None:
        """A posted item that spells its rain otherwise than the rest must not pass for a missing reading."""
        if not self.table.strict or self.layout.wide:
            return
        used = self.layout.columns[self.layout.rain[0]].text
        for at, column in enumerate(self.layout.columns):
            alike = column.role == "rain" or difflib.get_close_matches(column.text, [used], cutoff=0.6)
            if alike and column.role != "other" and column.text in self.layout.ignored:
                stray = np.isnan(rain_mm) & (np.array(rows.column(at), object) != "")
                if stray.any():
                    cause = f"call the rain {shown(used)} in every item, not {shown(column.text)}"
                    raise self.table.fault(rows.numbers[int(stray.argmax())], cause)

    def _rain_mm(self, rows: Rows, at: int, unit: str) -> np.ndarray:
        cells = rows.column(at)
        if "unit" in self.layout.single:
            written = map(str.strip, rows.column(self.layout.single["unit"]))
            cells = [amounts.with_unit(*pair) for pair in zip(cells, written, strict=True)]
        return self._numbers(rows, at, cells, partial(amounts.rain_mm, decimal=self.decimal, unit=unit))

    def _covariate(self, rows: Rows, name: str, columns: list[int]) -> np.ndarray:
        """Where a covariate has two columns, the second fills the gaps of the first."""
        values = np.full(len(rows), np.nan)
        for at in columns:
            scale, shift = amounts.CONVERSIONS.get(name, {}).get(self.layout.columns[at].unit or "", (1.0, 0.0))
            parse = partial(amounts.measure, decimal=self.decimal, scale=scale, shift=shift)
            if name == "wind_dir_deg":
                parse = partial(amounts.direction_deg, decimal=self.decimal)
            values = np.where(np.isnan(values), self._numbers(rows, at, rows.column(at), parse), values)
        return values

    def _numbers(self, rows: Rows, at: int, cells: list[str], parse: Callable[[str], float]) -> np.ndarray:
        try:
            # A column has few different cells, so each is read once.
            return np.fromiter(map(cache(parse), cells), float, len(cells))
        except amounts.BadCell as error:
            number = rows.numbers[cells.index(error.cell)]
            raise self.table.fault(number, f"under {shown(self.layout.columns[at].text)}, {error}") from None
