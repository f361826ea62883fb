"""The small network that judges a report, in numpy. It has no state: all that it knows is in a `Summary`."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from rmrnn.nowcast.recent_rain import INSIDE_AMOUNTS, WINDOWS_MINUTES, Summary

WINDOW_MINUTES, HORIZON_MINUTES = 180, 120  # the event that it judges: those of the hourly flood
LAYERS = ("first", "second", "last")
# A threshold over the basin's storm scale. Outside this range the network has seen too few events to learn from.
RARITY_RANGE = (1.0, 4.5)
_USUAL_RARITY = 2.5


def features(amounts_mm: np.ndarray, shares: np.ndarray, threshold_mm: np.ndarray, storm_mm: np.ndarray) -> np.ndarray:
    """[R, features]. Every amount is a share of the threshold, so one network serves any climate.

    `threshold_mm` and `storm_mm` are [R]. The storm scale, NaN where unknown, says how rare the threshold is there.
    """
    scaled = amounts_mm / threshold_mm[:, None]
    rarity = np.nan_to_num(threshold_mm / storm_mm, nan=_USUAL_RARITY).clip(*RARITY_RANGE)
    totals = scaled[:, : len(WINDOWS_MINUTES)].clip(max=1.5)
    parts = [np.log1p(40 * scaled.clip(max=3)) / 2, 3 * totals, shares, 2 * np.log(rarity / _USUAL_RARITY)[:, None]]
    return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class Nowcast:
    """An ensemble of perceptrons with two hidden layers."""

    weights: dict[str, np.ndarray]  # LAYER.weight [member, in, out] and LAYER.bias [member, 1, out]

    def chance(self, summary: Summary, threshold_mm: np.ndarray, storm_mm: np.ndarray) -> np.ndarray:
        """[R] P(the rain in 3 h passes the threshold at some report within 2 h), from the members' mean log-odds."""
        values = features(summary.amounts_mm, summary.shares, threshold_mm, storm_mm)
        for layer in LAYERS:
            values = values @ self.weights[f"{layer}.weight"] + self.weights[f"{layer}.bias"]
            values = values if layer == LAYERS[-1] else np.maximum(values, 0)
        return np.asarray(expit(values[..., 0].mean(axis=0)))

    def nearby_share(self, summary: Summary, threshold_mm: np.ndarray, storm_mm: np.ndarray) -> np.ndarray:
        """[R] what the chance loses without the rain around the basin, over that plus its loss without the basin's."""
        whole, inside = (
            self.chance(summary, threshold_mm, storm_mm),
            np.arange(summary.amounts_mm.shape[1]) < INSIDE_AMOUNTS,
        )
        nearby, own = (
            np.abs(whole - self.chance(replace(summary, amounts_mm=summary.amounts_mm * kept), threshold_mm, storm_mm))
            for kept in (inside, ~inside)
        )
        return np.asarray(nearby / (nearby + own + 1e-12))
