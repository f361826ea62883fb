"""Telling a running total from amounts, by the shape of its series.

Rain falls back as often as it rises, and seldom repeats a value above a tip or two. A counter climbs, holds until the
next rain, and falls only when it is reset. A rolling total gives back each rise exactly one window later.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hyeto.files.intervals import series
from hyeto.files.intervals.series import WALL
from hyeto.observations.batch import DAY_S, HOUR_S, Batch, once_each

_STATIONS_LOOKED_AT = 100
_WINDOWS_S = (DAY_S, HOUR_S, 3 * HOUR_S, 6 * HOUR_S, 12 * HOUR_S, 2 * DAY_S, 3 * DAY_S, 7 * DAY_S)


class Certainty(IntEnum):
    """How sure it is that a series is a running total."""

    possible = 1  # a storm could look so
    likely = 2  # so could a storm that builds by even steps
    clear = 3  # only a jammed gauge could
    certain = 4


@dataclass(frozen=True)
class Finding:
    """A station whose series looks like a counter, or like a rolling total over `window_s`."""

    station: str
    certainty: Certainty
    window_s: int | None = None


def find(batch: Batch, interval_s: int) -> Finding | None:
    """The surest finding among a batch's stations."""
    batch = once_each(batch)
    batch = batch.take(batch.values["precip_mm"] >= 0)
    wet = batch.values["precip_mm"] > 0
    begins = wet & ~np.r_[False, wet[:-1] & (np.diff(batch.station) == 0)]
    wet_steps, spells = (np.bincount(batch.station[which], minlength=len(batch.stations)) for which in (wet, begins))
    long_spells = np.flatnonzero(wet_steps >= np.maximum(3.5 * spells, 4))[:_STATIONS_LOOKED_AT]
    if not len(long_spells):
        return None
    findings = []
    for one in series.by_station(batch.take(np.isin(batch.station, long_spells))):
        id, values, wall_s = one.stations[one.station[0]].id, one.values["precip_mm"], one.values[WALL]
        if (steps := _spread_over(values, wall_s, interval_s)) > 1:
            kept = wall_s // interval_s % steps == 0
            values, wall_s = values[kept], wall_s[kept]
        if rolling := _rolling(values, wall_s, interval_s * steps):
            findings.append(Finding(id, *rolling))
        elif certainty := _counter(values, wall_s, interval_s * steps):
            findings.append(Finding(id, certainty))
    return max(findings, key=lambda finding: finding.certainty, default=None)


def falls_like_rain(values: np.ndarray) -> bool:
    """Whether a series often falls straight after a rise or a fall, as a counter does only in rain at its reset."""
    change = np.diff(values[values >= 0])
    sudden = int(((change[1:] < 0) & (change[:-1] != 0)).sum())
    return sudden >= 2 and 3 * sudden > (change > 0).sum()


def _spread_over(values: np.ndarray, wall_s: np.ndarray, interval_s: int) -> int:
    """Over how many steps each value is repeated, where totals of a longer span were spread evenly over its steps."""
    changes = (wall_s[1:][np.diff(values) != 0] // interval_s).astype(np.int64)
    for steps in (24, 12, 6, 4, 3, 2):
        if len(changes) >= (4 if steps > 3 else 6) and (np.diff(changes) % steps == 0).mean() >= 0.9:
            return steps
    return 1


def _counter(values: np.ndarray, wall_s: np.ndarray, interval_s: int) -> Certainty | None:
    change = np.diff(values).round(6)
    if not change.any():
        return _flat(values, interval_s)
    after_rain = values[:-1] > 0
    rises, holds, falls = (int((after_rain & which).sum()) for which in (change > 0, change == 0, change < 0))
    sizes = len(np.unique(change[change > 0]))  # Made-up storms build by even steps.
    if len(values) >= 24 and after_rain.mean() > 0.9 and sizes >= 4 and 20 * _real_falls(values).sum() <= rises:
        return Certainty.certain if np.median(np.abs(change)) < 0.05 * np.median(values) else Certainty.likely
    by_holds = _by_holds(values, wall_s, interval_s, sizes)
    climbs = rises >= 4 * (falls + 1) and holds >= 3 * (falls + 1) and 2 * holds >= rises
    return max(by_holds or Certainty.likely, Certainty.likely) if climbs else by_holds


def _by_holds(values: np.ndarray, wall_s: np.ndarray, interval_s: int, sizes: int) -> Certainty | None:
    """A counter holds its value between showers, and falls only after holding it, or at one time of day."""
    change = np.diff(values).round(6)
    tip_mm = np.diff(np.unique(np.r_[0, values.round(6)])).min()
    held, fell = (change == 0) & (values[1:] > min(2.5 * tip_mm, 3)), change < 0
    holds, falls, rises, longest = int(held.sum()), int(fell.sum()), int((change > 0).sum()), _longest_run(held)
    uneven = bool((values[1:][held] % 5 != 0).any())
    at_one_time = _at_one_time_of_day(wall_s[1:][fell])
    at_midnight = falls and interval_s < DAY_S and ((wall_s[:-1][fell] + HOUR_S) % DAY_S <= HOUR_S).all()
    # After a wet step, rain falls back about half of the time.
    if at_one_time and interval_s < DAY_S and uneven and sizes >= 2 and rises + holds >= 6 * max(falls, 1):
        if sizes >= 3 and longest >= 4:
            return Certainty.certain
        return Certainty.clear if holds >= 3 or at_midnight else Certainty.possible
    sudden_falls = int((fell[1:] & (change[:-1] != 0)).sum())
    if holds < 3 or values[1:][held].sum() < 0.3 * values.sum() or sudden_falls > max(falls / 3, rises > 5):
        return None
    if uneven and sizes >= 3 and longest >= 5 and 2 * falls <= rises:
        return Certainty.certain
    if (at_midnight and not sudden_falls and (uneven or sizes >= 2)) or (uneven and sizes >= 2 and longest >= 8):
        return Certainty.clear
    return Certainty.likely if longest >= 12 and (values[1:][held] % 0.5).any() else Certainty.possible


def _flat(values: np.ndarray, interval_s: int) -> Certainty | None:
    """A counter in dry weather. Steady rain of a round or small amount is what a test of a system sends."""
    if len(values) < 12:
        return None
    value = round(float(values[0]), 6)
    is_round = value % 0.5 == 0 or value < 0.26 or (value < 1 and round(value, 1) == value)
    torrential = value * HOUR_S / interval_s >= 50 and len(values) * interval_s > 3 * HOUR_S
    return Certainty.clear if torrential or not is_round else Certainty.possible


def _rolling(values: np.ndarray, wall_s: np.ndarray, interval_s: int) -> tuple[Certainty, int] | None:
    edges = np.flatnonzero(np.diff(np.r_[0, values > 0, 0])).reshape(-1, 2)
    spells = np.diff(edges).ravel()
    inner_spells = spells[(edges[:, 0] > 0) & (edges[:, 1] < len(values))]
    change = np.diff(values).round(3)
    falls_s = wall_s[1:][_real_falls(values)]
    if not len(falls_s) or (len(falls_s) > 1 and interval_s < DAY_S and _at_one_time_of_day(falls_s)):
        return None
    for window_s in _WINDOWS_S:
        steps = window_s // interval_s
        if steps < 3 or spells.max() < steps or (inner_spells < steps).sum() > 0.1 * len(inner_spells):
            continue
        # Pieces are short, so that rounding cannot add up, and a gap spoils only one.
        pieces = [slice(start, start + 6 * steps) for start in range(0, min(len(values), 600 * steps), 6 * steps)]
        pieces = [at for at in pieces if (np.diff(wall_s[at]) == interval_s).all() and (np.diff(values[at]) < 0).any()]
        # One smooth shower is much like a short rolling total, so that takes several spells or an exact fit.
        ample = steps >= 12 or len(inner_spells) >= 5
        if not pieces or not (ample or len(inner_spells)):
            continue
        if np.mean([_could_roll(values[at], steps, slack=0.05 if ample else 0.001) for at in pieces]) < 0.8:
            continue
        sizes = min(len(np.unique(change[change < 0])), len(np.unique(change[change > 0])))
        if sizes >= (2 if ample else 3):
            return Certainty.certain if ample and sizes >= 3 else Certainty.clear, window_s
        if steps >= 24 and sizes and values.max() % 5:
            return Certainty.likely, window_s
    return None


def _could_roll(values: np.ndarray, steps: int, slack: float) -> bool:
    """Whether some amounts, none negative, have these totals over a window of `steps`.

    amount[t] = change[t] + amount[t - steps]. So each fall must give back an earlier rise at its place in the window,
    or else rain that the first total already held. `slack` is the share of the falls that rounding may explain.
    """
    change = np.diff(values)
    by_place = np.pad(change, (0, -len(change) % steps)).reshape(-1, steps).cumsum(axis=0)
    held_before_mm = np.maximum(-by_place.min(axis=0), 0).sum()
    return bool(held_before_mm <= values[0] + slack * -change[change < 0].sum())


def _real_falls(values: np.ndarray) -> np.ndarray:
    """A weighing gauge wavers, so a fall counts only if it is more than noise."""
    return np.diff(values) < -np.minimum(0.5, 0.02 * values[:-1])


def _at_one_time_of_day(wall_s: np.ndarray) -> bool:
    return bool(np.unique(wall_s % DAY_S, return_counts=True)[1].max(initial=0) >= 0.9 * len(wall_s))


def _longest_run(which: np.ndarray) -> int:
    edges = np.flatnonzero(np.diff(np.r_[0, which, 0]))
    return int((edges[1::2] - edges[::2]).max(initial=0))
