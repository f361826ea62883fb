"""Whether a column of rain holds amounts, a running total or tips. A wrong guess would make a flood or a drought."""

from dataclasses import replace

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.intervals import counters, irregular
from hyeto.files.intervals.series import WALL
from hyeto.files.rain import plausibility, running_totals, units
from hyeto.files.rain.running_totals import Certainty
from hyeto.files.report import Understanding
from hyeto.files.structure.columns import Columns
from hyeto.files.table import Table, shown
from hyeto.files.times.timing import Timing
from hyeto.observations.batch import DAY_S, HOUR_S, Batch
from hyeto.observations.options import ReadOptions, Values

_IF_AMOUNTS = "--values amounts only if each row holds just the rain since the row before"


def _told(columns: Columns, options: ReadOptions, posted: bool) -> Values | None:
    """What the flags or the layout say. A layout speaks only of its own column of rain."""
    if options.values or not columns.rain:
        return options.values
    if options.wraps_at and not posted:
        return "counter"
    return columns.layout.values if columns.headings[columns.rain[0]].rank < 0 else None


class ValueCheck:
    """Judges a table by its first batch."""

    def __init__(self, table: Table, columns: Columns, options: ReadOptions, understood: Understanding) -> None:
        self._table, self._columns, self._options, self._understood = table, columns, options, understood
        self._headings = [columns.headings[at] for at in columns.rain]

    def kind(self, batch: Batch, times: Timing, rain_units: list[str]) -> Values:
        """What the values are. Where the file leaves that in doubt, it is refused."""
        options, said = self._options, _told(self._columns, self._options, self._table.strict)
        if self._table.strict and not said and self._headings[0].text == "precip_mm":
            self._refuse_mixture(batch)
            return "amounts"  # A post is never refused for its values. The store's reply tells of a running total.
        batch = replace(batch, values={name: batch.values[name] for name in ("precip_mm", WALL)}, marks={})
        one = batch.take(batch.station == batch.station[0]).in_order()
        if not self._table.strict and plausibility.are_monthly_totals(one):
            name = self._table.name
            raise InvalidInput(f"{name} holds the totals of months, and only hours and days can be imported.")
        may_be_tips = batch.step == "hourly" and not (times.any_minute or self._columns.layout.specials)
        tips = may_be_tips and irregular.are_tips(one.values[WALL].astype(np.int64), one.values["precip_mm"])
        counted = (tips or said == "tips") and said not in ("counter", "amounts") and _climbs(one)
        if units.TIPS in rain_units and not options.tip_mm:
            also = " and --values counter" if counted else " and --values tips" if tips and not said else ""
            cause = f"{shown(self._headings[0].text)} counts tips; give --tip-mm with the rain of one tip, such as 0.2"
            raise self._refusal(f"{cause},{also}" if also else cause)
        if counted:
            station = shown(one.stations[one.station[0]].id)
            raise self._refusal(f"the rain of {station} looks like a running total; give --values counter")
        if said == "tips" or (tips and (said == "amounts" or (not said and options.absent == "dry"))):
            return "tips"
        if tips and not said:
            raise self._refusal("its rows come at no steady interval, as the tips of a bucket do; give --values tips")
        if times.interval_s == DAY_S or batch.step == "hourly":
            self._refuse_mixture(batch)
        if said == "counter" and not counters.counts_tips(one):
            self._refuse_false_counter(batch, times.interval_s)
        if not said:
            self._refuse_other_than_amounts(batch, times)
        return said or "amounts"

    def _refusal(self, cause: str) -> InvalidInput:
        return InvalidInput(f"{self._table.name}: {cause}.")

    def _refuse_mixture(self, batch: Batch) -> None:
        explained = "station" in self._columns.single and not self._columns.ignored
        if explained and self._table.strict:
            return
        if plausibility.is_mixture(batch, explained=explained):
            raise InvalidInput(
                f"{self._table.name} has several rows for each time; give --station-column if a column names their "
                "stations, or else add each row's time of day, and leave out rows that are not rain."
            )

    def _refuse_false_counter(self, batch: Batch, interval_s: int) -> None:
        found = running_totals.find(batch, interval_s)
        if found and found.window_s and found.certainty == Certainty.certain:
            raise self._rolling(found)

    def _rolling(self, found: running_totals.Finding) -> InvalidInput:
        hours = (found.window_s or 0) // HOUR_S
        cause = f"the rain of {shown(found.station)} looks like a rolling total of {hours} h, which cannot be imported"
        return self._refusal(f"{cause}; give {_IF_AMOUNTS}")

    def _refuse_other_than_amounts(self, batch: Batch, times: Timing) -> None:
        first, named = self._headings[0], bool(self._options.rain_column)
        own_name = first.text == "precip_mm"
        found = None if self._columns.layout.specials else running_totals.find(batch, times.interval_s)
        sure = found and found.certainty == Certainty.certain
        if not (named or own_name) and (not sure or plausibility.is_steady_level(batch.values["precip_mm"])):
            self._refuse_other_measures(batch)
        if named and not found and plausibility.is_steady_level(batch.values["precip_mm"][batch.has("precip_mm")]):
            raise self._not_rain(first.text)
        self._check_spans(times.interval_s, doubt_only=named or own_name)
        # Whoever names the column, or calls it as Hyeto does, is trusted further.
        least = Certainty.certain if own_name else Certainty.clear if named else Certainty.likely
        if first.role == "rain_total" and not running_totals.falls_like_rain(batch.in_order().values["precip_mm"]):
            least = Certainty.possible
            found = found or (None if named else running_totals.Finding(batch.stations[0].id, least))
        if found and found.certainty >= least:
            if found.window_s:
                raise self._rolling(found)
            cause = f"the rain of {shown(found.station)} looks like a running total"
            raise self._refusal(f"{cause}; give --values counter, or {_IF_AMOUNTS}")
        if found:
            self._understood.note(
                f"The rain of {shown(found.station)} was read as amounts, but may be a running total; "
                "give --values counter if it is."
            )

    def _check_spans(self, interval_s: int, *, doubt_only: bool) -> None:
        span = "a day" if interval_s == DAY_S else f"{interval_s // 60} minutes"
        for heading in self._headings:
            explained_s = None if self._columns.gauges else self._columns.preamble.period_s(heading.text)
            declared = heading.rank < 0
            if (heading.period_s in (None, interval_s) or declared) and explained_s in (None, interval_s):
                continue
            cause = f"{shown(heading.text)} is a rate or a total for another span than {span}"
            if not doubt_only or explained_s not in (None, interval_s):
                raise self._refusal(f"{cause}; give {_IF_AMOUNTS}")
            self._understood.note(f"{cause} by its name, but was read as the rain since the row before.")

    def _refuse_other_measures(self, batch: Batch) -> None:
        """Columns that are taken for rain by no more than their place, or an abbreviation, must look like it."""
        doubted = [heading.role == "unknown" or heading.short for heading in self._headings]
        if not any(doubted) or len(batch) % len(doubted) or (len(batch.stations) > 1 and not self._columns.gauges):
            return
        columns = batch.values["precip_mm"].reshape(len(doubted), -1)
        mostly_dry = (columns == 0).mean(axis=1) > 0.5
        for heading, values, in_doubt in zip(self._headings, columns, doubted, strict=True):
            in_rain_units = bool(heading.unit or self._options.units) and len(columns) == 1
            if in_rain_units and not plausibility.is_steady_level(values[np.isfinite(values)]):
                continue
            if in_doubt and plausibility.is_another_measure(values, bool(mostly_dry.any())):
                raise self._not_rain(heading.text)

    def _not_rain(self, heading: str) -> InvalidInput:
        cause = f"{shown(heading)} is never zero, or often below it, and may not be rain"
        return self._refusal(f"{cause}; give --rain-column with the heading of the rain")


def _climbs(one: Batch) -> bool:
    """Whether a list of tips holds their running count or total, and not the rain of each."""
    change = np.diff(one.values["precip_mm"][one.has("precip_mm")])
    return bool(len(change) >= 4 and (change > 0).mean() > 0.7)
