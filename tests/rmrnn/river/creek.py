"""A made-up river for the tests: a wet ground sheds more of its rain, which then drains through two stores."""

import numpy as np
from scipy.signal import lfilter

from rmrnn.river.series import RiverSeries
from tests.rmrnn.weather import index_of, showers


def flow_of(rain_mm, step="hourly"):
    kept = 0.75 if step == "hourly" else 0.4
    wetness_mm = lfilter([1], [1, -0.95], rain_mm)
    runoff_mm = rain_mm * (0.2 + 0.8 * wetness_mm / (wetness_mm + 30))
    quick = lfilter([0, 1 - kept], [1, -kept], lfilter([1 - kept], [1, -kept], runoff_mm))
    return (2 + 20 * quick + 10 * lfilter([0.01], [1, -0.99], runoff_mm)).round(3)


def series(rain_mm, step="hourly", *, flow_m3s=None, start="2023-06-01"):
    """One basin, from its rain [T]."""
    rain_mm = np.asarray(rain_mm, dtype=float)
    flow_m3s = flow_of(np.nan_to_num(rain_mm), step) if flow_m3s is None else np.asarray(flow_m3s, dtype=float)
    no_temp, place = np.full((len(rain_mm), 1), np.nan), (np.array([-140.0]), np.array([-30.0]))
    return RiverSeries(np.array([index_of(step, start)]), rain_mm[:, None], flow_m3s[:, None], no_temp, *place)


def record(step, days, seed=0):
    return series(showers(step, days, seed=seed)[:, 0], step)
