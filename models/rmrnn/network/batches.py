"""Draws stretches of the training series, storms more often than dry spells, with weights that undo the preference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmrnn.distribution import DRIZZLE_MM, TRACE_MM
from rmrnn.extensions import guidance
from rmrnn.features.covariates import CHANNELS
from rmrnn.network.examples import TrainingSeries

STRETCH = 32  # steps that are scored
BURN_IN = 16  # steps before them, which only fill the hidden state
_DROPPED = {"climate": 0.15, "nearby_rain": 0.1}  # the chance that a stretch goes without a group
_ALL_WEATHER_DROPPED, _ONE_DRIVER_DROPPED = 0.15, 0.08
JITTER = 0.4
_DAY_APART = (slice(None, -24, 7), slice(24, None, 7))


@dataclass(frozen=True)
class TrainingBatch:
    features: np.ndarray  # [BURN_IN + STRETCH, B, features]
    targets_mm: np.ndarray  # [STRETCH, B, output]
    weights: np.ndarray  # [B, 1]


def _lasting_spread(series: Sequence[TrainingSeries]) -> np.ndarray:
    """For each feature, its spread times its correlation with itself 24 steps on.

    Slow inputs such as the season or the soil's moisture name a date, and a network can learn from them which storm
    came next. Shifting them at random, by as much as they last, stops that.
    """
    now, later = (np.concatenate([each.features[part] for each in series]) for part in _DAY_APART)
    lasting = (now * later).mean(axis=0, dtype=float) - now.mean(axis=0, dtype=float) * later.mean(axis=0, dtype=float)
    return (lasting.clip(min=0) / (now.std(axis=0, dtype=float) + 1e-3)).astype(np.float32)


class Sampler:
    def __init__(self, series: Sequence[TrainingSeries], shares: Sequence[float], jitter: float = JITTER) -> None:
        """`shares` weigh the steps of each series, and `jitter` blurs the slow inputs: see `_lasting_spread`."""

        def joined(arrays: list[np.ndarray], fill: float) -> np.ndarray:
            # Blank steps keep a stretch from running from one series into the next.
            blank = np.full((BURN_IN + STRETCH, arrays[0].shape[1]), fill, np.float32)
            return np.concatenate([blank, *(part for array in arrays for part in (array, blank))])

        self.features = joined([each.features for each in series], 0)
        self.targets_mm = joined([each.targets_mm for each in series], np.nan)
        self._groups = series[0].groups
        self._jitter = jitter * _lasting_spread(series)
        counts = [np.ones(len(each.features)) if each.weights is None else each.weights for each in series]
        share = joined([count[:, None] * weight for count, weight in zip(counts, shares, strict=True)], 0)[:, 0]
        next_mm, stretch = self.targets_mm[:, 0], np.ones(STRETCH) / STRETCH
        # Element i of a full convolution describes the stretch that ends at i.
        worth = np.convolve(share * np.isfinite(next_mm), stretch)[: len(share)].round(9)
        rain_mm = np.convolve(np.nan_to_num(next_mm), stretch)[: len(share)].clip(min=0)
        interest = 0.5 + (rain_mm / (np.average(rain_mm, weights=worth) + 1e-9)) ** 0.75
        self._cumulative = np.cumsum(worth * interest) / (worth @ interest)
        self._weights = (np.average(interest, weights=worth) / interest).astype(np.float32)

    @cached_property
    def climate(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each output: the log-odds of rain, and of the wet totals the mean logarithm and the mean in mm."""
        wet, known = self.targets_mm >= TRACE_MM, np.isfinite(self.targets_mm).sum(axis=0)
        wet_mm, count = np.where(wet, self.targets_mm, 1.0), wet.sum(axis=0) + 1
        mean_log = np.log(wet_mm.clip(min=DRIZZLE_MM)).sum(axis=0, dtype=float) / count
        return np.log(count / (known + 2 - count)), mean_log, ((wet_mm * wet).sum(axis=0, dtype=float) + 1) / count

    def draw(self, size: int, generator: np.random.Generator) -> TrainingBatch:
        """`size` stretches, each drawn with odds 0.5 + (its rain / the mean)^0.75 and weighted by the inverse."""
        # One draw from each of `size` equal slices, which steadies the gradient.
        places = (np.arange(size) + generator.random(size)) / size
        last = np.searchsorted(self._cumulative, places * self._cumulative[-1])
        rows = last + np.arange(1 - BURN_IN - STRETCH, 1)[:, None]
        features = self.features[rows]
        features += self._jitter * generator.standard_normal(features.shape[1:], dtype=np.float32)
        features *= self._kept(size, generator)
        return TrainingBatch(features, self.targets_mm[rows[BURN_IN:]], self._weights[last, None])

    def _kept(self, size: int, generator: np.random.Generator) -> np.ndarray:
        """[B, features]: which inputs each stretch keeps, so that the network learns to do without them."""
        weather = generator.random(size) >= _ALL_WEATHER_DROPPED
        drivers = {each.driver: generator.random(size) >= _ONE_DRIVER_DROPPED for each in CHANNELS.values()}
        kept = [
            weather & drivers[CHANNELS[name].driver]
            if name in CHANNELS
            else generator.random(size) >= _DROPPED.get(name, 0.1 if name.startswith("index:") else 0.0)
            for name in self._groups
        ]
        # The channels of guidance come from one feed, and so stop together.
        guided = [i for i, name in enumerate(self._groups) if name.startswith(f"index:{guidance.FAMILY}:")]
        kept = [kept[guided[0]] if i in guided else each for i, each in enumerate(kept)]
        return np.repeat(np.stack(kept, axis=1), list(self._groups.values()), axis=1)
