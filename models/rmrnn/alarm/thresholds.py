"""From counts of false alarms at many thresholds to the threshold that gives an ARL0, with its interval."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rmrnn.alarm.calibrated import Calibration, CurvePoint, HazardCalibration, Interval, Null
from rmrnn.hazards import Hazard

REPLICATIONS = 1000
BLOCK_DAYS = 90

GRID = np.geomspace(1e-3, 1e4, 85)  # thresholds tried on a hazard's statistic
DEFECT_GRID = np.geomspace(1, 1e6, 61)
# The weight k of the prior in `Tally.rates`: more in a basin of the pool itself.
_OUTSIDER_ALARMS, _MEMBER_ALARMS = 2.0, 10.0


@dataclass(frozen=True)
class Prior:
    """A Gamma prior on the Poisson rate of false alarms: see `Tally.rates`."""

    rates: np.ndarray  # false alarms for each quiet step, along a grid
    alarms: float = _OUTSIDER_ALARMS


@dataclass(frozen=True)
class Tally:
    """False alarms [block, threshold] and quiet steps [block], in blocks of 90 days."""

    grid: np.ndarray
    false_alarms: np.ndarray
    quiet: np.ndarray

    def rates(self, prior: Prior | None = None, arl0: float = 0.0, draws: np.ndarray | None = None) -> np.ndarray:
        """False alarms for each quiet step, [..., threshold]: (n + k A r) / (q + k A), a Gamma-Poisson posterior mean.

        n and q are the false alarms and the quiet steps of the blocks, each taken as often as `draws` [..., block]
        says. r and k are the `rates` and `alarms` of the prior, and A is `arl0`, in steps.
        A low threshold can keep one alarm up for ever and so count few. So no rate is less than a higher threshold's.
        """
        draws = np.ones(len(self.quiet)) if draws is None else draws
        counts, quiet = draws @ self.false_alarms, (draws @ self.quiet)[..., None]
        if prior is not None:
            counts, quiet = counts + prior.rates * prior.alarms * arl0, quiet + prior.alarms * arl0
        return np.maximum.accumulate((counts / np.maximum(quiet, 1))[..., ::-1], axis=-1)[..., ::-1]

    def draws(self, generator: np.random.Generator) -> np.ndarray:
        """[replication, block]: how often each replication of the block bootstrap takes each block."""
        held = self.quiet > 0
        if not held.any():
            return np.zeros((REPLICATIONS, len(held)))
        return generator.multinomial(held.sum(), held / held.sum(), REPLICATIONS).astype(float)

    def curve(self, draws: np.ndarray) -> tuple[CurvePoint, ...]:
        """ARL0 = 1 / rate, in steps, at every second threshold, with its 95 % interval over the `draws`."""
        often, seldom = np.quantile(self.rates(draws=draws), [0.975, 0.025], axis=0)
        points = zip(self.grid, self.rates(), often, seldom, strict=True)
        return tuple(
            CurvePoint(rounded(threshold), *(rounded(1 / rate) if rate else None for rate in rates))
            for threshold, *rates in list(points)[::2]
        )


def threshold_for(grid: np.ndarray, rates: np.ndarray, arl0: float) -> np.ndarray:
    """The lowest threshold whose rate [..., threshold] is within 1 / `arl0`, interpolated between grid points.

    Where every threshold is within it, the answer is the one that gave the most false alarms: lower ones only hold
    each alarm up for longer.
    """
    target = np.minimum(1 / arl0, rates[..., :1] * (1 - 1e-9))
    below = np.clip((rates > target).sum(axis=-1, keepdims=True) - 1, 0, len(grid) - 2)
    high, low = (np.take_along_axis(rates, below + side, -1) for side in (0, 1))
    share = np.clip((high - target) / np.maximum(high - low, 1e-15), 0, 1)
    return (grid[below] * (grid[1] / grid[0]) ** share)[..., 0]


def interval(replicated: np.ndarray, estimate: float) -> Interval:
    """The 2.5 and 97.5 % quantiles of a bootstrap's values [replication], widened to hold `estimate`."""
    low, high = np.quantile(replicated, [0.025, 0.975])
    return min(rounded(low), estimate), max(rounded(high), estimate)


def ordered(thresholds: np.ndarray, hazard: Hazard) -> np.ndarray:
    """Watch, alarm and severe [..., 3], each at least the hazard's lowest threshold, and 1.25 times the one before."""
    watch, alarm, severe = np.moveaxis(np.maximum(thresholds, hazard.lowest_thresholds), -1, 0)
    alarm = np.minimum(alarm, GRID[-2])
    return np.stack([np.minimum(watch, 0.8 * alarm), alarm, np.minimum(np.maximum(severe, 1.25 * alarm), GRID[-1])], -1)


def rounded(value: float) -> float:
    """To four significant digits, as thresholds are stored."""
    return float(f"{value:.4g}")


def as_triple(thresholds: np.ndarray) -> tuple[float, float, float]:
    """The thresholds [3] of watch, alarm and severe, `rounded`."""
    watch, alarm, severe = map(rounded, thresholds)
    return watch, alarm, severe


def member_key(calibration: Calibration) -> str:
    """Names a basin by its gauges and its events."""
    events = [(float(each.hazard.threshold), each.hazard.window) for each in calibration.hazards]
    return hashlib.sha256(repr((sorted(map(str, calibration.normals)), events)).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Pool:
    """The null and the rates of false alarms over a model's own basins: the prior of every calibration."""

    null: Null = field(default_factory=Null)
    rates: tuple[tuple[float, ...], ...] = ()  # for each slot, along GRID; empty where the basins could not tell
    defect_rates: tuple[float, ...] = ()
    members: tuple[str, ...] = ()  # the `member_key` of each of its basins

    def prior(self, slot: int, key: str = "") -> Prior:
        """The prior of the hazard in `slot`. It weighs more for a basin whose `member_key` is in the pool."""
        if slot < len(self.rates) and any(self.rates[slot]):
            return Prior(np.array(self.rates[slot]), _MEMBER_ALARMS if key in self.members else _OUTSIDER_ALARMS)
        # With nothing to go by, odds of 1 to 10 are taken to give a false alarm in 1,000 steps.
        return Prior(1e-3 / np.sqrt(GRID / 0.1))

    def defect_prior(self) -> Prior:
        """The prior of Algorithm 1's false alarms. With no pool, the rate at a threshold B is 1 / B."""
        return Prior(np.array(self.defect_rates) if any(self.defect_rates) else 1 / DEFECT_GRID)

    def provisional(self, slot: int, hazard: Hazard) -> HazardCalibration:
        """The thresholds at which the pool's own basins met the hazard's ARL0 targets."""
        thresholds = ordered(
            np.array([threshold_for(GRID, self.prior(slot).rates, arl0) for arl0 in hazard.arl0]), hazard
        )
        defect = rounded(float(threshold_for(DEFECT_GRID, self.defect_prior().rates, hazard.arl0[1])))
        return HazardCalibration(
            hazard, "outlook", as_triple(thresholds), None, defect, least_chances=hazard.least_chances
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Pool":
        """The inverse of `dataclasses.asdict`."""
        rates, members = tuple(map(tuple, stored["rates"])), tuple(stored.get("members", ()))
        return cls(Null.from_dict(stored["null"]), rates, tuple(stored["defect_rates"]), members)
