"""Made-up gauges for the tests of the method."""

from dataclasses import replace

import numpy as np

from rmrnn.features.gauges import Gauges
from rmrnn.steps import PER_DAY


def index_of(step, when):
    return int(np.datetime64(when, "h" if step == "hourly" else "D").astype(int))


def gauges(rain_mm, step="hourly", *, start="2023-06-01", roles=None, doubtful=None, **covariates):
    """One basin, from rain [T] or [T, G]."""
    rain_mm = np.array(rain_mm, dtype=float)
    rain_mm = rain_mm[:, None] if rain_mm.ndim == 1 else rain_mm
    count = rain_mm.shape[1]
    role = np.array(roles or [0] * count, dtype=np.int8)
    distance_km = np.where(role == 0, 3.0, 25.0)
    return Gauges(
        start=np.array([index_of(step, start)]),
        rain_mm=rain_mm,
        doubtful=np.zeros(rain_mm.shape, bool) if doubtful is None else np.reshape(doubtful, rain_mm.shape),
        covariates={name: np.reshape(values, rain_mm.shape) for name, values in covariates.items()},
        basin=np.zeros(count, int),
        role=role,
        east_km=distance_km * np.cos(2.0 * np.arange(count)),
        north_km=distance_km * np.sin(2.0 * np.arange(count)),
        site=[f"g{column}" for column in range(count)],
        longitude=np.array([121.5]),
        latitude=np.array([24.9]),
    )


def showers(step, days, count=1, seed=0):
    """Rain [T, count] in spells that last, shared by the gauges, with a heavy one now and then."""
    generator, steps = np.random.default_rng(seed), days * PER_DAY[step]
    kernel = (0.9 if step == "hourly" else 0.4) ** np.arange(40)
    wetness = np.convolve(generator.normal(size=steps + 39), kernel / np.linalg.norm(kernel), "valid")
    local = wetness[:, None] + 0.15 * generator.normal(size=(steps, count))
    return ((3.5 if step == "hourly" else 14) * np.maximum(local - 0.7, 0) ** 2).round(1)


def together(*basins):
    """One batch from single basins of the same length and covariates."""

    def joined(name):
        return np.concatenate([getattr(basin, name) for basin in basins], axis=-1)

    arrays = ("start", "rain_mm", "doubtful", "role", "east_km", "north_km", "longitude", "latitude")
    return replace(
        basins[0],
        **{name: joined(name) for name in arrays},
        covariates={name: np.hstack([basin.covariates[name] for basin in basins]) for name in basins[0].covariates},
        basin=np.repeat(np.arange(len(basins)), [len(basin.site) for basin in basins]),
        site=[site for basin in basins for site in basin.site],
    )
