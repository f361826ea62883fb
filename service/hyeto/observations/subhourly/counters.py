"""From a gauge's running total to the rain between its readings."""

import numpy as np

LONGEST_GAP_MINUTES = 180  # of a rise over a longer time, nobody can say when it fell
_NOISE_MM = 0.5  # a weighing gauge drifts down by this much with no reset
_SHOWER_MM = 10.0


def amounts(
    station: np.ndarray, time_s: np.ndarray, counter_mm: np.ndarray, wraps_at_mm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rain since the reading before, and the minutes that it covers; NaN where it cannot be known.

    The readings are in order of station and time. `wraps_at_mm` is NaN where the station has not said.
    """
    first = np.diff(station, prepend=-1) != 0
    minutes = np.where(first, np.inf, np.maximum(np.round(np.diff(time_s, prepend=0) / 60), 1))
    fall_mm = -np.diff(counter_mm, prepend=0)
    before_mm = counter_mm + fall_mm
    restarted = ~first & (fall_mm > 0) & ((fall_mm > _NOISE_MM) | (counter_mm <= before_mm / 2))
    rain_mm = _rises(counter_mm, first | restarted)

    at = np.flatnonzero(restarted)
    rain_mm[at] = _after_a_fall(before_mm[at], counter_mm[at], wraps_at_mm[at], rain_mm[at - 1])
    # A counter that reads zero once, and then goes on from where it was, was never reset.
    at = at[(counter_mm[at] == 0) & (before_mm[at] > 2 * _SHOWER_MM) & (at + 1 < len(station))]
    at = at[~first[at + 1] & (counter_mm[at + 1] >= before_mm[at]) & (counter_mm[at + 1] < 1.5 * before_mm[at])]
    rain_mm[at], rain_mm[at + 1] = 0, counter_mm[at + 1] - before_mm[at]

    known = (minutes <= LONGEST_GAP_MINUTES) & np.isfinite(rain_mm)
    minutes = np.where((rain_mm == 0) & ~restarted, np.minimum(minutes, 60), minutes)  # Dry throughout is dry lately.
    return np.where(known, rain_mm.round(6), np.nan), np.where(known, minutes, np.nan)


def _rises(counter_mm: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """How far each reading passes the highest since the last start, so that a drift down and back is no rain."""
    # In whole micrometres, each stretch lifted above the one before, so that one running maximum serves them all.
    lifted = np.round(counter_mm * 1000).astype(np.int64) + np.cumsum(starts) * 10**12
    return np.where(starts, 0, np.diff(np.maximum.accumulate(lifted), prepend=0) / 1000)


def _after_a_fall(
    before_mm: np.ndarray, counter_mm: np.ndarray, wraps_at_mm: np.ndarray, last_rain_mm: np.ndarray
) -> np.ndarray:
    """A counter that fell has wrapped, was reset to zero, or was set to some other value, which tells nothing."""
    # One that has not said where it wraps is taken to have done so if the rain was carrying it past 100, 1,000, ...
    round_mm = 10 ** np.maximum(np.ceil(np.log10(before_mm + 1e-9)), 2)
    carried = round_mm - before_mm <= np.maximum(last_rain_mm, counter_mm)
    top_mm = np.where(np.isnan(wraps_at_mm), np.where(carried, round_mm, np.nan), wraps_at_mm)
    wrapped = (before_mm <= top_mm) & (top_mm - before_mm <= np.maximum(top_mm / 10, 3 * last_rain_mm))
    from_zero = counter_mm <= np.maximum(np.maximum(before_mm / 2, 3 * last_rain_mm), _SHOWER_MM)
    return np.where(from_zero, counter_mm + np.where(wrapped, top_mm - before_mm, 0), np.nan)
