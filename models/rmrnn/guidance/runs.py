"""What a weather model's runs said of the time after each step, as far as they had been published by then.

Times are hours since 1970-01-01T00Z.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np

from rmrnn.steps import StepName

# The time after a step is cut into periods at these hours. Every lead that takes guidance ends at one of them.
EDGES_H: dict[StepName, tuple[int, ...]] = {
    "hourly": (0, 6, 12, 24, 48, 72),
    "daily": (0, 24, 48, 72, 96, 120, 144, 168),
}
FRESH_H = 72  # an older run is not used
SUPERSEDED_H = 24  # and nor is one that began longer than this before the newest
_EARLIER_H = 12  # a run this much older counts as a second opinion
_LONGEST_H = 1000  # longer than any run


@dataclass(frozen=True)
class BasinRun:
    """One run over one basin: the running total in mm at each of `hours` after its start.

    A total of NaN says that the rain since the hour before is not known. The next total goes on from the last known.
    """

    basin: int  # a position in the batch
    start_h: float
    published_h: float
    hours: Sequence[int]
    totals_mm: Sequence[float]


@cache
def dtype(step: StepName) -> np.dtype:
    """One step's guidance. The first three fields have a value for each period, NaN where no fresh run covers it."""
    periods = (len(EDGES_H[step]) - 1,)
    return np.dtype(
        [
            ("rain_mm", "f4", periods),  # from the newest run that covers the period
            ("earlier_mm", "f4", periods),  # from the newest that is at least 12 h older
            ("ahead_h", "f4", periods),  # from the newest run's start to the middle of the period
            ("run", "i4"),  # the start of the newest run that was used; 0 for none
        ]
    )


def blank(step: StepName, shape: tuple[int, ...]) -> np.ndarray:
    """Guidance that says nothing."""
    return _emptied(np.empty(shape, dtype(step)))


def by_step(step: StepName, runs: Sequence[BasinRun], ends_h: np.ndarray, basins: int) -> np.ndarray:
    """Guidance [T, B] for the steps that end at `ends_h` [T], ascending. Rain is spread evenly within a run's steps."""
    guidance, edges_h = blank(step, (len(ends_h), basins)), np.array(EDGES_H[step])
    runs = sorted(runs, key=lambda run: run.start_h)
    basin, start_h, published_h = np.array([(run.basin, run.start_h, run.published_h) for run in runs]).reshape(-1, 3).T
    first = np.searchsorted(ends_h, published_h)
    count = np.maximum(np.searchsorted(ends_h, start_h + FRESH_H, side="right") - first, 0)
    if not count.any():
        return guidance
    # A pair is one run with one step that may use it. Later pairs are of later runs.
    run = np.repeat(np.arange(len(runs)), count)
    row = first[run] + np.arange(len(run)) - (np.cumsum(count) - count)[run]
    age_h, cell = ends_h[row] - start_h[run], (row, basin[run].astype(int))
    current = age_h <= age_h[_last_pair(guidance.shape, cell, np.ones(len(run), bool))[cell]] + SUPERSEDED_H
    rain_mm = _rain_between(runs, run, age_h[:, None] + edges_h)
    for period, middle_h in enumerate((edges_h[1:] + edges_h[:-1]) / 2):
        covers = current & np.isfinite(rain_mm[:, period])
        newest = _last_pair(guidance.shape, cell, covers)
        earlier = _last_pair(guidance.shape, cell, covers & (age_h >= age_h[newest[cell]] + _EARLIER_H))
        guidance["rain_mm"][..., period] = np.where(newest >= 0, rain_mm[newest, period], np.nan)
        guidance["earlier_mm"][..., period] = np.where(earlier >= 0, rain_mm[earlier, period], np.nan)
        guidance["ahead_h"][..., period] = np.where(newest >= 0, age_h[newest] + middle_h, np.nan)
        guidance["run"] = np.maximum(guidance["run"], np.where(newest >= 0, start_h[run[newest]], 0))
    return guidance


def side_by_side(columns: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Guidance [T, B] from that [T] of single basins, of which some may have none."""
    given = next((column for column in columns if column is not None), None)
    if given is None:
        return None
    nothing = _emptied(given.copy())
    return np.stack([nothing if column is None else column for column in columns], axis=1)


def _emptied(guidance: np.ndarray) -> np.ndarray:
    guidance["rain_mm"] = guidance["earlier_mm"] = guidance["ahead_h"] = np.nan
    guidance["run"] = 0
    return guidance


def _last_pair(shape: tuple[int, ...], cell: tuple[np.ndarray, np.ndarray], wanted: np.ndarray) -> np.ndarray:
    """[T, B] the last of the `wanted` pairs in each cell, or -1."""
    last = np.full(shape, -1)
    np.maximum.at(last, cell, np.where(wanted, np.arange(len(wanted)), -1))
    return last


def _rain_between(runs: Sequence[BasinRun], run: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The rain [N, E - 1] of the runs at positions `run` [N] between `hours` [N, E]; NaN where it is not all known.

    The runs are laid end to end on one axis, so that a single interpolation serves thousands of them.
    """
    lengths = np.array([len(each.hours) + 1 for each in runs])
    owner = np.repeat(np.arange(len(runs)), lengths)
    own_h = np.fromiter(chain.from_iterable((0, *each.hours) for each in runs), float)
    totals_mm = np.fromiter(chain.from_iterable((np.nan, *each.totals_mm) for each in runs), float)
    axis_h, unknown = owner * _LONGEST_H + own_h, np.isnan(totals_mm)
    # Packing can make a running total dip, and one that is not known stands still: so take each run's most so far.
    lift_mm = owner * 2.0**16
    running_mm = np.maximum.accumulate(lift_mm + np.nan_to_num(totals_mm).clip(0, 2**15))
    unknown_h = np.cumsum(np.diff(axis_h, prepend=0) * unknown)
    at = run[:, None] * _LONGEST_H + hours
    known = np.diff(np.interp(at, axis_h, unknown_h, right=np.nan)) < 1e-6
    return np.where(known, np.diff(np.interp(at, axis_h, running_mm)).round(3), np.nan)
