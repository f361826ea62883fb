"""The calibrations of a batch of basins, as arrays with a row for each basin."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from rmrnn.alarm.calibrated import Calibration
from rmrnn.climatology import usual_rain
from rmrnn.hazards import Hazard


class CalibrationBatch:
    """Thousands of basins often share one calibration, which is then read once."""

    def __init__(self, calibrations: Sequence[Calibration]) -> None:
        self.calibrations, self.slots = calibrations, len(calibrations[0].hazards)
        self.normals = [calibration.normals for calibration in calibrations]
        _, first, self._which = np.unique([id(each) for each in calibrations], return_index=True, return_inverse=True)
        self._distinct = [calibrations[position] for position in first]
        self._columns = np.split(np.argsort(self._which, kind="stable"), np.cumsum(np.bincount(self._which))[:-1])
        if any(len(calibration.hazards) != self.slots for calibration in self._distinct):
            raise ValueError("The basins of a batch must have the same number of hazards.")

    def each(self, value: Callable[[Calibration], Any]) -> np.ndarray:
        """[B, ...] the `value` of each basin's calibration."""
        return np.array([value(calibration) for calibration in self._distinct])[self._which]

    def groups(self) -> Iterator[tuple[Calibration, np.ndarray]]:
        """Each calibration with the positions of its basins."""
        return zip(self._distinct, self._columns, strict=True)

    def hazards(self, slot: int) -> Iterator[tuple[Hazard, np.ndarray | slice]]:
        """Each window and horizon in use in a slot, as one hazard that has them, with the positions of its basins."""
        found: dict[tuple[int, int], tuple[Hazard, list[np.ndarray]]] = {}
        for calibration, columns in self.groups():
            hazard = calibration.hazards[slot].hazard
            found.setdefault((hazard.window, hazard.horizon), (hazard, []))[1].append(columns)
        for hazard, parts in found.values():
            yield hazard, slice(None) if len(found) == 1 else np.concatenate(parts)

    def climate(self, day: np.ndarray) -> np.ndarray:
        """The climate's features [T, B, features] on these days of the year [T, B]."""
        features = np.zeros((*day.shape, usual_rain.FEATURES))
        for calibration, columns in self.groups():
            if calibration.climate is not None:
                features[:, columns] = calibration.climate.features[day[:, columns]]
        return features
