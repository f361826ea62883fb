"""Made-up rain that drifts east: the ring gauge in the west catches each shower an hour before the basin does."""

import numpy as np

from rmrnn.features.gauges import INSIDE, RING, Gauges

START = 18_262 * 24  # 2020-01-01


def gauges(rain_mm, east_km, north_km=None, role=None, start=START):
    rain_mm = np.array(rain_mm, dtype=float)
    count = rain_mm.shape[1]
    return Gauges(
        start=np.array([start]),
        rain_mm=rain_mm,
        doubtful=np.zeros(rain_mm.shape, bool),
        covariates={},
        basin=np.zeros(count, int),
        role=np.array(role or [INSIDE] * count),
        east_km=np.array(east_km, dtype=float),
        north_km=np.array(north_km or [0] * count, dtype=float),
        site=[f"g{n}" for n in range(count)],
        longitude=np.array([121.0]),
        latitude=np.array([24.0]),
    )


def drifting_mm(steps, seed=0):
    """[step, (basin, west)]"""
    generator = np.random.default_rng(seed)
    west_mm = (generator.random(steps + 1) < 0.3) * generator.lognormal(1, 0.5, steps + 1).round(1)
    return np.stack([west_mm[:-1], west_mm[1:]], axis=1)


def drifting(steps):
    return gauges(drifting_mm(steps), [0, -20], role=[INSIDE, RING])
