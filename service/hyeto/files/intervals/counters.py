"""A file's running totals. The store takes the differences, but for the kinds that only a whole file shows."""

from dataclasses import replace

import numpy as np

from hyeto.files.intervals import absent, irregular, series
from hyeto.files.intervals.series import BLANK, WALL
from hyeto.observations.batch import DAY_S, HOUR_S, Batch, once_each
from hyeto.observations.subhourly.counters import amounts


def read(one: Batch, interval_s: int) -> Batch:
    """One station's rows, whose `precip_mm` is a running total, as amounts or as `counter_mm`."""
    if one.step == "daily":
        one = one.take(np.argsort(one.values[WALL], kind="stable"))
        # The store's rules are for hours, so each step is passed off as one.
        rain_mm, minutes = _differences(one, np.round(one.values[WALL] / interval_s) * HOUR_S)
        return series.with_values(one, precip_mm=np.where(minutes <= 60, rain_mm, np.nan))
    if counts_tips(one):
        rain_mm, _ = _differences(one, 60 * np.arange(len(one)))
        rain_mm[one.has("precip_mm").argmax()] = 0
        # The count carries on across a row that has none.
        return irregular.from_tips(absent.blanks_as_dry(series.with_values(one, precip_mm=rain_mm)))
    one = once_each(replace(one, time_s=(one.time_s + 30) // 60 * 60, marks={}))
    if (carried_mm := _lost_at_daily_resets(one)) is not None:
        rain_mm, minutes = _differences(series.with_values(one, precip_mm=one.values["precip_mm"] + carried_mm))
        known = minutes <= 60
        return series.with_values(
            one, precip_mm=np.where(known, rain_mm, np.nan), minutes=np.where(known, minutes, np.nan)
        )
    values = {"counter_mm" if name == "precip_mm" else name: column for name, column in one.values.items()}
    return replace(one, values=values)


def counts_tips(one: Batch) -> bool:
    """Whether the counter writes a row at each tip, and not at an interval."""
    counted = one.take(~series.marked(one, BLANK))
    rises = np.diff(counted.values["precip_mm"], prepend=np.inf) > 0
    return irregular.are_tips(counted.time_s, rises * 1.0)


def _differences(one: Batch, time_s: np.ndarray | None = None) -> np.ndarray:
    """[2, rows]: the rain since the row before that has a value, and the minutes that this covers."""
    counter_mm, found = one.values["precip_mm"], np.full((2, len(one)), np.nan)
    rows = np.flatnonzero((counter_mm >= 0) & (counter_mm < 1e8))
    wraps_at_mm = np.full(len(rows), one.stations[one.station[0]].wraps_at_mm or np.nan)
    time_s = one.time_s if time_s is None else time_s
    if len(rows):
        found[:, rows] = amounts(one.station[rows], time_s[rows], counter_mm[rows], wraps_at_mm)
    return found


def _lost_at_daily_resets(one: Batch) -> np.ndarray | None:
    """For a counter that is reset at one time each day, the sum of the days before each row.

    None for any other counter, and where it never rains across a reset, since each reset then shows as a fall to zero.
    """
    rows = np.flatnonzero(one.values["precip_mm"] >= 0)
    counter_mm, wall_s = one.values["precip_mm"][rows], one.values[WALL][rows]
    before_mm, change = counter_mm[:-1], np.diff(counter_mm)
    falls = (change < 0) & (np.diff(wall_s) <= HOUR_S)
    if not falls.any() or one.stations[one.station[0]].wraps_at_mm:
        return None
    # The row at the hour of the reset may hold either the old day's total or the new day's zero.
    hours = range(24) if falls.sum() > 1 else [0]
    for reset_s in (hour * HOUR_S + late_s for hour in hours for late_s in (0, 1)):
        new_day = np.diff((wall_s - reset_s) // DAY_S) > 0
        kept = new_day & (before_mm > 0) & (change == 0)
        if new_day[falls].mean() >= 0.95 and kept.sum() <= 0.1 * falls.sum():
            if not (new_day & (before_mm > 0) & (counter_mm[1:] > 0)).any():
                return None
            lost_mm = np.zeros(len(one))
            lost_mm[rows[1:]] = before_mm * new_day
            return np.cumsum(lost_mm)
    return None
