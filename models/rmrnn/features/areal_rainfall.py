"""The rain of each basin, from whichever of its gauges reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import INSIDE, Gauges, ratio
from rmrnn.steps import StepName

_PRIOR_MM = 100.0  # a gauge is taken for an average one until it has caught about this much


@dataclass(frozen=True)
class BasinRain:
    """Each array is [T, B], but for `used`."""

    rain_mm: np.ndarray
    reporting: np.ndarray
    used: np.ndarray  # [T, G] the readings that made rain_mm
    wettest_mm: np.ndarray  # the largest reading, doubtful or not
    doubted_mm: np.ndarray  # the largest doubtful reading
    unconfirmed: np.ndarray  # rain_mm rests on doubtful readings alone


def basin_rain(step: StepName, gauges: Gauges, normals: Sequence[Mapping[str, float]]) -> BasinRain:
    """Basin rain by normal ratio: what the reporting gauges caught, over the share that they usually catch.

    A doubtful reading counts only where no sound one stands beside it, and a doubtful zero never does: it is better to
    warn of a flood that one gauge saw than to miss it, and a stuck gauge is no drought.

    A gauge with no normal is taken for an average one. On the daily step it counts only where no gauge with a normal
    reports, since a new gauge on a dry plain would otherwise read as a drought in the hills.
    """
    present = np.isfinite(gauges.rain_mm) & (gauges.role == INSIDE)
    sound = present & ~gauges.doubtful
    inside, usual = np.flatnonzero(gauges.role == INSIDE), np.full(len(gauges.role), np.nan)
    columns = zip(gauges.basin[inside].tolist(), inside.tolist(), strict=True)
    usual[inside] = [normals[basin].get(gauges.site[column], np.nan) for basin, column in columns]
    if step == "daily":
        known = sound & ~np.isnan(usual)
        sound = np.where(gauges.greatest(known)[:, gauges.basin], known, sound)
    doubted = present & gauges.doubtful & (gauges.rain_mm > 0)
    alone = ~gauges.greatest(sound)
    used = sound | (doubted & alone[:, gauges.basin])
    caught_mm = gauges.total(np.where(used, np.maximum(gauges.rain_mm, 0.0), 0.0))
    doubted_mm = gauges.greatest(np.where(doubted, gauges.rain_mm, 0.0))
    wettest_mm = gauges.greatest(np.where(present, gauges.rain_mm, 0.0))
    rain_mm = ratio(caught_mm, gauges.total(used * np.nan_to_num(usual, nan=1.0)))
    return BasinRain(rain_mm, gauges.total(present), used, wettest_mm, doubted_mm, alone & (doubted_mm > 0))


def fit_normals(record: Gauges) -> dict[str, float]:
    """How wet each gauge of one basin is, against their mean of 1.

    Gauges are compared over the steps that they share (rain = step's wetness x gauge's normal, by alternating
    ratios), so one that ran only through a wet year does not pass for a wet gauge.
    """
    sound = np.isfinite(record.rain_mm) & ~record.doubtful & (record.role == INSIDE)
    columns = np.flatnonzero(sound.any(axis=0))
    if not len(columns):
        return {}
    rain_mm = np.where(sound, record.rain_mm, 0.0)[:, columns].astype(float)
    wet = rain_mm.sum(axis=1) > 0
    rain_mm, present = rain_mm[wet], sound[wet][:, columns].astype(float)
    normal = np.ones(len(columns))
    for _ in range(20):
        wetness_mm = rain_mm.sum(axis=1) / (present @ normal)
        normal = (rain_mm.sum(axis=0) + _PRIOR_MM) / (wetness_mm @ present + _PRIOR_MM)
        normal /= normal.mean()
    return {record.site[column]: float(value) for column, value in zip(columns.tolist(), normal, strict=True)}
