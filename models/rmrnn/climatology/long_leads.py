"""Draws a forecast of one and three days towards the basin's own climatology, as far as its record shows that to help.

Gauges say little of the days ahead, so there a network from other places can lose to the local climate. The forecast's
parameters p become (1 - w) p + w c(month) + shift, where c are those of the month's totals on record.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit, ndtr

from rmrnn.distribution import DRIZZLE_MM, KNOTS, PARAMETERS, TRACE_MM, Forecast
from rmrnn.steps import LEADS, YEAR_DAYS, month_of_year, year_of

LONG = slice(4, 6)  # 24 and 72 h, in LEADS. No hazard's chance rests on them, so the thresholds need no second pass
_FEWEST_HOURS, _HOURS_FOR_ONE_MONTH = 3 * 24 * YEAR_DAYS, 10 * 24 * YEAR_DAYS
_SCORED, _FEWEST_WET = 5000, 50
_LEVELS = (np.arange(20) + 0.5) / 20
# Tried in turn: w, the shift of the log-odds of rain, and that of log(mm).
_CHOICES = ((0.2, 0.4, 0.6, 0.8), (-0.3, 0.3), (-0.2, -0.1, 0.1, 0.2))


@dataclass(frozen=True, eq=False)
class LongLeads:
    kept: np.ndarray  # [2, 1] 1 - w
    added: np.ndarray  # [month, 2, parameter]

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "LongLeads":
        """From a list for each field."""
        return cls(np.array(stored["kept"], float), np.array(stored["added"], float))


UNCHANGED = LongLeads(np.ones((2, 1)), np.zeros((12, 2, PARAMETERS)))


def fit(parameters: np.ndarray, rain_mm: np.ndarray, index: np.ndarray) -> LongLeads | None:
    """From the forecasts [T, lead, parameter] at the hours `index` [T], and their rain. None under three years.

    w and the shifts are those with the least CRPS, with odd years taking their climatology from even ones, and so on.
    """
    seen_mm = np.stack([_totals_ahead_mm(rain_mm, lead) for lead in LEADS["hourly"][LONG]], axis=1)
    known = np.flatnonzero(np.isfinite(seen_mm).all(axis=1) & np.isfinite(rain_mm))
    if len(known) < _FEWEST_HOURS * 0.8:
        return None
    seen_mm, month, odd = seen_mm[known], month_of_year("hourly", index[known]), year_of("hourly", index[known]) % 2
    halves = [_climatology(seen_mm[odd != each], month[odd != each]) for each in (0, 1)]
    if (whole := _climatology(seen_mm, month)) is None or halves[0] is None or halves[1] is None:
        return None
    some = np.linspace(0, len(known) - 1, _SCORED).astype(int)
    usual, forecast = np.array(halves)[odd[some], month[some]], parameters[known[some]].astype(float)

    def crps(settings: np.ndarray) -> np.ndarray:
        drawn = forecast.copy()
        drawn[:, LONG] = (1 - settings[:, :1]) * forecast[:, LONG] + _added(settings, usual)
        miss = seen_mm[some, :, None] - Forecast("hourly", drawn).quantiles(_LEVELS)[:, LONG]
        return np.asarray(np.maximum(_LEVELS * miss, (_LEVELS - 1) * miss).mean(axis=(0, 2)))

    best = np.zeros((2, len(_CHOICES)))
    least = crps(best)
    for which, choices in enumerate(_CHOICES):
        for choice in choices:
            tried = np.where(np.arange(len(_CHOICES)) == which, choice, best)
            score = crps(tried)
            best, least = np.where((score < least)[:, None], tried, best), np.minimum(score, least)
    return LongLeads((1 - best[:, :1]).round(2), _added(best, whole).round(3))


def _added(settings: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return np.asarray(settings[:, :1] * usual + np.where(np.arange(PARAMETERS) == 0, settings[:, 1:2], settings[:, 2:]))


def _totals_ahead_mm(rain_mm: np.ndarray, lead: int) -> np.ndarray:
    return np.convolve(np.r_[rain_mm[1:], np.full(lead, np.nan)], np.ones(lead), "valid")


def _climatology(totals_mm: np.ndarray, month: np.ndarray) -> np.ndarray | None:
    """[month, 2, parameter]. A short record pools each month with its neighbours. None if it lacks a season or rain."""
    found, wet = np.empty((12, 2, PARAMETERS)), totals_mm >= TRACE_MM
    if wet.sum(axis=0).min() < _FEWEST_WET:
        return None
    for each, lead in np.ndindex(12, 2):
        near = np.abs((month - each + 6) % 12 - 6) <= (len(month) < _HOURS_FOR_ONE_MONTH / 2)
        if not near.any():
            return None
        rained = near & wet[:, lead]
        amounts_mm = totals_mm[rained if rained.sum() >= _FEWEST_WET else wet[:, lead], lead].clip(min=DRIZZLE_MM)
        found[each, lead] = logit((rained.sum() + 1) / (near.sum() + 2)), *np.log(np.quantile(amounts_mm, ndtr(KNOTS)))
    return found
