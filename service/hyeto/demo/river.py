"""The made-up creek: rain soaks into the ground, and what runs off drains through three stores in a row."""

import numpy as np
from scipy.signal import lfilter

AREA_KM2 = 80.0
_BASE_M3S = 2.5
_SOAKED_MM = 25.0  # with this much recent rain in the ground, half of new rain runs off


def flow_m3s(rain_mm: np.ndarray) -> np.ndarray:
    """The flow in each hour, from the basin's rain in each. It peaks about three hours after the rain."""
    wetness_mm = lfilter([1], [1, -0.97], rain_mm)
    quick = runoff_mm = rain_mm * wetness_mm / (wetness_mm + _SOAKED_MM)
    for _ in range(3):
        quick = lfilter([0.4], [1, -0.6], quick)
    slow = lfilter([0.02], [1, -0.98], runoff_mm)
    return np.asarray(_BASE_M3S + (0.7 * quick + 0.3 * slow) * AREA_KM2 / 3.6).round(3)
