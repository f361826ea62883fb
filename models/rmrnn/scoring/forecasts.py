"""Scores of rain forecasts at one lead.

Any forecaster gives a `Prediction`. `judge` sets it against what fell and keeps a few numbers for each case, so that a
long record can be taken in parts and basins can be pooled with `joined`. `summarise` gives the figures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rmrnn.climatology.spi import SpiFit, rolling_total_mm
from rmrnn.distribution import Forecast
from rmrnn.steps import StepName, day_of_year

QUANTILES = (np.arange(100) + 0.5) / 100
THRESHOLDS_MM: dict[StepName, tuple[float, ...]] = {"hourly": (1.0, 5.0, 20.0, 50.0), "daily": (1.0, 5.0, 20.0, 80.0)}
YES_CHANCE = 0.5  # for POD and FAR, a forecast says yes from this chance up
_BIN_EDGES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9])


@dataclass(frozen=True)
class Prediction:
    """N forecasts of one total."""

    quantiles_mm: np.ndarray  # [N, quantile] at QUANTILES; NaN where none was issued
    mean_mm: np.ndarray  # [N]
    chance: np.ndarray  # [N, threshold] of more than each threshold

    @classmethod
    def from_quantiles(cls, quantiles_mm: np.ndarray, thresholds_mm: Sequence[float]) -> "Prediction":
        """Takes the quantiles for equally likely outcomes. One column alone is a point forecast."""
        chance = np.stack([(quantiles_mm > threshold).mean(axis=1) for threshold in thresholds_mm], axis=1)
        return cls(quantiles_mm, quantiles_mm.mean(axis=1), chance)

    @classmethod
    def by_lead(cls, forecast: Forecast, thresholds_mm: Sequence[float]) -> list["Prediction"]:
        """One for each lead of a forecast whose parameters are [N, lead, parameter]."""
        quantiles_mm, mean_mm = forecast.quantiles(QUANTILES), forecast.mean_mm()
        chance = np.stack([forecast.exceedance(threshold) for threshold in thresholds_mm], axis=-1)
        return [cls(quantiles_mm[:, i], mean_mm[:, i], chance[:, i]) for i in range(len(forecast.leads))]

    def at(self, rows: np.ndarray) -> "Prediction":
        """The forecasts at these positions."""
        return Prediction(self.quantiles_mm[rows], self.mean_mm[rows], self.chance[rows])

    def otherwise(self, other: "Prediction", absent: np.ndarray | None = None) -> "Prediction":
        """`other` where this is `absent`, so that a forecaster gains nothing by keeping silent."""
        absent = np.isnan(self.mean_mm) if absent is None else absent
        if not absent.any():
            return self
        return Prediction(
            np.where(absent[:, None], other.quantiles_mm, self.quantiles_mm),
            np.where(absent, other.mean_mm, self.mean_mm),
            np.where(absent[:, None], other.chance, self.chance),
        )


@dataclass(frozen=True)
class Cases:
    """The forecasts whose outcome is known."""

    observed_mm: np.ndarray
    crps: np.ndarray
    mean_mm: np.ndarray
    median_mm: np.ndarray
    above_top: np.ndarray  # more fell than the highest quantile
    chance: np.ndarray  # [N, threshold]


@dataclass(frozen=True)
class ThresholdScores:
    """Forecasts of more than `threshold_mm`. POD and FAR count a chance of one half or more as a yes."""

    threshold_mm: float
    exceeded: int
    brier: float
    pod: float | None
    far: float | None


@dataclass(frozen=True)
class ForecastScores:
    """In mm. RMSE is that of the mean, and MAE that of the median."""

    crps: float
    rmse: float
    mae: float
    above_top_quantile: float
    thresholds: tuple[ThresholdScores, ...]


@dataclass(frozen=True)
class Reliability:
    """For each class of forecast chance that occurs: its mean, how often the threshold was passed, and its size."""

    threshold_mm: float
    chance: tuple[float, ...]
    frequency: tuple[float, ...]
    count: tuple[int, ...]


def totals_behind(rain_mm: np.ndarray, steps: int) -> np.ndarray:
    """The rain in the `steps` up to and including each one; NaN unless all are known."""
    padded = np.concatenate([np.full(steps - 1, np.nan), rain_mm])
    return np.lib.stride_tricks.sliding_window_view(padded, steps).sum(axis=1).round(6)


def totals_ahead(rain_mm: np.ndarray, lead: int) -> np.ndarray:
    """The rain in the `lead` steps after each one; NaN unless all are known."""
    return totals_behind(np.concatenate([rain_mm, np.full(lead, np.nan)]), lead)[lead:]


def crps(quantiles_mm: np.ndarray, observed_mm: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss (Laio and Tamea 2007) of Q quantiles [N, Q], at the levels (i + 1/2) / Q."""
    count = quantiles_mm.shape[1]
    over_mm = quantiles_mm - observed_mm[:, None]
    return 2 * (np.maximum(over_mm, 0).sum(axis=1) - over_mm @ ((np.arange(count) + 0.5) / count)) / count


def judge(prediction: Prediction, observed_mm: np.ndarray) -> Cases:
    """Leaves out the cases where `observed_mm` [N] is NaN."""
    known = ~np.isnan(observed_mm)
    if not known.all():
        prediction, observed_mm = prediction.at(known), observed_mm[known]
    quantiles_mm, count = prediction.quantiles_mm, prediction.quantiles_mm.shape[1]
    median_mm = (quantiles_mm[:, (count - 1) // 2] + quantiles_mm[:, count // 2]) / 2
    above_top = observed_mm > quantiles_mm[:, -1]
    return Cases(
        observed_mm, crps(quantiles_mm, observed_mm), prediction.mean_mm, median_mm, above_top, prediction.chance
    )


def joined(parts: Sequence[Cases]) -> Cases:
    """The cases of all the parts, end to end."""
    return Cases(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Cases)))


def summarise(cases: Cases, thresholds_mm: Sequence[float]) -> ForecastScores:
    """The means over the cases, of which there must be at least one. The Brier score is mean((chance - happened)^2)."""
    return ForecastScores(
        crps=float(cases.crps.mean()),
        rmse=float(np.sqrt(np.mean((cases.mean_mm - cases.observed_mm) ** 2))),
        mae=float(np.abs(cases.median_mm - cases.observed_mm).mean()),
        above_top_quantile=float(cases.above_top.mean()),
        thresholds=tuple(
            _at_threshold(mm, cases.chance[:, i], cases.observed_mm) for i, mm in enumerate(thresholds_mm)
        ),
    )


def _at_threshold(threshold_mm: float, chance: np.ndarray, observed_mm: np.ndarray) -> ThresholdScores:
    happened, said = observed_mm > threshold_mm, chance >= YES_CHANCE
    return ThresholdScores(
        threshold_mm,
        exceeded=int(happened.sum()),
        brier=float(np.mean((chance - happened) ** 2)),
        pod=float(said[happened].mean()) if happened.any() else None,
        far=float((~happened[said]).mean()) if said.any() else None,
    )


def reliability(cases: Cases, thresholds_mm: Sequence[float]) -> tuple[Reliability, ...]:
    """A curve for each threshold."""
    return tuple(
        Reliability(threshold_mm, *by_chance(chance, cases.observed_mm > threshold_mm))
        for threshold_mm, chance in zip(thresholds_mm, cases.chance.T, strict=True)
    )


def by_chance(chance: np.ndarray, happened: np.ndarray) -> tuple[tuple[float, ...], tuple[float, ...], tuple[int, ...]]:
    """For each class of `chance` [N] that occurs: its mean, the share that `happened` [N], and its size."""
    _, which, count = np.unique(np.digitize(chance, _BIN_EDGES), return_inverse=True, return_counts=True)
    said, frequency = (tuple((np.bincount(which, values) / count).tolist()) for values in (chance, happened))
    return said, frequency, tuple(count.tolist())


def spi3_rmse(rain_mm: np.ndarray, start: int, fitted: SpiFit, ends: np.ndarray, error_mm: np.ndarray) -> float | None:
    """The error in SPI-3 on the days at positions `ends`, had the forecast mean fallen in place of the real rain.

    `rain_mm` is a daily series from step index `start`, and `error_mm` is each forecast's mean less what fell.
    """
    total_mm, day = rolling_total_mm(rain_mm)[ends], day_of_year("daily", start + ends)
    error = fitted.index(np.maximum(total_mm + error_mm, 0), day) - fitted.index(total_mm, day)
    return None if np.isnan(error).all() else float(np.sqrt(np.nanmean(error**2)))
