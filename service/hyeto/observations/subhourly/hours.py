"""Making hours from parts. All arrays are in order of station and time."""

from dataclasses import replace

import numpy as np

from hyeto.observations.batch import HOUR_S, Batch, joined, once_each
from hyeto.observations.quality import GOOD
from hyeto.observations.readings import PARTIAL_HOUR, TRACE
from hyeto.observations.variables import BESIDE_RAIN, VARIABLES


def hour_of(time_s: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """The end of the hour that holds the middle of each part; or its stamp, if it has no length or is over an hour."""
    middle_s = time_s - np.where(minutes <= 60, minutes * 30, 0).astype(np.int64)
    return -(-middle_s // HOUR_S) * HOUR_S


def overlapped(station: np.ndarray, time_s: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """The parts whose time a later part covers too. They are left out, or their rain would count twice."""
    start_s = time_s - 60 * minutes + _slack_s(minutes)
    clashes = (np.diff(station) == 0) & (start_s[1:] < time_s[:-1])
    left_out = np.zeros(len(station), bool)
    for later in (np.flatnonzero(clashes)[::-1] + 1).tolist():
        at = later - 1
        while not left_out[later] and at >= 0 and station[at] == station[later] and time_s[at] > start_s[later]:
            left_out[at], at = True, at - 1
    return left_out


def make(parts: Batch) -> Batch:
    """Every hour that the parts touch. Rain is `precip_mm` if the parts cover the hour, and else `at_least_mm`."""
    hour_s = hour_of(parts.time_s, parts.values["minutes"])
    samples = replace(parts, time_s=hour_s).in_order()
    starts = _starts(samples.station, samples.time_s)
    values = {name: _reduced(name, samples.values[name], starts) for name in BESIDE_RAIN if name in samples.values}
    values["final"] = np.minimum.reduceat(samples.values["final"], starts)
    values["interval_minutes"] = np.full(len(starts), 60.0)
    hours = replace(samples.take(starts), values=values, marks={})
    usable = np.flatnonzero(parts.has("precip_mm") & (parts.values["quality"] == GOOD))
    usable = usable[~overlapped(parts.station[usable], parts.time_s[usable], parts.values["minutes"][usable])]
    hours = once_each(joined([hours, _rain(parts.take(usable), hour_s[usable])])) if len(usable) else hours
    traced = hours.values.pop("trace", 0) == 1
    marks = {TRACE: traced & hours.has("precip_mm"), PARTIAL_HOUR: hours.has("at_least_mm")}
    return replace(hours, marks=marks)


def _rain(parts: Batch, hour_s: np.ndarray) -> Batch:
    minutes, end_s = parts.values["minutes"], parts.time_s
    start_s, slack_s = end_s - 60 * minutes, _slack_s(minutes)
    follows = np.r_[False, (np.diff(parts.station) == 0) & (start_s[1:] <= end_s[:-1] + slack_s[1:]), False]
    first = _starts(parts.station, hour_s)
    last = np.r_[first[1:], len(parts)] - 1
    breaks = np.cumsum(~follows[:-1])
    longest = np.maximum.reduceat(minutes, first)
    # Parts that are not aligned with the hour leave its first or last minutes to a part of the hour beside it.
    begun = follows[first] | (start_s[first] <= hour_s[first] - HOUR_S + slack_s[first])
    ended = (follows[last + 1] & np.r_[minutes <= 60, False][last + 1]) | (end_s[last] >= hour_s[last] - slack_s[last])
    covered = (begun & ended) | (end_s[last] - start_s[first] >= HOUR_S)
    whole = covered & (breaks[first] == breaks[last]) & (longest <= 60)
    total_mm = np.add.reduceat(parts.values["precip_mm"], first).round(6)
    values = {
        "precip_mm": np.where(whole, total_mm, np.nan),
        "at_least_mm": np.where(whole, np.nan, total_mm),
        "interval_minutes": np.minimum(longest, 60),
        "trace": np.logical_or.reduceat(parts.has("trace"), first) * (total_mm == 0) * 1.0,
    }
    return replace(parts, station=parts.station[first], time_s=hour_s[first], values=values, marks={})


def _reduced(name: str, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """An hour's value from its possible samples. If all are impossible it is the last, which the checks then flag."""
    variable = VARIABLES[name]
    if variable.hourly in ("max", "min"):
        return (np.fmax if variable.hourly == "max" else np.fmin).reduceat(values, starts)
    newest = np.maximum.reduceat(np.where(np.isnan(values), 0, np.arange(len(values))), starts)
    last = values[np.maximum(newest, starts)]
    if variable.hourly == "last":
        return last
    possible = (values >= variable.least) & (values <= variable.most)
    total, count = np.add.reduceat(np.where(possible, values, 0), starts), np.add.reduceat(possible * 1, starts)
    return np.where(count > 0, (total / np.maximum(count, 1)).round(6), last)


def _slack_s(minutes: np.ndarray) -> np.ndarray:
    """How far a logger's stamp may wander with nothing lost: a minute in five, and two at most."""
    return 60 * np.minimum(minutes // 5, 2)


def _starts(station: np.ndarray, hour_s: np.ndarray) -> np.ndarray:
    return np.flatnonzero((np.diff(hour_s, prepend=1) != 0) | (np.diff(station, prepend=-1) != 0))
