"""Hourly records whose answers are known."""

import numpy as np

from rmrnn.features.gauges import INSIDE, RING, Gauges
from rmrnn.network.training import TrainingOptions

TINY = TrainingOptions(members=1, hidden=8, width=16, epochs=2, updates=15, views=0, learning_rate=0.02)


def showers(steps, seed=0):
    """Rain that nothing in its own past foretells."""
    generator = np.random.default_rng(seed)
    return (generator.random(steps) < 0.3) * generator.gamma(2, 2, steps).round(1)


def basin(rain_mm, ring=None, indices=None, **covariates):
    """One gauge inside, which has the covariates, and `ring` as {km to the east: rain}."""
    ring = ring or {}
    table = np.column_stack([rain_mm, *ring.values()])
    elsewhere = np.full((len(table), len(ring)), np.nan)
    return Gauges(
        start=np.array([450_000]),
        rain_mm=table,
        doubtful=np.zeros(table.shape, bool),
        covariates={name: np.column_stack([values, elsewhere]) for name, values in covariates.items()},
        basin=np.zeros(table.shape[1], int),
        role=np.array([INSIDE, *[RING] * len(ring)]),
        east_km=np.array([0.0, *ring]),
        north_km=np.zeros(table.shape[1]),
        site=[f"gauge-{n}" for n in range(table.shape[1])],
        longitude=np.array([121.0]),
        latitude=np.array([24.0]),
        indices=indices or {},
    )
