"""The chance that SPI-3 will be under a threshold in 30, 60 and 90 days, and the rain that would prevent it.

After k days the 90-day total is the rain of the last 90 - k days, which has fallen, and that of the next k. So

    needed = the total at which SPI-3 meets the threshold on that date - the rain that will still be in the window
    P      = Phi(Phi^-1(F(needed)) - shift)

where F is the distribution of k-day totals from this date in earlier years, and the shift is what the predictors
expect of this season, in standard deviations.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtr, ndtri

from rmrnn.climatology import spi
from rmrnn.climatology.spi import SpiFit
from rmrnn.features.windows import RainHistory
from rmrnn.season import predictors
from rmrnn.season.predictors import DAYS, Predictor
from rmrnn.steps import YEAR_DAYS, day_of_year, days_apart

_WINDOW_DAYS = 90
_FEWEST_YEARS = 10  # of record, to fit totals and predictors on
_HALF_WIDTH_DAYS = 7
_KNOWN_SHARE = 2 / 3  # of the days that stay in the window; the missing count at the mean of the rest
_WIDTH_DAYS = 50
_FOLDS, _FOLD_DAYS = 6, 2 * YEAR_DAYS
_LAST_MONTH, _LAST_MONTH_RIDGE = "the last 30 days' rain", 40.0


@dataclass(frozen=True)
class SeasonOutlook:
    """Arrays [T, lead], NaN where too much rain is missing. `probability` is 0 where `needed_mm` is."""

    probability: np.ndarray
    needed_mm: np.ndarray  # over the lead, to be at or above the threshold at its end
    usual_mm: np.ndarray  # the mean rain over the lead
    always_dry: np.ndarray  # the lead ends in a season that is so dry every year that it can have no drought
    used: tuple[str, ...]  # the predictors that helped on earlier years
    years: float  # of record that it was fitted on; 0 if it rests on the SPI's fit alone

    def rows(self, rows: slice | list[int]) -> "SeasonOutlook":
        """The outlook on some of the days."""
        arrays = (self.probability, self.needed_mm, self.usual_mm, self.always_dry)
        probability, needed_mm, usual_mm, always_dry = (each[rows] for each in arrays)
        return SeasonOutlook(probability, needed_mm, usual_mm, always_dry, self.used, self.years)


@dataclass(frozen=True)
class _Totals:
    """A gamma with a mass at zero for the rain of the next k days, by day of the year [365]."""

    dry: np.ndarray
    shape: np.ndarray
    scale_mm: np.ndarray

    def below(self, total_mm: np.ndarray, day: np.ndarray) -> np.ndarray:
        wet = gammainc(self.shape[day], np.maximum(total_mm, 0) / self.scale_mm[day])
        return self.dry[day] + (1 - self.dry[day]) * wet


def outlook(
    rain_mm: np.ndarray,
    start: int,
    until: int,
    fit: SpiFit,
    usual_mm: np.ndarray,
    *,
    threshold: float = -1.0,
    indices: Mapping[str, Predictor] | None = None,
) -> SeasonOutlook:
    """The outlook on each day of `rain_mm` [T], daily from step `start`. Only the days before `until` are fitted on.

    `usual_mm` [365] is the basin's mean rain on each date. With under ten years to fit on, it gives F with the SPI's
    own spread, and no predictor is used.
    """
    steps = start + np.arange(len(rain_mm))
    day, past_mm = day_of_year("daily", steps), np.where(steps < until, rain_mm, np.nan)
    years = np.isfinite(past_mm).sum() / YEAR_DAYS
    history = RainHistory(np.full((_WINDOW_DAYS, 1), np.nan), rain_mm[:, None])
    coming_mm = [predictors.mean_ahead(past_mm, days) * days for days in DAYS]
    shift, used = np.zeros((len(rain_mm), len(DAYS))), tuple[str, ...]()
    totals = [_from_spi(fit, usual_mm, days) for days in DAYS]
    if years >= _FEWEST_YEARS:
        totals = [_from_record(each, day, other) for each, other in zip(coming_mm, totals, strict=True)]
        scores = np.column_stack([_normal_score(*pair, day) for pair in zip(totals, coming_mm, strict=True)])
        offered = {**(indices or {}), _LAST_MONTH: _last_month(history, usual_mm, day, np.isfinite(past_mm))}
        used = tuple(name for name, each in offered.items() if _helps(each, scores, day))
        if used:
            shift = _shift([offered[name] for name in used], scores, day)
    limit_mm = np.nan_to_num(spi.amounts_at(fit, threshold))[(day[:, None] + DAYS) % YEAR_DAYS]
    needed_mm = limit_mm - np.column_stack([_staying_mm(history, days) for days in DAYS])
    below = np.column_stack([each.below(needed_mm[:, lead], day) for lead, each in enumerate(totals)])
    return SeasonOutlook(
        probability=np.where(needed_mm <= 0, 0.0, ndtr(ndtri(below) - shift)),
        needed_mm=np.maximum(needed_mm, 0),
        usual_mm=np.column_stack([((1 - each.dry) * each.shape * each.scale_mm)[day] for each in totals]),
        always_dry=limit_mm <= 0,
        used=used,
        years=float(years) if years >= _FEWEST_YEARS else 0.0,
    )


def _staying_mm(history: RainHistory, days: int) -> np.ndarray:
    """[T] the rain that will still be in the window after `days`."""
    kept = _WINDOW_DAYS - days
    count = history.count(kept)[:, 0]
    return history.total_mm(kept)[:, 0] * kept / np.where(count >= _KNOWN_SHARE * kept, np.maximum(count, 1), np.nan)


def _from_spi(fit: SpiFit, usual_mm: np.ndarray, days: int) -> _Totals:
    """A part of a gamma total is gamma with the same scale: that of the 90 days around the period."""
    dates = np.arange(YEAR_DAYS)
    around = (dates + (days + _WINDOW_DAYS) // 2) % YEAR_DAYS
    part_mm = usual_mm[(dates[:, None] + np.arange(1, days + 1)) % YEAR_DAYS].sum(axis=1)
    whole_mm = usual_mm[(around[:, None] - np.arange(_WINDOW_DAYS)) % YEAR_DAYS].sum(axis=1)
    shape = np.nan_to_num(fit.shape[around] * part_mm / np.maximum(whole_mm, 1e-6)).clip(min=1e-3)
    return _Totals(np.nan_to_num(fit.dry[around], nan=1), shape, np.nan_to_num(fit.scale_mm[around], nan=1))


def _from_record(total_mm: np.ndarray, day: np.ndarray, otherwise: _Totals) -> _Totals:
    """By maximum likelihood, on the totals that began within 7 days of each date, where three years have them."""
    known, wet = np.isfinite(total_mm), total_mm > 0
    near, wet_mm = days_apart() <= _HALF_WIDTH_DAYS, np.where(wet, total_mm, 1.0)
    count, wet_count, sum_mm, sum_log = (
        near @ np.bincount(day, values, YEAR_DAYS) for values in (known, wet, wet * wet_mm, np.log(wet_mm))
    )
    divisor = np.maximum(wet_count, 1)
    mean_mm = np.maximum(sum_mm / divisor, 1e-3)
    shape = spi.gamma_shape(np.maximum(np.log(mean_mm) - sum_log / divisor, 1e-3))
    enough = count >= 3 * (2 * _HALF_WIDTH_DAYS + 1)
    return _Totals(
        np.where(enough, 1 - wet_count / np.maximum(count, 1), otherwise.dry),
        np.where(enough, shape, otherwise.shape),
        np.where(enough, mean_mm / shape, otherwise.scale_mm),
    )


def _normal_score(totals: _Totals, total_mm: np.ndarray, day: np.ndarray) -> np.ndarray:
    """A dry period stands in the middle of all the dry ones."""
    return ndtri((totals.below(total_mm, day) / np.where(total_mm > 0, 1, 2)).clip(0.002, 0.998))


def _last_month(history: RainHistory, usual_mm: np.ndarray, day: np.ndarray, fitted: np.ndarray) -> Predictor:
    """The square root of the last 30 days' rain over its usual amount."""
    usual = usual_mm[(np.arange(YEAR_DAYS)[:, None] - np.arange(30)) % YEAR_DAYS].sum(axis=1)
    wetness = np.sqrt(_staying_mm(history, _WINDOW_DAYS - 30).clip(min=0) / np.maximum(usual[day], 5))
    past = np.nan_to_num(wetness[fitted], nan=1)
    score = np.nan_to_num((wetness - past.mean()) / max(past.std(), 1e-6)).clip(-2.5, 2.5)
    both = np.repeat(score[:, None], len(DAYS), axis=1)
    return Predictor(both, both, _LAST_MONTH_RIDGE)


def _shift(chosen: list[Predictor], scores: np.ndarray, day: np.ndarray) -> np.ndarray:
    """[T, lead] the expected normal score: fitted on what the predictors were, and applied to what was expected."""
    actual, expected = np.stack([p.actual for p in chosen], -1), np.stack([p.expected for p in chosen], -1)
    ridge = np.array([each.ridge for each in chosen])
    slopes = [predictors.regress(actual[:, i], scores[:, i], day, _WIDTH_DAYS, ridge)[day] for i in range(len(DAYS))]
    return (np.stack(slopes, axis=1) * expected).sum(axis=-1)


def _helps(predictor: Predictor, scores: np.ndarray, day: np.ndarray) -> bool:
    """Whether it lessens the squared error of the scores [T, lead] in years that were left out of its fit."""
    position, gain = np.arange(len(day)), 0.0
    for fold in range(_FOLDS):
        before, now, after = ((position + days) // _FOLD_DAYS % _FOLDS == fold for days in (-DAYS[-1], 0, DAYS[-1]))
        shift = _shift([predictor], np.where((before | now | after)[:, None], np.nan, scores), day)
        gain += np.nansum((scores**2 - (scores - shift) ** 2)[now])
    return gain > 0
