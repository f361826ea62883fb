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
    at_least_mm: np.ndarray  # what heavy rain is judged by: rain_mm, or more where further readings show more
    reporting: np.ndarray  # gauges with a whole reading
    partial: np.ndarray  # gauges with only a lower bound
    used: np.ndarray  # [T, G] the readings that made rain_mm
    unconfirmed: np.ndarray  # at_least_mm rests on doubtful readings alone
    estimated: np.ndarray  # rain_mm rests on estimates


def basin_rain(step: StepName, gauges: Gauges, normals: Sequence[Mapping[str, float]]) -> BasinRain:
    """Basin rain in mm by normal ratio: P = sum(p) / sum(n), over the gauges with a reading p, whose normals are n.

    A doubtful reading counts only where no sound one stands beside it, and a doubtful zero never does: it is better to
    warn of a flood that one gauge saw than to miss it, and a stuck gauge is no drought.

    A gauge with no normal is taken for an average one. On the daily step it counts only where no gauge with a normal
    reports, since a new gauge on a dry plain would otherwise read as a drought in the hills.

    `at_least_mm` is the larger of P and the same ratio with those new gauges and all lower bounds taken in. A lower
    bound of zero says nothing.
    """
    inside, usual = gauges.role == INSIDE, gauge_normals(gauges, normals)
    weights = np.nan_to_num(usual, nan=1.0)

    def normal_ratio(rain_mm: np.ndarray, preferred: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sound = np.isfinite(rain_mm) & inside & ~gauges.doubtful
        if preferred is not None:
            sound &= preferred | ~gauges.greatest(sound & preferred)[:, gauges.basin]
        doubted, alone = inside & gauges.doubtful & (rain_mm > 0), ~gauges.greatest(sound)
        used = sound | (doubted & alone[:, gauges.basin])
        caught_mm = gauges.total(np.where(used, np.maximum(rain_mm, 0.0), 0.0))
        return ratio(caught_mm, gauges.total(used * weights)), used, alone & gauges.greatest(doubted)

    rain_mm, used, unconfirmed = normal_ratio(gauges.rain_mm, ~np.isnan(usual) if step == "daily" else None)
    at_least_mm, whole, partial = rain_mm, np.isfinite(gauges.rain_mm) & inside, np.zeros(rain_mm.shape)
    if step == "daily" or gauges.at_least_mm is not None:
        wider_mm, _, doubted = normal_ratio(gauges.rain_or_bound_mm, None)
        more = wider_mm > np.nan_to_num(rain_mm)
        at_least_mm, unconfirmed = np.where(more, wider_mm, rain_mm), np.where(more, doubted, unconfirmed)
        partial = gauges.total(np.isfinite(gauges.rain_or_bound_mm) & inside & ~whole)
    reporting, estimated = gauges.total(whole & ~gauges.is_estimate), gauges.greatest(used & gauges.is_estimate)
    return BasinRain(rain_mm, at_least_mm, reporting, partial, used, unconfirmed, estimated)


def gauge_normals(gauges: Gauges, normals: Sequence[Mapping[str, float]]) -> np.ndarray:
    """[G] the normal of each column inside a basin; NaN for one that has none, or lies outside."""
    inside, usual = np.flatnonzero(gauges.role == INSIDE), np.full(len(gauges.role), np.nan)
    columns = zip(gauges.basin[inside].tolist(), inside.tolist(), strict=True)
    usual[inside] = [normals[basin].get(gauges.site[column], np.nan) for basin, column in columns]
    return usual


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
