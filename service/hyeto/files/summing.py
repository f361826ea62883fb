"""Readings of a few minutes, summed to hours."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from hyeto.observations.batch import Batch, latest_s, once_each
from hyeto.observations.readings import PARTIAL_HOUR, TRACE

_EXTREMES = {"tmax_c": np.fmax, "tmin_c": np.fmin}


def to_hours(batches: Iterable[Batch], interval_s: int) -> Iterator[Batch]:
    """Each batch's list of stations must extend the one before.

    An hour that lacks a part is not a total. What it does hold is kept as preliminary and marked, so that it cannot
    replace a whole hour, and so that a flood in fifty minutes is not lost for want of the other ten.
    """
    waiting = None
    for batch in batches:
        parts = once_each(batch if waiting is None else _joined(waiting, batch))
        sizes = np.diff(_starts(parts), append=len(parts))
        whole = np.repeat(sizes == 3600 // interval_s, sizes)
        yield from _summed(parts.take(whole), interval_s)
        waiting = parts.take(~whole)
    if waiting is not None:
        yield from _summed(waiting.take(_hour_s(waiting) <= latest_s("hourly")), interval_s)


def _hour_s(batch: Batch) -> np.ndarray:
    return -(-batch.time_s // 3600) * 3600


def _starts(parts: Batch) -> np.ndarray:
    return np.flatnonzero((np.diff(_hour_s(parts), prepend=1) != 0) | (np.diff(parts.station, prepend=-1) != 0))


def _joined(earlier: Batch, later: Batch) -> Batch:
    return replace(
        later,
        station=np.r_[earlier.station, later.station],
        time_s=np.r_[earlier.time_s, later.time_s],
        values={name: np.r_[earlier.values[name], column] for name, column in later.values.items()},
        marks={mark: np.r_[earlier.marks[mark], borne] for mark, borne in later.marks.items()},
    )


def _summed(parts: Batch, interval_s: int) -> Iterator[Batch]:
    if not len(parts):
        return
    starts = _starts(parts)
    # The other measures are those at the end of the hour, as an hourly station gives them.
    hours = parts.take(np.r_[starts[1:], len(parts)] - 1)
    values = hours.values | {
        name: extreme.reduceat(parts.values[name], starts)
        for name, extreme in _EXTREMES.items()
        if name in parts.values
    }
    hours = replace(hours, time_s=_hour_s(hours), values=values)
    if (rain_mm := parts.values.get("precip_mm")) is None:
        yield hours
        return
    measured = rain_mm >= 0
    total_mm = np.add.reduceat(np.where(measured, rain_mm, 0), starts).round(6)
    whole = np.add.reduceat(measured, starts, dtype=np.int64) == 3600 // interval_s
    traced = np.logical_or.reduceat(parts.marks[TRACE], starts) & whole & (total_mm == 0)
    partial = ~whole & (total_mm > 0)
    values["precip_mm"] = np.where(whole | partial, total_mm, np.nan)
    hours = replace(hours, marks={TRACE: traced, PARTIAL_HOUR: partial})
    yield hours.take(whole)
    yield replace(hours.take(~whole), final=False)
