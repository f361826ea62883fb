"""The drought outlooks of a test period against what SPI-3 then did."""

import numpy as np

from hyeto.verification.figures import OutlookFigures
from hyeto.verification.rain import Rain
from rmrnn.climatology.spi import spi3
from rmrnn.scoring import intervals
from rmrnn.season.predictors import DAYS
from rmrnn.steps import YEAR_DAYS, day_of_year, days_apart

_HALF_WIDTH_DAYS = 7


def compare(rain: Rain, probability: np.ndarray, threshold: float) -> list[OutlookFigures]:
    """Brier skill of `probability` [step of the test, lead] over each date's share of drought before the test."""
    if rain.spi is None:
        return []
    index, day = spi3(rain.mm, rain.start, rain.spi), day_of_year("daily", rain.start + np.arange(len(rain.mm)))
    known, low = np.isfinite(index), index < threshold
    near = days_apart() <= _HALF_WIDTH_DAYS
    lows, counts = (near @ np.bincount(day, each & rain.earlier, YEAR_DAYS) for each in (low, known))
    usual, figures = lows / np.where(counts > 0, counts, np.nan), []
    for lead, days in enumerate(DAYS):
        ends = np.arange(rain.test.start + days, min(rain.test.stop + days, len(index)))
        ends = ends[known[ends] & np.isfinite(usual[day[ends]])]
        if len(ends):
            climate, said = usual[day[ends]], probability[ends - days - rain.test.start, lead]
            errors = [(each - low[ends]) ** 2 for each in (np.where(np.isnan(said), climate, said), climate)]
            skill = intervals.skill(errors[0], errors[1], ends // YEAR_DAYS)
            figures.append(OutlookFigures(days=days, count=len(ends), brier=errors[0].mean(), brier_skill=skill))
    return figures
