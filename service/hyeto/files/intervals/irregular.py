"""Rows whose times are off the step: tips, intervals that shorten in rain, and hourly reports between the hours.

Each function takes one station's rows in order of time, and gives readings that the store can make hours from.
"""

from dataclasses import replace

import numpy as np

from hyeto.files.intervals import series
from hyeto.files.intervals.series import BLANK, WALL
from hyeto.observations.batch import DAY_S, HOUR_S, Batch, latest_s, once_each

_LATE_S = 300  # how far an hourly report may be from its usual minute
_ERA_S = 30 * DAY_S  # a station changes that minute now and then, so it is found anew for each such span


def are_tips(time_s: np.ndarray, values: np.ndarray) -> bool:
    """Whether nearly every row is wet, and the rows keep to no interval and no grid."""
    time_s = time_s[values >= 0]
    if len(time_s) < 5 or (values > 0).sum() < 0.7 * len(time_s) or np.gcd.reduce(np.r_[time_s, HOUR_S]) >= 300:
        return False
    if has_hourly_reports(time_s):
        return False
    gaps_s = np.diff(np.sort(time_s))
    usual_s = np.median(gaps_s)
    return bool(usual_s < 60 or (np.abs(gaps_s - usual_s) <= min(0.21 * usual_s, _LATE_S)).mean() < 0.5)


def has_hourly_reports(time_s: np.ndarray) -> bool:
    """Whether nearly every hour has a row at one minute, and no other minute comes nearly as often."""
    counts = np.sort(np.bincount(np.unique((time_s + 30) // 60) % 60, minlength=60))
    return bool(counts[-1] >= max(3, 0.8 * np.ptp(time_s) / HOUR_S, 2 * counts[-2]))


def from_tips(one: Batch) -> Batch:
    """A part for each minute with a tip, and zero for all the time between, from the first row to the last.

    A row with no value marks a gap in the log, so the time on both sides of it is missing. But where such rows are
    many, or bring another measure, they are another sensor's.
    """
    others = one.has(*(one.values.keys() - {"precip_mm", "minutes", WALL}))
    blank = series.marked(one, BLANK)
    one = series.with_values(
        one, precip_mm=np.where(blank & (others | (blank.mean() > 0.3)), 0.0, one.values["precip_mm"])
    )
    one = by_minute(one, -(-one.time_s // 60) * 60)
    one = series.with_values(one, minutes=np.ones(len(one)))
    rain_mm, time_s = one.values["precip_mm"], one.time_s
    known = ~np.isnan(rain_mm[1:] + rain_mm[:-1]) & (np.diff(time_s) <= series.LONGEST_DRY_S)
    filled = series.with_dry_spans(one, time_s[:-1][known], (time_s - 60)[1:][known])
    return filled.take(slice(1, None)) if rain_mm[0] == 0 else filled  # A dry first row only says when the log began.


def by_minute(one: Batch, minute_s: np.ndarray) -> Batch:
    """The rows moved to these whole minutes. The rain of those that then share one is added up."""
    starts = np.flatnonzero(np.diff(minute_s, prepend=minute_s[0] - 1))
    rain = {name: np.add.reduceat(one.values[name], starts).round(6) for name in one.values.keys() & {"precip_mm"}}
    return series.with_values(once_each(replace(one, time_s=minute_s)), **rain)


def longest_usual_gap_s(batch: Batch) -> int:
    """Of the gaps of up to an hour between a station's rows, the one that takes up the most time."""
    minutes = np.round(np.diff(batch.time_s)[np.diff(batch.station) == 0] / 60).astype(np.int64)
    minutes = minutes[minutes <= 60 + _LATE_S // 60]
    minutes = np.where(minutes >= 60 - _LATE_S // 60, 60, minutes)
    return 60 * int(np.bincount(minutes, minutes).argmax()) if minutes.any() else HOUR_S


def speeds_up_in_rain(batch: Batch, slow_s: int) -> bool:
    """Whether the rows come every `slow_s` in dry weather, and sooner in rain."""
    same = np.diff(batch.station) == 0
    gaps_s, wet = np.diff(batch.time_s)[same], (batch.column("precip_mm")[1:] > 0)[same]
    fast, slow = (gaps_s > 0) & (gaps_s < 0.75 * slow_s), np.abs(gaps_s - slow_s) <= 0.1 * slow_s
    return bool(fast.any() and slow.sum() >= 3 and wet[fast].mean() >= max(0.3, 3 * wet[slow].mean()))


def from_changing_intervals(one: Batch, slow_s: int) -> Batch:
    """Each row holds the rain since the row before, and that rain counts for the hour of the row's own time."""
    time_s, rain_mm = one.time_s, one.values["precip_mm"]
    gaps_s = np.diff(time_s, prepend=time_s[0] - 2 * slow_s)
    # After a lost row, a dry one speaks for the slow interval, and a wet one only for the fast.
    length_s = np.where(gaps_s <= 1.25 * slow_s, gaps_s, np.where(rain_mm == 0, slow_s, min(gaps_s.min(), slow_s)))
    start_s = np.maximum(time_s - length_s, (time_s - 1) // HOUR_S * HOUR_S)
    known = ~np.isnan(rain_mm) & (np.arange(len(one)) > 0)
    from_s, to_s = (time_s - length_s)[known], start_s[known]
    # After a dry last row, no other was due within its hour unless it rained.
    hour_end_s = -(-time_s[-1] // HOUR_S) * HOUR_S
    if rain_mm[-1] == 0 and hour_end_s < min(time_s[-1] + slow_s, latest_s("hourly") - HOUR_S):
        from_s, to_s = np.r_[from_s, time_s[-1]], np.r_[to_s, hour_end_s]
    return series.with_dry_spans(series.with_values(one, minutes=(time_s - start_s) / 60), from_s, to_s)


def routine_reports(one: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are a station's hourly reports, and for every row the whole hour nearest to its hour's report."""
    time_s, measured = one.time_s, one.has("precip_mm")
    minute, era = (time_s + 30) // 60 % 60, (time_s - time_s[0]) // _ERA_S
    # Beside rows for every five minutes, the report is at the odd minute. Of two reports an hour, it is the later.
    weights = (measured + 0.01) * (1 + 0.5 * (minute % 5 != 0) + minute / 1000)
    usual = np.bincount(era * 60 + minute, weights, 60 * (era[-1] + 1)).reshape(-1, 60).argmax(axis=1)[era]
    due_s = (time_s - 60 * usual + HOUR_S // 2) // HOUR_S * HOUR_S + 60 * usual
    hour_s, off_s = (due_s + HOUR_S // 2 - 1) // HOUR_S * HOUR_S, np.abs(time_s - due_s)
    order = np.lexsort((-np.arange(len(one)), off_s, ~measured, off_s > _LATE_S, hour_s))
    routine = np.zeros(len(one), bool)
    routine[order[np.diff(hour_s[order], prepend=hour_s.min() - 1) > 0]] = True
    drifts = routine.all() and len(one) > 1 and np.diff(time_s).min() >= HOUR_S - _LATE_S
    return routine & ((off_s <= _LATE_S) | drifts), hour_s


def between_reports_are_totals(one: Batch, routine: np.ndarray) -> bool | None:
    """Whether the rows between the hourly reports hold the hour's rain so far. None if the values do not show."""
    measured = one.has("precip_mm")
    rain_mm, special = one.values["precip_mm"][measured], ~routine[measured]
    wet = special[:-1] & (rain_mm[:-1] > 0)
    if not (special & (rain_mm > 0)).any():
        return True
    if wet.any() and (rain_mm[1:] >= rain_mm[:-1])[wet].mean() < 0.9:
        return False
    # Airports report in the last quarter of the hour.
    late = np.median(one.time_s[routine] % HOUR_S) >= 45 * 60
    return True if late or wet.sum() >= 10 else None


def on_the_hour(one: Batch, routine: np.ndarray, hour_s: np.ndarray) -> Batch:
    """The hourly reports, each under the nearest hour. One whose hour has not yet come keeps its own minute."""
    time_s = np.where(hour_s > latest_s("hourly"), one.time_s // 60 * 60, hour_s)
    return series.with_values(replace(one, time_s=time_s), minutes=np.full(len(one), 60.0)).take(routine)
