"""The chance that an event starts within its horizon."""

import numpy as np

from rmrnn.distribution import chance_over
from rmrnn.features.windows import RainHistory
from rmrnn.hazards.events import SPI_DAYS, Hazard
from rmrnn.network.config import ModelConfig

_FEWEST_DAYS = 60  # of the 90. The index itself needs 81, and so is blind for weeks after a gap of ten days


def total_parameters(blueprint: ModelConfig, parameters: np.ndarray, lead: int) -> np.ndarray:
    """The distribution of the total over any lead, interpolated in log(lead) between those that the network gives."""
    leads = blueprint.totals
    place = float(np.interp(np.log(lead), np.log(leads), np.arange(len(leads))))
    below = min(int(place), len(leads) - 2)
    share = place - below
    return (1 - share) * parameters[..., below, :] + share * parameters[..., below + 1, :]


def heavy_rain(
    blueprint: ModelConfig, hazard: Hazard, parameters: np.ndarray, history: RainHistory, threshold_mm: np.ndarray
) -> np.ndarray:
    """P(the rain in the window passes the threshold within the horizon).

    The onset head answers that directly. The forecast answers it too, as the chance that the rain to come tops up what
    will then still be inside the window. Where both can, their mean warns sooner than the head alone.
    """
    window, horizon = hazard.window, hazard.horizon

    def topped_up(lead: int) -> np.ndarray:
        to_come = total_parameters(blueprint, parameters, lead)
        return chance_over(to_come, threshold_mm - history.total_mm(window - lead))

    if (window, horizon) not in blueprint.peaks:
        return np.max([topped_up(lead) for lead in range(1, min(window, horizon) + 1)], axis=0)
    peak = parameters[..., len(blueprint.totals) + blueprint.peaks.index((window, horizon)), :]
    onset = chance_over(peak, threshold_mm - history.total_mm(window - 1))
    return (onset + topped_up(horizon)) / 2 if horizon < window else onset


def drought(blueprint: ModelConfig, parameters: np.ndarray, history: RainHistory, limits_mm: np.ndarray) -> np.ndarray:
    """P(the 90-day total is under its limit on two days running, within the horizon).

    `limits_mm` [T, B, 1 + horizon] are the limits for tomorrow and the days after. Most of the lead comes from knowing
    which rain is about to leave the window.
    """
    shortfalls_mm = []
    for ahead in range(1, limits_mm.shape[-1] + 1):
        # As in the index itself, missing days count at the mean of the rest.
        counted = (history.count(SPI_DAYS - ahead) + ahead) / SPI_DAYS
        shortfalls_mm.append(limits_mm[..., ahead - 1] * counted - history.total_mm(SPI_DAYS - ahead))
    chances = []
    for ahead in range(1, len(shortfalls_mm)):
        shortfall_mm = np.minimum(shortfalls_mm[ahead - 1], shortfalls_mm[ahead])
        made_up = chance_over(total_parameters(blueprint, parameters, ahead), np.nan_to_num(shortfall_mm))
        chances.append(np.where(shortfall_mm > 0, 1 - made_up, 0.0))
    known = (history.count(SPI_DAYS) >= _FEWEST_DAYS) & np.isfinite(limits_mm[..., 0])
    return np.where(known, np.max(chances, axis=0), np.nan)
