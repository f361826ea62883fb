"""Made-up weather, and the creek that it feeds. Each hour's rain depends only on the seed and the hour.

There are showers, with a great storm every few days.
"""

import numpy as np
from scipy.signal import lfilter

SEED = 2026
STORM_EVERY_HOURS = 5 * 24
# The basin's rain through a storm, by hours from the one at which the demo is timed to arrive.
_STORM_MM = {-5: 0.4, -4: 0.8, -3: 1.5, -2: 11.0, -1: 24.0, 0: 43.0, 1: 31.0, 2: 17.0, 3: 9.0, 4: 4.0, 5: 1.5}
_SPELL_HOURS = 12
_WET_SEASON_DAYS = 120
AREA_KM2 = 80.0
_BASE_M3S = 2.5
_SOAKED_MM = 25.0  # with this much recent rain in the ground, half of new rain runs off


def rain_mm(hours_from_storm: range, gauges: int, seed: int = SEED) -> np.ndarray:
    """[hour, gauge], in the half millimetres that a tipping bucket counts."""
    rows = []
    for hour in hours_from_storm:
        half = STORM_EVERY_HOURS // 2
        from_nearest = (hour + half) % STORM_EVERY_HOURS - half if hour > -half else hour
        basin_mm = _STORM_MM.get(from_nearest, 0 if abs(from_nearest) < 18 else _shower_mm(hour, seed))
        rows.append(basin_mm * _generator(seed, 0, hour).lognormal(0, 0.15, gauges))
    return np.round(np.reshape(rows, (-1, gauges)) * 2) / 2


def ten_minutes_mm(hours_from_storm: range, gauges: int, seed: int = SEED) -> np.ndarray:
    """[10 minutes, gauge]: each hour of `rain_mm`, with its tips shared out unevenly, alike at every gauge."""
    parts = []
    for hour, hour_mm in zip(hours_from_storm, rain_mm(hours_from_storm, gauges, seed), strict=True):
        generator = _generator(seed, 4, hour)
        parts.append(generator.multinomial((2 * hour_mm).astype(int), generator.dirichlet(np.full(6, 12))).T / 2)
    return np.concatenate(parts)


def daily_mm(days: int, seed: int = SEED) -> np.ndarray:
    """The days that lead up to the hours. They end in a wet season, so that no drought distracts from the storm."""
    wet, amount_mm = _generator(seed, 2, 0).random(days) < 0.45, _generator(seed, 3, 0).gamma(0.8, 14, days)
    newest_first_mm = wet * amount_mm * np.where(np.arange(days) < _WET_SEASON_DAYS, 1.3, 1)
    return np.round(newest_first_mm[::-1] * 2) / 2


def _shower_mm(hour: int, seed: int) -> float:
    spell, within = divmod(hour, _SPELL_HOURS)
    generator = _generator(seed, 1, spell)
    wet, peak_mm, middle = generator.random() < 0.35, generator.gamma(2, 1.2), generator.uniform(3, 9)
    return float(wet * peak_mm * np.exp(-(((within - middle) / 2) ** 2)))


def _generator(seed: int, stream: int, number: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, number % 2**32])


def flow_m3s(rain_mm: np.ndarray) -> np.ndarray:
    """The flow in each hour. What runs off drains through three stores in a row, and peaks about three hours on."""
    wetness_mm = lfilter([1], [1, -0.97], rain_mm)
    quick = runoff_mm = rain_mm * wetness_mm / (wetness_mm + _SOAKED_MM)
    for _ in range(3):
        quick = lfilter([0.4], [1, -0.6], quick)
    slow = lfilter([0.02], [1, -0.98], runoff_mm)
    return np.asarray(_BASE_M3S + (0.7 * quick + 0.3 * slow) * AREA_KM2 / 3.6).round(3)
