"""Totals of basin rain over windows that reach back into what a state remembers."""

import numpy as np


class RainHistory:
    """The remembered steps [M, B] followed by the new ones [T, B]. Every result is [T, B]."""

    def __init__(self, remembered_mm: np.ndarray, new_mm: np.ndarray) -> None:
        # Rounded as the state will store it, so that it makes no difference where a run is cut.
        self._series_mm = np.concatenate([remembered_mm, new_mm], dtype=np.float32)
        self._memory = len(remembered_mm)
        known = ~np.isnan(self._series_mm)
        self._sums_mm = np.cumsum(np.where(known, self._series_mm, 0), axis=0, dtype=float)
        self._counts = np.cumsum(known, axis=0, dtype=np.int32)

    def of(self, basins: np.ndarray | slice) -> "RainHistory":
        """The history of the basins at these positions."""
        if isinstance(basins, slice) and basins == slice(None):
            return self
        return RainHistory(self._series_mm[: self._memory, basins], self._series_mm[self._memory :, basins])

    def _back(self, series: np.ndarray, steps: int) -> np.ndarray:
        return series[self._memory - steps : len(series) - steps]

    def lagged_mm(self, steps: int) -> np.ndarray:
        """The rain of the step that is `steps` earlier; NaN where it is missing."""
        return self._back(self._series_mm, steps).astype(float)

    def total_mm(self, window: int) -> np.ndarray:
        """The rain measured in the last `window` steps. It is a lower bound where some are missing: see `count`."""
        return self._back(self._sums_mm, 0) - self._back(self._sums_mm, window)

    def count(self, window: int) -> np.ndarray:
        """How many of the last `window` steps have rain on record."""
        return self._back(self._counts, 0) - self._back(self._counts, window)

    def remembered_mm(self) -> np.ndarray:
        """[M, B] for the next state."""
        return self._series_mm[-self._memory :]


def window_total_mm(rain_mm: np.ndarray, window: int) -> np.ndarray:
    """[T] each rolling total of `rain_mm` [T]: a lower bound where part is missing, and NaN where all is."""
    padded = np.concatenate([np.full(window - 1, np.nan), rain_mm])
    windows = np.lib.stride_tricks.sliding_window_view(padded, window)
    return np.where(np.isnan(windows).all(axis=1), np.nan, np.nansum(windows, axis=1).round(6))
