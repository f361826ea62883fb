import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from rmrnn.climatology import spi
from tests.rmrnn.weather import index_of, showers

START = index_of("daily", "1981-01-01")
RAIN_MM = showers("daily", 20 * 365)[:, 0]
DATES = pd.date_range("1981-01-01", periods=len(RAIN_MM))


@pytest.mark.filterwarnings("ignore")
def test_agrees_with_xclim():
    from xclim.indices import standardized_precipitation_index

    # xclim fits each date alone. Given the totals within a week of 1 July as one date's years, it has our sample.
    totals = pd.Series(RAIN_MM, DATES).rolling(90).sum()
    near = np.abs(DATES.day_of_year - 182) <= 7
    time = pd.date_range("1700-01-01", periods=12 * near.sum(), freq="MS", unit="s")
    sample = xr.DataArray(np.repeat(totals[near].to_numpy(), 12), {"time": time}, attrs={"units": "mm/d"})
    theirs = standardized_precipitation_index(sample, "MS", 1, dist="gamma", method="ML", fitkwargs={"floc": 0})
    on_the_date = DATES.day_of_year[near] == 182
    ours = spi.spi3(RAIN_MM, START, spi.fit(RAIN_MM, START))[near]
    assert ours[on_the_date] == pytest.approx(theirs.to_numpy()[::12][on_the_date], abs=1e-3)


def test_gaps_and_dry_seasons_follow_the_definition():
    rain_mm = np.where((DATES.year % 4 == 0) & (DATES.month < 8), 0.0, RAIN_MM)
    rain_mm[np.random.default_rng(1).random(len(rain_mm)) < 0.07] = np.nan
    totals = pd.Series(rain_mm).rolling(90, min_periods=81).mean().to_numpy().round(9) * 90
    sample = totals[(np.abs(DATES.day_of_year - 150) <= 7) & ~np.isnan(totals)]
    dry, gamma = (sample == 0).mean(), stats.gamma(*stats.gamma.fit(sample[sample > 0], floc=0))
    expected = stats.norm.ppf(dry + (1 - dry) * gamma.cdf(totals[DATES.day_of_year == 150]))
    assert dry > 0
    assert np.isnan(expected).any()
    ours = spi.spi3(rain_mm, START, spi.fit(rain_mm, START))[DATES.day_of_year == 150]
    assert ours == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_the_amount_at_an_index_has_that_index():
    fitted = spi.fit(RAIN_MM, START)
    assert fitted.index(spi.amounts_at(fitted, -1.0), np.arange(365)) == pytest.approx(-1.0)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_no_rain_and_no_data_have_no_index(value):
    rain_mm = np.full(2000, value)
    assert np.isnan(spi.spi3(rain_mm, START, spi.fit(rain_mm, START))).all()
