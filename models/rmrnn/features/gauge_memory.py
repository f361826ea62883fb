"""What a state remembers of each gauge inside its basin: its recent rain, and when it was last heard from."""

from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import Gauges
from rmrnn.steps import StepName

# A gauge's own total is over these steps and the present one. Over a longer window it is a lower bound.
REMEMBERED_STEPS: dict[StepName, int] = {"hourly": 23, "daily": 2}


@dataclass(frozen=True)
class GaugeMemory:
    """Of the G columns inside a batch of basins."""

    last_heard: np.ndarray  # [G] the step of the last reading; -inf for a gauge that is not in service
    rain_mm: np.ndarray  # [M, G] what is known to have fallen, so 0 where a reading is missing
    doubtful: np.ndarray  # [M, G]


class GaugeHistory:
    """The remembered steps of each gauge inside, followed by the new ones."""

    def __init__(self, memory: GaugeMemory, inside: Gauges) -> None:
        measured_mm, doubtful = np.where(inside.is_estimate, np.nan, inside.rain_or_bound_mm), inside.doubtful
        if inside.suspect_mm is not None:
            # Steady heavy rain looks like a jammed logger, so what was rejected on suspicion is doubtful here.
            suspect = np.isnan(measured_mm) & np.isfinite(inside.suspect_mm)
            measured_mm, doubtful = np.where(suspect, inside.suspect_mm, measured_mm), doubtful | suspect
        measured_mm = np.nan_to_num(measured_mm).clip(min=0)
        self._inside, self._remembered = inside, len(memory.rain_mm)
        self._rain_mm = np.concatenate([memory.rain_mm, measured_mm], dtype=np.float32)
        self._doubtful = np.concatenate([memory.doubtful, doubtful & (measured_mm > 0)])

    def wettest_mm(self, window: int) -> tuple[np.ndarray, np.ndarray]:
        """[T, B] the greatest total of one gauge over the last `window` steps: of sound readings, and of all."""
        everything = self._greatest_total_mm(self._rain_mm, window)
        if not self._doubtful.any():
            return everything, everything
        return self._greatest_total_mm(np.where(self._doubtful, 0, self._rain_mm), window), everything

    def memory(self, last_heard: np.ndarray) -> GaugeMemory:
        """For the next state."""
        return GaugeMemory(last_heard, self._rain_mm[-self._remembered :], self._doubtful[-self._remembered :])

    def _greatest_total_mm(self, rain_mm: np.ndarray, window: int) -> np.ndarray:
        total_mm = np.zeros(self._inside.rain_mm.shape)
        for back in range(min(window, self._remembered + 1)):
            total_mm += rain_mm[self._remembered - back : len(rain_mm) - back]
        return self._inside.greatest(total_mm).round(4)
