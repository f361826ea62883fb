"""From a table's rows as they stand to readings at intervals that the store knows.

Most tables need nothing, and pass a batch at a time. The others are held whole, and converted station by station.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.intervals import absent, counters, irregular, series
from hyeto.files.rain import periods
from hyeto.files.report import Understanding
from hyeto.files.structure.columns import Columns
from hyeto.files.table import Table, shown
from hyeto.files.times.timing import Timing
from hyeto.observations.batch import DAY_S, HOUR_S, Batch, once_each
from hyeto.observations.options import ReadOptions, Values


class Conversion:
    """Converts the batches of one table, and notes what it did."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        times: Timing,
        kind: Values,
        options: ReadOptions,
        understood: Understanding,
    ) -> None:
        self._table, self._layout, self._times, self._kind = table, columns.layout, times, kind
        self._options, self._understood = options, understood
        self._changing = self._layout.hourly_when_dry and times.step == "hourly"
        self._specials = self.unlisted_steps = 0

    def of(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The readings of the table's batches."""
        first = next(batches)
        rainy, interval_s = "precip_mm" in first.values and len(first) > 0, self._times.interval_s
        if rainy and interval_s < HOUR_S and not (self._times.any_minute or self._changing):
            slow_s = irregular.longest_usual_gap_s(ordered := first.in_order())
            self._changing = slow_s > interval_s and irregular.speeds_up_in_rain(ordered, slow_s)
        counted = None
        if rainy and self._kind == "amounts" and (self._options.absent or self._may_list_wet_steps_only(first)):
            counted = absent.AbsentSteps(interval_s)
        held: list[Batch] = []
        for batch in chain([first], batches):
            if counted:
                counted.add(batch)
            if held or self._needs_whole_record(rainy):
                held.append(batch)
            else:
                yield batch
        if held:
            whole = series.concatenated(held).in_order()
            if self._times.off_step and self._kind == "amounts":
                self._refuse_long_gaps(whole)
            converted = [self._convert(one) for one in series.by_station(whole)]
            yield series.concatenated(converted) if converted else held[-1]
        self._tell(None if held and self._options.absent != "dry" else counted)

    def _may_list_wet_steps_only(self, first: Batch) -> bool:
        return not self._table.strict and (self._layout.wet_steps_only or absent.seldom_zero(first))

    def _needs_whole_record(self, rainy: bool) -> bool:
        if self._times.off_step or self._changing:
            return True
        summed = self._times.step == "daily" and self._times.interval_s < DAY_S
        return rainy and (self._kind != "amounts" or self._options.absent == "dry" or summed or self._layout.specials)

    def _convert(self, one: Batch) -> Batch:
        interval_s = self._times.interval_s
        if self._kind == "tips":
            return irregular.from_tips(one)
        if self._kind == "counter" and "precip_mm" in one.values:
            one = counters.read(one, interval_s)
        elif self._times.off_step or self._changing or self._layout.specials:
            one, steady_s = self._onto_steps(one)
            if steady_s is None:
                return one
            interval_s = steady_s
        if one.step == "daily" and interval_s < DAY_S:
            if self._options.absent == "dry":
                one = absent.blanks_as_dry(one)
            return periods.summed_to_days(one, interval_s)
        if self._options.absent == "dry" and self._kind == "amounts" and "precip_mm" in one.values and len(one):
            longest_dry_s = 31 * DAY_S if self._layout.wet_steps_only else series.LONGEST_DRY_S
            return absent.as_dry(one, interval_s, longest_dry_s)
        return one

    def _onto_steps(self, one: Batch) -> tuple[Batch, int | None]:
        """The readings, and their interval if it is steady."""
        hourly = self._layout.specials or irregular.has_hourly_reports(one.time_s)
        slow_s = HOUR_S if hourly else irregular.longest_usual_gap_s(one)
        rainy = "precip_mm" in one.values
        if declared := self._layout.hourly_when_dry:
            slow_s = HOUR_S
        elif slow_s == HOUR_S:
            routine, hour_s = irregular.routine_reports(one)
            between = ~routine & np.isin(one.time_s, one.time_s[routine], invert=True)
            if self._layout.specials or not between.any() or (rainy and self._are_specials(one, routine)):
                self._specials += int((between & one.has("precip_mm")).sum())
                if (one.time_s != hour_s)[routine].any():
                    self._understood.note("Hourly reports that are not on the hour were stored under the nearest.")
                return irregular.on_the_hour(one, routine, hour_s), HOUR_S
        one = once_each(one)
        one = irregular.by_minute(one, (one.time_s + 30) // 60 * 60)
        if rainy and (declared or irregular.speeds_up_in_rain(one, slow_s)):
            if self._times.stamped_at_start:
                raise InvalidInput(f"{self._table.name}: its interval changes, so each time must be the end of one.")
            self._understood.note("The interval shortens in rain, so each row was read as the rain since the last.")
            return irregular.from_changing_intervals(one, slow_s), None
        return one, slow_s if len(one) < 2 or np.diff(one.time_s).min() >= slow_s else None

    def _refuse_long_gaps(self, batch: Batch) -> None:
        if self._layout.specials or self._changing or self._options.step or self._options.absent:
            return
        gaps_s = np.diff(batch.time_s)[np.diff(batch.station) == 0]
        gaps_s = gaps_s[gaps_s > 0]
        if len(gaps_s) and np.median(gaps_s) > 1.25 * HOUR_S:
            cause = "its readings are over an hour apart, at no steady interval, and so fit neither hours nor days"
            raise InvalidInput(f"{self._table.name}: {cause}.")

    def _are_specials(self, one: Batch, routine: np.ndarray) -> bool:
        if self._options.values == "amounts" or routine.sum() < 0.7 * len(np.unique(one.time_s // HOUR_S)):
            return False
        if (are_totals := irregular.between_reports_are_totals(one, routine)) is None:
            station = shown(one.stations[one.station[0]].id)
            raise InvalidInput(
                f"{self._table.name}: {station} has rows between its hourly ones, which may or may not count in those; "
                "give --values amounts if each row holds the rain since the row before, or else leave those rows out."
            )
        return are_totals

    def _tell(self, counted: absent.AbsentSteps | None) -> None:
        note = self._understood.note
        if self._kind == "counter":
            note("The rain was read as a running total.")
        elif self._kind == "tips":
            note("Each row was read as a tip, and the time between the rows as dry.")
        elif self._times.step == "daily" and self._times.interval_s < DAY_S:
            note(f"Totals of {self._times.interval_s // HOUR_S} hours were added up to days.")
        if self._specials:
            note(f"Special reports between the hourly ones, whose rain counts in those: {self._specials:,}.")
        if counted is None:
            return
        self.unlisted_steps = counted.unlisted
        if self._options.absent == "dry":
            note("Steps that the file leaves out or blank were read as dry.")
        elif self._options.absent or counted.are_many or self._layout.wet_steps_only:
            self._understood.absent_steps += counted.unlisted
            self._understood.rain.add_dry_time(counted.interval_s * (counted.unlisted + counted.blank))
            if not self._options.absent and counted.unlisted + counted.blank:
                note(
                    "The file seems to list only the steps with rain. The others are missing; "
                    "give --absent dry if they were dry."
                )
