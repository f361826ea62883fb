"""Learning from a station's stamps how many minutes each of its readings covers.

The time since the reading before is not enough: after a lost reading, it would make a part look longer than it is, and
an hour look whole. So a reading covers the station's usual interval, or less if the one before it is nearer.
"""

import numpy as np

STEADY = 6  # this many equal gaps running are an interval, whatever the usual one is
STEADY_HOURS = 4  # and this many readings an hour apart,
BACK_TO_HOURS = 12  # or this many on the hour at a station that is known to report more often
_SEEN = 3  # fewer gaps than this can be chance


def learn(
    station: np.ndarray, time_s: np.ndarray, known_minutes: np.ndarray, taken_for_hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minutes that each reading covers, and its station's interval at that time.

    The readings are in order of station and time. For each, `known_minutes` is its station's stored interval (60 if
    it has none), and `taken_for_hours` says that it is already stored as a whole hour.
    """
    first = np.diff(station, prepend=-1) != 0
    exact = np.where(first, 10**6, np.round(np.diff(time_s, prepend=0) / 60)).astype(np.int64)
    gap, minute = np.clip(exact, 1, 60), time_s // 60 % 60
    number = np.cumsum(first) - 1
    counts = np.bincount(number * 61 + gap, exact <= 60, (number[-1] + 1) * 61).reshape(-1, 61)

    short, hours = counts[:, :60].sum(axis=1), counts[:, 60]
    usual = np.where((short >= _SEEN) | ((short > 0) & (short >= hours)), counts[:, :60].argmax(axis=1), 60)
    seen = (counts[np.arange(len(usual)), usual] >= _SEEN)[number]
    usual = usual[number]
    # With little to go by, an interval must fit the stamp: a first reading at 10:20 covers 20 minutes at most.
    usual = np.where(seen, usual, np.gcd(usual, minute))
    usual = np.where((short[number] < _SEEN) & (minute % known_minutes == 0), np.minimum(usual, known_minutes), usual)

    run = np.cumsum(first | (np.diff(gap, prepend=0) != 0)) - 1
    doubted = (known_minutes < 60) & (minute == 0) & ~taken_for_hours
    steady = np.bincount(run)[run] >= np.where(gap < 60, STEADY, np.where(doubted, BACK_TO_HOURS, STEADY_HOURS))
    interval = np.where(steady, gap, usual)
    return np.minimum(interval, gap), interval
