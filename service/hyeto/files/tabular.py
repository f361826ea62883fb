"""From a table's rows to batches of readings."""

import difflib
from collections.abc import Iterator
from itertools import chain

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files import questions
from hyeto.files.intervals import series
from hyeto.files.intervals.conversion import Conversion
from hyeto.files.intervals.series import WALL
from hyeto.files.rain import periods, units
from hyeto.files.rain.cells import CellReader
from hyeto.files.rain.values import ValueCheck
from hyeto.files.report import Understanding
from hyeto.files.structure import body, columns, headless, rain_column, unfolding
from hyeto.files.structure.columns import NEED_A_UNIT, Columns
from hyeto.files.structure.headings import NUMBER
from hyeto.files.structure.stations import StationIndex
from hyeto.files.table import NoReadings, Rows, Table, shown
from hyeto.files.times import dates, timing
from hyeto.observations.batch import Batch, latest_s
from hyeto.observations.options import ReadOptions, Values
from hyeto.observations.readings import MULTI_DAY

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 60


def read(table: Table, options: ReadOptions, source: str, understood: Understanding) -> Iterator[Batch]:
    """The readings or the stations in a table. A refusal that a flag settles is a `Question`."""
    chunks = table.chunks()
    top = next(chunks, None)
    if top is None or not any(cell.strip() for at in range(len(top)) for cell in top.row(at)):
        raise NoReadings(f"{table.name} is empty.")
    found = None
    try:
        reshaped = headless.with_heading(table, top, options)
        if not reshaped and (unfolded := unfolding.unfolded(table, top, options, understood)):
            reshaped, options = unfolded, options.model_copy(update={"stamped": None, "rain_column": None})
        if reshaped:
            table, chunks = reshaped, reshaped.chunks()
            top = next(chunks)
        found = columns.find(table, top, options)
        if found.timed:
            rain_column.choose(found, table, top, options)
        reader = _Reader(table, found, options, source, understood)
        rows = body.rows_of(table, found, chain([top], chunks))
        yield from reader.readings(rows) if found.timed else reader.stations(rows)
    except InvalidInput as error:
        if type(error) is not InvalidInput or not questions.options_in(str(error)):
            raise
        raise questions.Question(str(error), _preview(top, found), headed=found is not None) from None
    understood.formats.add(table.kind)
    understood.layouts.update(filter(None, [found.layout.name]))


def _preview(top: Rows, found: Columns | None) -> list[list[str]]:
    """The heading, and the rows around the first rain, which show more than the dry ones before it."""
    rows = [row for row in top.head(2000)[found.heading_at + 1 if found else 0 :] if any(row)]
    rain = found.rain[0] if found and found.rain else 0
    wet = (
        at for at, row in enumerate(rows) if rain < len(row) and NUMBER.fullmatch(row[rain]) and row[rain].strip("0., ")
    )
    start = max(next(wet, 0) - 2, 0) if found and found.rain else 0
    shown_rows = [*([found.texts] if found else []), *rows[start : start + _PREVIEW_ROWS]]
    return [[cell[:200] for cell in row[:_PREVIEW_COLUMNS]] for row in shown_rows]


class _Reader:
    def __init__(self, table: Table, found: Columns, options: ReadOptions, source: str, understood: Understanding):
        self.table, self.columns, self.options, self.source, self.understood = table, found, options, source, understood
        self.index = StationIndex(table, found, options)
        self.order = options.date_order
        self.other_spans = self.measured = 0

    def stations(self, chunks: Iterator[Rows]) -> Iterator[Batch]:
        """A table with no times is a list of stations."""
        for chunk in chunks:
            rows = chunk.take(at for at in range(len(chunk)) if not body.is_aside(chunk.row(at), self.columns))
            if len(self.index.number(rows)) > 3 * len(self.index.stations) and self.columns.ignored:
                raise InvalidInput(f"{self.table.name} has many rows for each station, but no column named `time`.")
        nothing = np.zeros(0, np.int64)
        yield Batch("hourly", self.source, True, self.index.stations, nothing, nothing, {})

    def readings(self, chunks: Iterator[Rows]) -> Iterator[Batch]:
        dated = (pair for pair in map(self._dated, chunks) if pair[0])
        if (first := next(dated, None)) is None:
            raise NoReadings(f"{self.table.name} has a heading but no readings.")
        times = timing.find(self.table, self.columns, *first, self.options)
        cells = self._cell_reader(first[0])
        opening = self._batch(*first, times, cells)
        kind: Values = "tips" if "precip_mm" in opening.values and not cells.units else "amounts"
        if cells.units and len(opening):
            check = ValueCheck(self.table, self.columns, self.options, self.understood)
            kind = check.kind(opening, times, list(cells.units.values()))
        conversion = Conversion(self.table, self.columns, times, kind, self.options, self.understood)
        assumed = units.AssumedMillimetres(times.interval_s) if cells.unit_assumed else None

        def batches() -> Iterator[Batch]:
            for batch in chain([opening], (self._batch(*pair, times, cells) for pair in dated)):
                if assumed:
                    assumed.add(batch, kind == "counter")
                yield batch

        yield from map(series.for_the_store, conversion.of(batches()))
        if self.other_spans >= 3 and not self.measured and not self.table.strict:
            raise InvalidInput(f"{self.table.name}: each of its totals covers another span than one hour or one day.")
        if assumed:
            heading = self.columns.headings[self.columns.rain[0]].text
            assumed.check(self.table, heading, len(self.index.stations), conversion.unlisted_steps)
        self._tell(times, cells)

    def _cell_reader(self, first: Rows) -> CellReader:
        options, found = self.options, self.columns
        if options.values == "tips" and not found.rain and not options.tip_mm:
            cause = "has no column of amounts; give --tip-mm with the rain of one tip, such as 0.2"
            raise InvalidInput(f"{self.table.name} {cause}.")
        cells = CellReader(self.table, found, first, options)
        if found.layout.unit_varies and set(cells.units.values()) != {"mm"}:
            # The temperatures are then in tenths, or in Fahrenheit.
            found.covariates = {name: ats for name, ats in found.covariates.items() if found.headings[ats[0]].unit}
        self.index.mm_per_unit = cells.mm_per_unit()
        return cells

    def _tell(self, times: timing.Timing, cells: CellReader) -> None:
        note, found = self.understood.note, self.columns
        self.understood.units.update(cells.units.values())
        if cells.unit_assumed:
            note("Rain that names no unit was read as mm; give --units in if it is inches.")
        if cells.minus_one_assumed:
            note("In tenths of a millimetre, -1 was read as a trace.")
        if self.order:
            note(f"Dates were read in the order {self.order}.")
        for sentence in times.notes():
            note(sentence)
        if self.other_spans:
            note(f"Readings that belong to a total of several steps, and so are missing: {self.other_spans:,}.")
        if not found.rain and not found.covariates.keys() & set(NEED_A_UNIT) and self.options.values != "tips":
            note(f"{self.table.name} has no column of rain.")
        if found.gauges:
            note("Each column was read as a gauge.")
        if alike := self.index.alike():
            note(f"{shown(alike[0])} and {shown(alike[1])} were stored as two stations.")
        ignored = found.ignored
        for at in found.having("flow_m3s", "level_m"):
            if (heading := found.headings[at]).text in ignored and heading.text != "stage":
                name = shown(heading.text)
                note(f"{name} names no known unit, and was not read: call it {heading.role}, or add a unit.")
        if ignored:
            note(f"Columns not used: {', '.join(map(shown, ignored[:12]))}{', ...' if ignored[12:] else ''}.")

    def _dated(self, rows: Rows) -> tuple[Rows, dates.Stamps]:
        """The rows that are readings, and their times as written."""
        cells = self.columns.times(rows)
        stamps = dates.read_column(cells, self.order)
        if self.order is None and not stamps.valid.all():
            self.order = timing.date_order(self.table, self.columns, rows)
            stamps = dates.read_column(cells, self.order) if self.order else stamps
        if stamps.valid.all():
            return rows, stamps
        for at in np.flatnonzero(~stamps.valid).tolist():
            if self.table.strict or not body.is_aside(rows.row(at), self.columns):
                order = f" in the order {self.order}" if self.order else " such as 2024-07-24 or 2024-07-24T10:00Z"
                cause = (
                    f"{shown(cells[at])} is not a date{order}" if cells[at].strip() else "the time or date is missing"
                )
                raise self.table.fault(rows.numbers[at], cause)
        return rows.take(np.flatnonzero(stamps.valid)), dates.Stamps(*(part[stamps.valid] for part in stamps))

    def _batch(self, rows: Rows, stamps: dates.Stamps, times: timing.Timing, cells: CellReader) -> Batch:
        station = self.index.number(rows)
        values = {name: cells.covariate(rows, name, ats) for name, ats in self.columns.covariates.items()}
        measured = [name for name in values if name != "minutes"] + ["precip_mm"]
        minutes = values.get("minutes", np.full(len(rows), np.nan))
        by_row = (*times.ends_s(rows, stamps, minutes), minutes, stamps.wall_s * 1.0)
        time_s, shift_minutes, minutes, values[WALL] = (np.tile(each, len(station) // len(rows)) for each in by_row)
        marks: dict[str, np.ndarray] = {}
        if times.step == "hourly":
            values |= {"minutes": minutes} | ({"shift_minutes": shift_minutes} if times.shifted else {})
        if cells.units:
            values["precip_mm"], marks = cells.rain(rows)
            self._refuse_stray_rain(rows, values["precip_mm"])
        elif self.options.values == "tips" and self.options.tip_mm:
            values["precip_mm"] = np.full(len(rows), self.options.tip_mm)
        batch = Batch(times.step, self.source, True, tuple(self.index.stations), station, time_s, values, marks)
        if (future := time_s > latest_s(times.step)).any():
            # A sheet for this month or this year has its rows ready for the days to come.
            filled = batch.has(*measured) | self.table.strict
            times.refuse(rows, (future & filled).reshape(-1, len(rows)).sum(axis=0) > 0, "is in the future")
        if cells.units:
            batch = self._without_other_spans(batch, rows, times.interval_s, cells)
        return batch.take(batch.time_s <= latest_s(times.step)) if future.any() else batch

    def _without_other_spans(self, batch: Batch, rows: Rows, interval_s: int, cells: CellReader) -> Batch:
        length_s = cells.spans_s(rows)
        if length_s is None and (length_s := periods.told_s(self.columns, rows, interval_s, self.order)) is not None:
            length_s = np.tile(length_s, len(batch) // len(rows))
        batch = periods.without_other_spans(batch, length_s, interval_s)
        self.other_spans += int(series.marked(batch, MULTI_DAY).sum())
        self.measured = self.measured or int(batch.has("precip_mm").sum())
        return batch

    def _refuse_stray_rain(self, rows: Rows, rain_mm: np.ndarray) -> None:
        """A posted item that spells its rain otherwise than the rest must not pass for a missing reading."""
        if not self.table.strict or self.columns.gauges:
            return
        used, ignored = self.columns.headings[self.columns.rain[0]].text, self.columns.ignored
        for at, heading in enumerate(self.columns.headings):
            if heading.text not in ignored or heading.role in ("other", "rain_total"):
                continue
            if heading.role == "rain" or difflib.get_close_matches(heading.text, [used], cutoff=0.6):
                stray = np.isnan(rain_mm) & (np.array(rows.column(at), object) != "")
                if stray.any():
                    cause = f"call the rain {shown(used)} in every item, not {shown(heading.text)}"
                    raise self.table.fault(rows.numbers[int(stray.argmax())], cause)
