"""Readings shorter than an hour, on a grid of five minutes.

An hour has twelve marks, 1 to 12, at five past and so on to its end. Mark 0 is its start.
"""

from dataclasses import dataclass, replace

import numpy as np

MARK_MINUTES, MARKS = 5, 12
LONGEST_MINUTES = 30  # a longer reading tells little more than its hour does
EARLIER_HOURS = 6  # the hours before a step that judging its reports looks back on


@dataclass(frozen=True)
class Curves:
    """The course of rain through N hours of any gauges. Curve 0 stands for an hour with no short reading."""

    caught_mm: np.ndarray  # [N, 1 + MARKS] since the hour began: even within a reading, and level after the last
    last_mark: np.ndarray  # [N, 1 + MARKS] the newest mark so far at which a reading ended; 0 for none

    @classmethod
    def of(cls, amounts_mm: np.ndarray) -> "Curves":
        """From [N - 1, MARKS]: each reading at the mark where it ends, and NaN at the other marks."""
        padded = np.pad(amounts_mm.astype(float), ((1, 0), (1, 0)), constant_values=np.nan)
        marks, reported, caught_mm = np.arange(MARKS + 1), np.isfinite(padded), np.nancumsum(padded, axis=1)
        last = np.maximum.accumulate(np.where(reported, marks, 0), axis=1)
        following = np.minimum.accumulate(np.where(reported, marks, MARKS)[:, ::-1], axis=1)[:, ::-1]
        to_come_mm = np.take_along_axis(caught_mm, following, 1) - caught_mm
        return cls(caught_mm + to_come_mm * (marks - last) / np.maximum(following - last, 1), last.astype(np.int8))


@dataclass(frozen=True)
class SubHourly:
    """The short readings of the columns of some `Gauges`. Arrays are [EARLIER_HOURS + T, G].

    Most hours are dry, and all the dry hours of one interval share a curve.
    """

    hourly_mm: np.ndarray  # as Gauges.rain_mm, which it repeats after the earlier hours
    doubtful: np.ndarray  # also where a check rejected the hour on suspicion
    curve: np.ndarray  # a position in `curves`
    curves: Curves

    def rows(self, first: int, stop: int) -> "SubHourly":
        """For the steps from `first` up to `stop`, with the hours before them."""
        part = slice(first, stop + EARLIER_HOURS)
        return replace(self, hourly_mm=self.hourly_mm[part], doubtful=self.doubtful[part], curve=self.curve[part])


def curves_of(
    dry_minutes: np.ndarray, listed: tuple[np.ndarray, np.ndarray], amounts_mm: np.ndarray
) -> tuple[np.ndarray, Curves]:
    """The `curve` and `curves` of a `SubHourly`.

    `amounts_mm` [N, MARKS] are the readings of the hours `listed` as (rows, columns), as for `Curves.of`. Any other
    hour was dry, and reported every `dry_minutes` [hour, column]; or had no short readings, where that is 0.
    """
    ends = np.arange(1, MARKS + 1) * MARK_MINUTES
    dry_mm = np.where(ends % ends[ends <= LONGEST_MINUTES, None] == 0, 0.0, np.nan)
    curve = np.where(dry_minutes <= LONGEST_MINUTES, -(-dry_minutes.astype(np.int32) // MARK_MINUTES), 0)
    curve[listed] = 1 + len(dry_mm) + np.arange(len(amounts_mm))
    return curve, Curves.of(np.concatenate([dry_mm, amounts_mm]))
