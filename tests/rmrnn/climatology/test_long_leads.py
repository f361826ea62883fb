import numpy as np
import pandas as pd
import pytest

from rmrnn.climatology import long_leads, usual_rain
from rmrnn.distribution import KNOTS, Forecast
from tests.rmrnn.weather import showers

RAIN_MM = showers("hourly", 5 * 365)[:, 0]
INDEX = np.arange(len(RAIN_MM))


def test_a_forecast_that_knows_nothing_is_drawn_to_the_climatology():
    far_too_wet = np.broadcast_to(np.r_[4.0, 5 + KNOTS], (len(RAIN_MM), 6, 8)).copy()
    far_too_wet[:, :4] -= 9
    drawn = long_leads.fit(far_too_wet, RAIN_MM, INDEX)
    far_too_wet[0, long_leads.LONG] = far_too_wet[0, long_leads.LONG] * drawn.kept + drawn.added[0]
    usual_mm = pd.Series(RAIN_MM).rolling(72).sum().median()
    assert Forecast("hourly", far_too_wet[0]).quantiles([0.5])[-1, 0] == pytest.approx(usual_mm, rel=0.4)


@pytest.mark.parametrize("rain_mm", [RAIN_MM[:9000], 0 * RAIN_MM, np.nan * RAIN_MM])
def test_a_short_dry_or_missing_record_changes_nothing(rain_mm):
    assert long_leads.fit(np.zeros((len(rain_mm), 6, 8)), rain_mm, INDEX[: len(rain_mm)]) is None


def test_the_storm_scale_follows_the_rain_and_hardly_the_size_of_the_bucket():
    scale_mm = usual_rain.fit("hourly", RAIN_MM, INDEX).storm_scale_mm
    tipped_mm = np.diff(np.cumsum(RAIN_MM) // 2.54, prepend=0) * 2.54
    assert usual_rain.fit("hourly", 3 * RAIN_MM, INDEX).storm_scale_mm == pytest.approx(3 * scale_mm, rel=0.01)
    assert usual_rain.fit("hourly", tipped_mm, INDEX).storm_scale_mm == pytest.approx(scale_mm, rel=0.06)
