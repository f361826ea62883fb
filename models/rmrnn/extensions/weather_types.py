"""A ring of gauges whose radius follows the weather type.

The radius bounds the ring that the network sees. The gauges inside stay as they are, or a basin's rain, and with it
what counts as a flood, would change its meaning from hour to hour.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmrnn.features import covariates
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import RING, RING_KM, Gauges

MOST_TYPES = 8
_RADII_KM = (RING_KM, 35.0, 20.0, 10.0, 5.0)  # the widest first, so that it wins a tie
_WITHOUT_VORTICITY = ("wind_east_ms", "wind_north_ms", "rh_pct", "temp_c")
_LEAD = 3  # the hours of rain to come by which a radius is judged
_FEWEST_STEPS = 200  # for each type


@dataclass(frozen=True)
class WeatherTypes:
    channels: tuple[str, ...]
    spreads: tuple[float, ...]  # what each channel is divided by
    centres: tuple[tuple[float, ...], ...]  # [type, channel], after that division
    radii_km: tuple[float, ...]

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "WeatherTypes":
        """The inverse of `dataclasses.asdict`."""
        centres = tuple(map(tuple, stored["centres"]))
        return cls(tuple(stored["channels"]), tuple(stored["spreads"]), centres, tuple(stored["radii_km"]))

    def of(self, gauges: Gauges) -> np.ndarray:
        """[T, B] the type of each step, from that step's weather alone; -1 where any of it is missing."""
        values = covariates.basin_values(gauges, self.channels) / np.array(self.spreads)
        apart = np.square(values[:, :, None] - np.array(self.centres)).sum(axis=-1)
        return np.where(np.isnan(values).any(axis=-1), -1, apart.argmin(axis=-1))

    def narrowed(self, gauges: Gauges) -> Gauges:
        """Without the ring's rain beyond each step's radius. A step of unknown type keeps all of it."""
        return _within(gauges, np.array([*self.radii_km, np.inf])[self.of(gauges)][:, gauges.basin])


def fit(records: Sequence[Gauges], count: int, channels: Sequence[str], seed: int = 0) -> WeatherTypes:
    """k-means on vorticity, or else on the wind, humidity and temperature among `channels`.

    Each type takes the radius whose mean rain, beside the basin's own, best foretells the next hours by least squares.
    """
    from scipy.cluster.vq import kmeans2

    if not any((record.role == RING).any() for record in records):
        raise ValueError("Weather types set the radius of an hourly basin's ring of gauges, and these have no ring.")
    used = [
        name for name in (["vorticity_850"] if "vorticity_850" in channels else _WITHOUT_VORTICITY) if name in channels
    ]
    values = np.concatenate([covariates.basin_values(record, used)[:, 0] for record in records]).astype(float)
    values = values[np.isfinite(values).all(axis=1)]
    if not used or len(values) < count * _FEWEST_STEPS or len(np.unique(values, axis=0)) < count:
        raise ValueError(
            f"{count} weather types need {count * _FEWEST_STEPS} steps of changing vorticity, or of wind, humidity "
            "or temperature, which these basins lack."
        )
    spreads = np.where(values.std(axis=0) > 0, values.std(axis=0), 1.0)
    with warnings.catch_warnings(action="ignore"):  # A type that ends up empty just keeps the widest radius.
        centres, _ = kmeans2(values / spreads, count, iter=30, minit="++", rng=np.random.default_rng(seed))
    types = WeatherTypes(tuple(used), tuple(spreads.tolist()), tuple(sorted(map(tuple, centres.tolist()))), ())
    kind = np.concatenate([types.of(record)[:, 0] for record in records])
    table = np.concatenate([_rain_table(record) for record in records])
    return replace(types, radii_km=tuple(_best_radius_km(table[kind == each]) for each in range(count)))


def _within(gauges: Gauges, radius_km: np.ndarray | float) -> Gauges:
    beyond = (gauges.role == RING) & (np.hypot(gauges.east_km, gauges.north_km) > radius_km)
    return replace(gauges, rain_mm=np.where(beyond, np.nan, gauges.rain_mm))


def _rain_table(record: Gauges) -> np.ndarray:
    """[T, column], as log(1 + mm): the basin's rain to come, its rain now, and the ring's within each radius."""
    rain_mm = basin_rain("hourly", record, [fit_normals(record)]).rain_mm[:, 0]
    padded_mm = np.concatenate([rain_mm, np.full(_LEAD, np.nan)])
    ahead_mm = sum(padded_mm[ahead : ahead + len(rain_mm)] for ahead in range(1, _LEAD + 1))
    ring = (record.role == RING) & ~record.doubtful
    rings_mm = [np.nan_to_num(record.mean(_within(record, km).rain_mm, ring)[:, 0]) for km in _RADII_KM]
    return np.log1p(np.column_stack([ahead_mm, rain_mm, *rings_mm]).clip(min=0))


def _best_radius_km(table: np.ndarray) -> float:
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < _FEWEST_STEPS:
        return RING_KM
    ahead, now, *rings = table.T
    errors = []
    for ring in rings:
        given = np.column_stack([np.ones(len(now)), now, ring])
        errors.append(np.square(ahead - given @ np.linalg.lstsq(given, ahead)[0]).sum())
    return _RADII_KM[int(np.argmin(errors))]
