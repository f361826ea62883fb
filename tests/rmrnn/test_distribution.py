import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from rmrnn.distribution import CEILING_MM, KNOTS, PARAMETERS, Forecast

LEVELS = (np.arange(100) + 0.5) / 100


def hurdle_lognormal(wet, mu, sigma):
    return Forecast("daily", np.tile(np.r_[logit(wet), mu + sigma * KNOTS], (3, 1)))


def test_a_straight_line_is_the_papers_hurdle_lognormal():
    forecast, amounts = hurdle_lognormal(0.3, 1.0, 0.9), stats.lognorm(0.9, scale=np.e)
    assert forecast.dry_probability() == pytest.approx(0.7)
    assert forecast.mean_mm() == pytest.approx(0.3 * amounts.mean(), rel=2e-3)
    assert forecast.exceedance(12.0) == pytest.approx(0.3 * amounts.sf(12.0))
    assert forecast.exceedance(0.0) == pytest.approx(0.3)
    assert forecast.quantiles([0.5, 0.85, 0.9999])[0] == pytest.approx([0, np.e, amounts.isf(1e-4 / 0.3)])


def test_wild_parameters_still_agree_with_one_another_and_stay_possible():
    raw = np.random.default_rng(0).normal(0, 3, (200, 6, PARAMETERS))
    raw[..., 2:] = raw[..., 1:2] + np.cumsum(np.abs(raw[..., 2:]), axis=-1)
    forecast = Forecast("hourly", raw.astype(np.float16))
    quantiles, ceiling_mm = forecast.quantiles(LEVELS), np.array(CEILING_MM["hourly"])
    for rising in (quantiles, forecast.mean_mm(), forecast.exceedance(20.0), -forecast.dry_probability()):
        assert (np.diff(rising, axis=1) >= 0).all()
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles <= ceiling_mm[:, None]).all()
    assert (forecast.mean_mm() <= ceiling_mm).all()
    assert not forecast.exceedance(4000.0).any()
    assert forecast.exceedance(20.0) == pytest.approx((quantiles > 20).mean(axis=-1), abs=0.0051)
