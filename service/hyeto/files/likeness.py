"""Signs in the numbers that a column is not what its heading suggests: millimetres of rain, once for each time."""

import numpy as np

from hyeto.observations.batch import Batch, once_each
from rmrnn.steps import StepName


def of_inches(amounts: np.ndarray, step: StepName) -> bool:
    """Gauges tip at 0.1, 0.2 or 0.5 mm, or at 0.01 inch; so small amounts in whole hundredths are probably inches."""
    wet = np.sort(amounts[(amounts > 0) & (amounts != 99.99)])
    if len(wet) < 3:
        return False
    hundredths = np.round(wet * 100, 6)
    # A long record holds a few days of over twelve inches, but no climate has nineteen wet days in twenty under 3 mm.
    small = wet[-1] < 12 or (step == "daily" and wet[len(wet) * 19 // 20] < 3)
    return bool(small and not (hundredths % 1).any() and (hundredths % 5 != 0).mean() > 0.5)


def never_dry(amounts: np.ndarray) -> bool:
    """As a temperature or a river's level is."""
    return bool(np.isfinite(amounts).sum() > 120 and not (amounts == 0).any())


def of_a_running_total(batch: Batch) -> str | None:
    """A station whose amounts climb, then hold, and seldom fall. Rain falls back as often as it rises."""
    ordered = once_each(batch)
    measured = ordered.values["precip_mm"] >= 0
    station, rain_mm = ordered.station[measured], ordered.values["precip_mm"][measured]
    after_rain = (np.diff(station) == 0) & (rain_mm[:-1] > 0)
    change, whose = np.diff(rain_mm)[after_rain], station[1:][after_rain]
    rises, holds, falls = (
        np.bincount(whose[which], minlength=len(batch.stations)) for which in (change > 0, change == 0, change < 0)
    )
    running = (rises >= 4 * (falls + 1)) & (holds >= 3 * (falls + 1)) & (2 * holds >= rises)
    return batch.stations[int(running.argmax())].id if running.any() else None


def of_a_mixture(batch: Batch, *, explained: bool) -> bool:
    """A few repeated rows are corrections, and overlapping downloads agree. Many that differ are several series.

    Where nothing else could tell the rows apart (`explained`), every reading may have been revised once.
    """
    last = once_each(batch)
    if len(batch) - len(last) <= max(3, len(batch) / 3) or (explained and len(batch) < 3 * len(last)):
        return False
    order = np.lexsort((batch.time_s, batch.station))
    again = (np.diff(batch.station[order]) == 0) & (np.diff(batch.time_s[order]) == 0)
    rain_mm = batch.values["precip_mm"][order]
    wet = again & (rain_mm[1:] + rain_mm[:-1] > 0)
    return bool(wet.any() and (rain_mm[1:] != rain_mm[:-1])[wet].mean() > 0.5)
