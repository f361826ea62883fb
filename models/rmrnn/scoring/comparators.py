"""The rules that forecasters use now, as detectors. Each signal rises with the danger and looks only backwards."""

from collections.abc import Sequence

import numpy as np

from rmrnn.features.windows import window_total_mm
from rmrnn.hazards import Hazard, events
from rmrnn.scoring.alarms import Events, match
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName, day_of_year

DEFICIT_DAYS = 30
CUSUM_SLACK = 0.5  # half the shift that is looked for, which is from an SPI of 0 to one of -1

# The rain classes of Taiwan's Central Weather Administration: hours, and the mm that meet the class within them.
CWA_CLASSES: dict[str, dict[int, float]] = {
    "heavy": {1: 40.0, 24: 80.0},
    "extremely_heavy": {3: 100.0, 24: 200.0},
    "torrential": {3: 200.0, 24: 350.0},
    "extremely_torrential": {24: 500.0},
}

_SHARES_ABOVE = np.geomspace(1e-5, 0.6, 500)  # the thresholds tried, as the share of steps that reach each


def crossings(signal: np.ndarray, threshold: float, gap: int) -> np.ndarray:
    """The alarms of a threshold: where it is reached, and was not within the `gap` steps before."""
    return events.onsets(signal >= threshold, gap)


def tuned_threshold(truths: Sequence[Events], signals: Sequence[np.ndarray], false_alarms: float) -> float:
    """Lowers one threshold for all these basins for as long as it gives no more than `false_alarms` in their tests."""
    basins = list(zip(truths, signals, strict=True))
    values = np.concatenate([signal[truth.tested & ~np.isnan(signal)] for truth, signal in basins])
    best = np.inf
    for threshold in np.unique(np.quantile(values, 1 - _SHARES_ABOVE))[::-1] if len(values) else ():
        found = [match(truth, crossings(signal, threshold, truth.hazard.gap)) for truth, signal in basins]
        # At the signal's least value one alarm would stand for ever, and so never be false again.
        if sum(len(each.false_alarms) for each in found) > false_alarms or threshold <= values.min():
            break
        best = float(threshold)
    return best


def simple_signal(hazard: Hazard, measure: np.ndarray) -> np.ndarray:
    """The event's own measure: the rain in its window, or SPI-3 with its sign turned."""
    return -measure if hazard.falls else measure


def cusum(spi3: np.ndarray) -> np.ndarray:
    """Page's S = max(0, S - SPI - k). It begins again once the SPI is back at 0, or one drought would hide the next."""
    statistic, total = np.full(len(spi3), np.nan), 0.0
    for position in np.flatnonzero(~np.isnan(spi3)).tolist():
        index = spi3[position]
        statistic[position] = total = max(total - index - CUSUM_SLACK, 0.0) if index < 0 else 0.0
    return statistic


def deficit_mm(rain_mm: np.ndarray, start: int, fitted: np.ndarray) -> np.ndarray:
    """How far the last 30 days of a daily series fall short of their dates' mean over the `fitted` [T] steps."""
    known, day = ~np.isnan(rain_mm), day_of_year("daily", start + np.arange(len(rain_mm)))
    used = known & fitted
    count = np.bincount(day[used], minlength=YEAR_DAYS)
    usual_mm = np.bincount(day[used], rain_mm[used], YEAR_DAYS) / np.where(count > 0, count, np.nan)
    return window_total_mm(usual_mm[day] - rain_mm, DEFICIT_DAYS)


def cwa_class(step: StepName, rain_mm: np.ndarray, name: str) -> np.ndarray:
    """Where the rain meets a class. Daily rain can show only the 24 h amount."""
    step_hours = 24 // PER_DAY[step]
    limits = {hours // step_hours: mm for hours, mm in CWA_CLASSES[name].items() if hours >= step_hours}
    return np.any([window_total_mm(rain_mm, window) >= mm for window, mm in limits.items()], axis=0)
