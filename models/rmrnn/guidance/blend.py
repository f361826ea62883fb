"""The blend: any rain model's forecast, moved towards what a weather model expects.

It has no scale of its own. Guidance G is measured against s, the median wet total of the gauges' forecast, which
holds the basin's climate, its season and its present weather. With m(z) the gauges' wet total at normal score z, and
w the trust in the guidance:

    m'(z)  = (1 - w) m(z) + w (a(z) G + min(b s (m(z) / s)^p, m(z)))
    logit' = logit + w (log c + d log(G / s + e) - f logit)            for the chance of any rain

Where the upper half rises, w is w^(1 / (1 + z)): a storm that is little trusted is still a storm that may come.
Where no run covers a lead, w is 0 and the forecast is exactly the gauges'.
"""

from dataclasses import dataclass

import numpy as np

from rmrnn.distribution import KNOTS
from rmrnn.features.windows import RainHistory
from rmrnn.guidance.runs import EDGES_H
from rmrnn.steps import PER_DAY, StepName

# What share of the trust a total of so many hours gets. A global model times rain badly, and gauges know the next
# hours best. No archive of ours is hourly, so these are a judgement, until a basin's own runs correct them.
_HOURS, _HOURLY_SHARES = (3, 6, 12, 24, 48), (0.0, 0.4, 0.65, 0.85, 1.0)
# Tropical rain is mostly convective, which global models forecast worse. This, too, is a judgement.
_LATITUDES, _LATITUDE_SHARES = (15, 35), (0.6, 1.0)
# A storm is under way, in part and then wholly, at these mm in so many of the last steps.
_STORMS_MM: dict[StepName, dict[int, tuple[float, float]]] = {
    "hourly": {3: (2.0, 6.0), 24: (25.0, 50.0)},
    "daily": {1: (20.0, 40.0)},
}
_MEDIAN = int(np.flatnonzero(KNOTS == 0)[0])


@dataclass(frozen=True)
class BlendWeights:
    """The defaults were fitted on IFS runs at Frankfurt and Brussels, by `python -m benchmarks.models.blend`."""

    earlier: float = 0.269  # the weight of the earlier run in G
    # Trust falls as exp(-(hours since the run began / fade_h)^2). It is set, not fitted: the archive ends at 5 days.
    fade_h: float = 300.0
    amount: float = 0.883  # a(0)
    below: float = 0.843  # the slope of log a(z) under the median
    above: float = 0.191  # and over it
    own: float = 0.0982  # b
    own_power: float = 1.65  # p
    wet: float = 4.46  # c
    wet_slope: float = 1.56  # d
    trace: float = 0.0534  # e
    wet_own: float = 0.248  # f
    # What a basin learns from its own runs, beside `wet`. Each of these four may also be an array [N].
    bias: float = 1.0  # multiplies G
    trust: float = 1.0  # multiplies w, which stays at most 1
    short_trust: float = 1.0  # and so does this, for totals of under a day


OWN_WEIGHTS = ("bias", "trust", "wet", "short_trust")
SHIPPED = BlendWeights()
SHIPPED_YEARS = (2010, 2014)  # the first and last that its weights have seen


def covers(step: StepName, steps: int) -> bool:
    """Whether guidance bears on a total over the next `steps`."""
    return steps * 24 // PER_DAY[step] > _HOURS[0]


def storm_share(step: StepName, history: RainHistory) -> np.ndarray:
    """[T, B] from 0 to 1: how surely the gauges show a storm."""
    shares = [np.interp(history.total_mm(steps), mm, (0, 1)) for steps, mm in _STORMS_MM[step].items()]
    return np.max(shares, axis=0)


@dataclass(frozen=True)
class Blender:
    """The guidance of N cases, ready to be blended with their forecasts. Each array is [N]."""

    step: StepName
    weights: BlendWeights
    guidance: np.ndarray  # of `runs.dtype`
    latitude: np.ndarray  # degrees; NaN where unknown
    storm: np.ndarray  # from `storm_share`

    def total(self, parameters: np.ndarray, steps: int, *, after: int = 0) -> np.ndarray:
        """The distribution [N, PARAMETERS] of the total over `steps` that begin `after` so many, from the gauges' own.

        In a storm no parameter falls, so a run that missed the storm cannot lower any chance.
        """
        weights, (expected_mm, trust) = self.weights, self._expected(steps, after)
        logit, own_mm = parameters[:, 0].astype(float), np.exp(parameters[:, 1:].astype(float).clip(-30, 20))
        scale_mm = own_mm[:, _MEDIAN, None]
        share = weights.amount * np.exp(np.where(KNOTS < 0, weights.below, weights.above) * KNOTS)
        kept_mm = np.minimum(weights.own * scale_mm * (own_mm / scale_mm) ** weights.own_power, own_mm)
        guided_mm = share * expected_mm[:, None] + kept_mm
        wetness = np.log(weights.wet) + weights.wet_slope * np.log(expected_mm / scale_mm[:, 0] + weights.trace)
        stretched = trust[:, None] ** np.where(guided_mm > own_mm, 1 / (1 + np.maximum(KNOTS, 0)), 1)
        knots = np.maximum.accumulate(np.log(own_mm + stretched * (guided_mm - own_mm)), axis=1)
        blended = np.column_stack([logit + trust * (wetness - weights.wet_own * logit), knots])
        blended += self.storm[:, None] * np.maximum(parameters - blended, 0)
        return np.where(trust[:, None] > 0, blended, parameters)

    def _expected(self, steps: int, after: int) -> tuple[np.ndarray, np.ndarray]:
        """G in mm and w. The periods count by their trust, so G takes the known ones for the whole."""
        weights, guidance, step_h = self.weights, self.guidance, 24 // PER_DAY[self.step]
        edges_h, span_h = np.array(EDGES_H[self.step]), steps * step_h
        inside = np.diff(edges_h.clip(after * step_h, after * step_h + span_h)) / np.diff(edges_h)
        newest_mm = np.nan_to_num(guidance["rain_mm"].astype(float))
        earlier_mm = np.where(np.isnan(guidance["earlier_mm"]), newest_mm, guidance["earlier_mm"])
        counted = inside * np.nan_to_num(np.exp(-((guidance["ahead_h"].astype(float) / weights.fade_h) ** 2)))
        trust = (counted * np.diff(edges_h)).sum(axis=1) / span_h
        rain_mm = (counted * (newest_mm + weights.earlier * (earlier_mm - newest_mm))).sum(axis=1)
        share = weights.trust * np.interp(np.abs(np.nan_to_num(self.latitude, nan=90)), _LATITUDES, _LATITUDE_SHARES)
        if self.step == "hourly":
            share = share * np.interp(span_h, _HOURS, _HOURLY_SHARES) * (weights.short_trust if span_h < 24 else 1)
        return weights.bias * rain_mm / np.maximum(trust, 1e-9), trust * np.minimum(share, 1)
