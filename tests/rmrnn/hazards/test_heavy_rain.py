from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from rmrnn.distribution import KNOTS
from rmrnn.features.windows import RainHistory
from rmrnn.hazards import HAZARDS
from rmrnn.hazards.heavy_rain import heavy_rain_chance

FLOOD = HAZARDS["hourly"][0]
FALLEN = RainHistory(np.array([[0.0], [0.0], [0.0], [3.0], [7.0]]), np.array([[20.0]]))


def chance(hourly, hazard):
    """Every total is wet half the time with a median of 10 mm, and every peak nine times in ten with one of 15 mm."""
    config = hourly.config
    total, peak = np.r_[logit(0.5), np.log(10) + KNOTS], np.r_[logit(0.9), np.log(15) + KNOTS]
    parameters = np.array([[[total] * len(config.totals) + [peak] * len(config.peaks)]])
    return heavy_rain_chance(config, hazard, parameters, FALLEN, np.array([50.0])).item()


def test_a_flood_is_the_mean_of_the_onset_head_and_the_forecasts_top_up(hourly):
    # 27 mm will still be in the window in an hour, and 20 mm in two.
    onset, topped_up = 0.9 * stats.lognorm(1, scale=15).sf(23), 0.5 * stats.lognorm(1, scale=10).sf(30)
    assert chance(hourly, FLOOD) == pytest.approx((onset + topped_up) / 2)


def test_a_window_that_the_model_was_not_trained_on_takes_the_likeliest_top_up(hourly):
    assert chance(hourly, replace(FLOOD, window=4)) == pytest.approx(0.5 * stats.lognorm(1, scale=10).sf(20))
