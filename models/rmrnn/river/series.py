"""The series that a river forecast is made from."""

from dataclasses import dataclass, replace

import numpy as np

from rmrnn.steps import StepName

# The rain forecast reaches the river as its expected totals over these leads.
RAIN_LEADS: dict[StepName, tuple[int, ...]] = {"hourly": (6, 12, 24), "daily": (1, 3, 7)}


@dataclass(frozen=True)
class RiverSeries:
    """T steps of B basins. NaN is missing."""

    start: np.ndarray  # [B] the step index of row 0
    rain_mm: np.ndarray  # [T, B] basin rain
    flow_m3s: np.ndarray  # [T, B]
    temp_c: np.ndarray  # [T, B]
    longitude: np.ndarray  # [B]
    latitude: np.ndarray  # [B]

    @property
    def index(self) -> np.ndarray:
        """[T, B] the step index of each row."""
        return np.arange(len(self.rain_mm))[:, None] + np.asarray(self.start, dtype=np.int64)

    def rows(self, first: int, stop: int | None = None) -> "RiverSeries":
        """The same basins over rows `first` up to `stop`."""
        part = slice(first, stop)
        cut = {name: getattr(self, name)[part] for name in ("rain_mm", "flow_m3s", "temp_c")}
        return replace(self, start=self.start + part.indices(len(self.rain_mm))[0], **cut)
