"""How often a basin passes a threshold, the threshold that it passes so many times a year, and how rare a peak is.

Every function takes a measure [T] in any unit: a rolling total of rain in mm, or a flow in m3/s, NaN where missing.
Steps over a threshold that lie within `gap` steps of one another are one event. A year is a year of steps with data.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

SUGGESTED_TIMES_A_YEAR = 3.0
# A threshold suits a place if it is passed between once in five years and once a fortnight.
_FEWEST_TIMES_A_YEAR, MOST_TIMES_A_YEAR = 0.2, 26.0
_FEWEST_EVENTS = 3  # a threshold is set only where the record should hold this many of its events
_TAIL_PEAKS_A_YEAR, _FEWEST_TAIL_PEAKS, _FEWEST_TAIL_YEARS = 4, 12, 3.0
# Rain has a heavy tail. A few years often suggest a bounded one, which would make a large storm look impossible.
_SHAPE_RANGE = (0.0, 0.4)
_ROUND_YEARS = (1, 2, 3, 5, 10, 20, 30, 50, 100)


def times_passed(measure: np.ndarray, threshold: float, gap: int) -> int:
    """The number of events over `threshold`."""
    at = np.flatnonzero(measure > threshold)
    return int(np.count_nonzero(np.diff(at, prepend=-gap - 1) > gap))


def peaks(measure: np.ndarray, gap: int) -> np.ndarray:
    """Each value above zero that is the greatest within `gap` steps on either side, the largest first."""
    values = np.nan_to_num(measure.astype(float))
    from scipy.ndimage import maximum_filter1d  # Only a fit needs it, and the api role is short of memory.

    at = np.flatnonzero((values > 0) & (values == maximum_filter1d(values, 2 * gap + 1)))
    return -np.sort(-values[at[np.diff(at, prepend=-gap - 1) > gap]])


def years_of(measure: np.ndarray, steps_a_year: float) -> float:
    """The length of the record in years, without its gaps."""
    return float(np.count_nonzero(np.isfinite(measure)) / steps_a_year)


def years_needed(times_a_year: float) -> float:
    """The shortest record that can set a threshold: every season once, and three events."""
    return max(0.9, _FEWEST_EVENTS / times_a_year)


def threshold_passed(measure: np.ndarray, times_a_year: float, gap: int, steps_a_year: float) -> float | None:
    """The threshold that the record passed `times_a_year`, to three digits; None if it is too short or too dry.

    With n = times_a_year x years, it lies midway between the n-th largest peak and the next.
    """
    years, found = years_of(measure, steps_a_year), peaks(measure, gap)
    count = round(times_a_year * years)
    if years < years_needed(times_a_year) or len(found) <= count:
        return None
    return float(f"{(found[count - 1] + found[count]) / 2:.3g}")


@dataclass(frozen=True)
class Tail:
    """A generalised Pareto distribution of the peaks over `base`, which come `peaks_a_year`."""

    base: float
    scale: float
    shape: float  # xi: above zero for a heavy tail
    peaks_a_year: float

    def return_period_years(self, value: float) -> float | None:
        """T = (1 + xi (value - base) / scale)^(1 / xi) / peaks_a_year. None at or under the base."""
        excess = (value - self.base) / self.scale
        if not excess > 0:
            return None
        log_rarity = math.log1p(self.shape * excess) / self.shape if self.shape else excess
        return math.exp(min(log_rarity, 50.0)) / self.peaks_a_year


def fit_tail(measure: np.ndarray, gap: int, steps_a_year: float) -> Tail | None:
    """Peaks over a threshold, four a year, fitted by L-moments (Hosking and Wallis, 1987). None under three years.

    For the excesses over the base, with L-moments l1 and l2: xi = 2 - l1 / l2, and scale = (1 - xi) l1.
    """
    years, found = years_of(measure, steps_a_year), peaks(measure, gap)
    count = min(round(_TAIL_PEAKS_A_YEAR * years), len(found) - 1)
    if years < _FEWEST_TAIL_YEARS or count < _FEWEST_TAIL_PEAKS or found[0] == found[count - 1]:
        return None
    excess = found[:count][::-1] - found[count]
    first, second = excess.mean(), (excess * np.linspace(-1, 1, count)).mean()
    shape = float(np.clip(2 - first / second, *_SHAPE_RANGE))
    return Tail(float(found[count]), float((1 - shape) * first), shape, count / years)


@dataclass(frozen=True)
class Frequency:
    """What a basin's record says of one threshold, and of the largest values of its measure."""

    years: float
    times_passed: int
    suggested_threshold: float | None = None  # where the present one was hardly ever passed, or about weekly
    tail: Tail | None = None

    @property
    def times_a_year(self) -> float:
        """Events over the threshold / years of record."""
        return self.times_passed / self.years

    def return_period_years(self, value: float) -> float | None:
        """The mean years between peaks of `value`, at most the record's length. None where that is under a year."""
        period = self.tail.return_period_years(value) if self.tail else None
        return min(period, self.years) if period and period >= 1 else None

    def round_return_period(self, value: float) -> tuple[int, bool] | None:
        """That period as a round number of years, and whether it is only a lower bound."""
        if (period := self.return_period_years(value)) is None:
            return None
        supported = [years for years in _ROUND_YEARS if years <= self.years]
        return min(supported, key=lambda years: abs(math.log(years / period))), period >= self.years

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Frequency":
        """The inverse of `dataclasses.asdict`."""
        return cls(**{**stored, "tail": stored["tail"] and Tail(**stored["tail"])})


def frequency(measure: np.ndarray, threshold: float, gap: int, steps_a_year: float) -> Frequency | None:
    """How often `threshold` was passed, with a suggestion where it does not suit the place. None with no record."""
    years, passed = years_of(measure, steps_a_year), times_passed(measure, threshold, gap)
    if round(years, 2) == 0:
        return None
    # A threshold that is nearly always passed makes few events, each of them endless.
    unsuited = (
        passed < _FEWEST_TIMES_A_YEAR * years
        or np.count_nonzero(peaks(measure, gap) > threshold) > MOST_TIMES_A_YEAR * years
    )
    suggested = threshold_passed(measure, SUGGESTED_TIMES_A_YEAR, gap, steps_a_year) if unsuited else None
    return Frequency(round(years, 2), passed, suggested, fit_tail(measure, gap, steps_a_year))
