"""A weather model's rain forecast as channels of the network, and its residual as a part of the defect."""

from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import Gauges
from rmrnn.features.windows import RainHistory
from rmrnn.steps import StepName

FAMILY = "guidance"
PAST = f"{FAMILY}:past"
# Each channel is the rain that the guidance gave between two steps, counted from the present one.
SPANS: dict[StepName, dict[str, tuple[int, int]]] = {
    "hourly": {PAST: (-3, 0)} | {f"{FAMILY}:{lead}": (0, lead) for lead in (3, 12, 24, 72)},
    "daily": {PAST: (-1, 0)} | {f"{FAMILY}:{lead}": (0, lead) for lead in (1, 3, 7)},
}
_UNIT_MM = 0.1  # so small that a storm stays within the six spreads at which a channel is cut off


def encoded(total_mm: np.ndarray) -> np.ndarray:
    """A channel's value: log(1 + total / 0.1 mm)."""
    return np.log1p(total_mm / _UNIT_MM)


def residual(step: StepName, gauges: Gauges, history: RainHistory) -> np.ndarray:
    """[T, B] |log(1 + rain) - log(1 + forecast)| over the steps just ended; NaN where either is not known."""
    window = -SPANS[step][PAST][0]
    given = gauges.indices.get(PAST, np.full(gauges.steps, np.nan))
    forecast_mm = np.expm1(given.reshape(gauges.steps, -1)) * _UNIT_MM
    rain_mm = np.where(history.count(window) == window, history.total_mm(window).round(4), np.nan)
    return np.abs(np.log1p(rain_mm) - np.log1p(forecast_mm))


@dataclass(frozen=True)
class Blend:
    """The weights of a score that has the defect's own mean and spread in ordinary weather.

    One null then serves the steps with guidance and those without, on which the defect stands alone.
    """

    defect: float
    guidance: float
    offset: float

    def of(self, defect: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """`missed` is the guidance's `residual`."""
        blended = self.defect * defect + self.guidance * missed + self.offset
        return np.where(np.isnan(missed), defect, blended.clip(min=0))
