"""Signs in the numbers that a column is not what it is taken for: rain, in millimetres, once for each time."""

import numpy as np

from hyeto.observations.batch import DAY_S, HOUR_S, Batch, once_each
from hyeto.observations.checks import RULES, SENTINELS_MM

YEAR_S = 365.25 * DAY_S
_WETTEST_CLIMATE_MM = 13_000  # a year


def likelier_units(wet: np.ndarray, interval_s: int, record_s: float) -> list[str]:
    """The values of `--units` that fit the wet amounts of a record better than mm does. None, if mm is plausible."""
    wet = np.sort(wet[~np.isin(wet, (99.99, *SENTINELS_MM))])
    if len(wet) < 3:
        return []
    if wet[-1] < (0.5 if interval_s == DAY_S else 0.1) and (np.round(wet * 100, 6) % 1 != 0).mean() > 0.5:
        return ["m", "in"]
    if _like_inches(wet, interval_s, record_s):
        return ["in", "cm"]
    return ["0.1mm", "0.01in"] if _too_large(wet, interval_s, record_s) else []


def _like_inches(wet: np.ndarray, interval_s: int, record_s: float) -> bool:
    """Gauges tip at 0.1, 0.2 or 0.5 mm, or at 0.01 inch; so small amounts in whole hundredths are probably inches."""
    hundredths = np.round(wet * 100, 6)
    # A long record holds a few days of over twelve inches, but no climate has nineteen wet days in twenty under 3 mm.
    light = interval_s == DAY_S and wet[len(wet) * 19 // 20] < 3
    if (wet[-1] < 12 or light) and not (hundredths % 1).any() and (hundredths % 5 != 0).mean() > 0.5:
        return True
    # Nor does half a year of rain pass with no heavy step.
    heavy_mm = 2.5 if interval_s >= HOUR_S else 0.5
    return bool(record_s > YEAR_S / 2 and len(wet) >= 50 and wet[0] < wet[-1] and (light or wet[-1] < heavy_mm))


def _too_large(wet: np.ndarray, interval_s: int, record_s: float) -> bool:
    """A wet day brings 5 to 20 mm on average, and a wet hour 1 to 3. A storm brings more, so few values prove less."""
    daily = interval_s == DAY_S
    possible = wet[wet <= RULES["daily" if daily else "hourly"].record_mm]
    yearly_mm = possible.sum() * YEAR_S / record_s if record_s > 0.8 * YEAR_S else 0
    # A few impossible values are a logger's faults, which the checks reject.
    if yearly_mm > _WETTEST_CLIMATE_MM or (len(set(wet[len(possible) :])) >= 3 and len(possible) < 0.8 * len(wet)):
        return True
    if (wet % 1).any() or len(np.unique(possible)) < 5:
        return False
    mean_mm, most_mm = possible.mean(), possible[-1]
    if daily:
        return bool(yearly_mm > 4000 or (mean_mm > 45 and most_mm > 150) or (len(wet) >= 30 and mean_mm > 25))
    return bool(yearly_mm > 4000 or (mean_mm > 25 and most_mm > 100) or (len(wet) >= 100 and mean_mm > 8))


def is_steady_level(values: np.ndarray) -> bool:
    """As air pressure is, in any unit: large, nearly constant, and unlike a counter in that it falls too."""
    if len(values) < 3 or values.min() < 20 or values.max() > 1.1 * values.min():
        return False
    change = np.diff(values)
    climbs = (change >= 0).all() and (change == 0).mean() > 0.5 and change.any()
    return bool(not climbs and (values.min() > 500 or (len(values) >= 6 and change.any())))


def is_another_measure(values: np.ndarray, beside_dry_gauges: bool) -> bool:
    """As a temperature, a humidity or a river's level is: often below zero, or never near it."""
    values = values[np.isfinite(values)]
    if len(np.unique(values[values < 0])) > 5 and (values < -0.5).mean() > 0.05:
        return True
    if is_steady_level(values):
        return True
    enough = len(values) > 120 or (len(values) >= 20 and beside_dry_gauges)
    return bool(enough and values.min() > max(0, 0.02 * np.median(values)))


def are_monthly_totals(one: Batch) -> bool:
    """Whether a station's daily rows are a month apart, and as wet as months are."""
    gaps_days = np.diff(one.time_s) // DAY_S
    monthly = one.step == "daily" and len(gaps_days) >= 2 and ((gaps_days >= 28) & (gaps_days <= 31)).all()
    return bool(monthly and (one.values["precip_mm"] > 30).mean() > 0.5)


def is_mixture(batch: Batch, *, explained: bool) -> bool:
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
