import numpy as np
import pytest

from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from tests.rmrnn.weather import gauges, showers

NAN = np.nan


def test_losing_the_wet_gauge_is_not_a_drought():
    rain = basin_rain(
        "hourly", gauges([[30, 10, 99], [NAN, 10, 99], [NAN, NAN, 99]], roles=[0, 0, 1]), [{"g0": 1.5, "g1": 0.5}]
    )
    assert rain.rain_mm[:, 0] == pytest.approx([20, 20, NAN], nan_ok=True)
    assert rain.reporting[:, 0].tolist() == [2, 1, 0]


def test_a_new_gauge_can_be_made_to_wait_for_its_normal():
    shown, normals = gauges([[30, 4], [NAN, 4]], "daily"), [{"g0": 1.0}]
    assert basin_rain("hourly", shown, normals).rain_mm[:, 0].tolist() == [17, 4]
    assert basin_rain("daily", shown, normals).rain_mm[:, 0].tolist() == [30, 4]


def test_normals_compare_gauges_over_the_steps_that_they_share():
    rain_mm = showers("daily", 4000) * [3.0, 1.0, NAN]
    rain_mm[:2000] *= 5  # wet years, which the second gauge missed
    rain_mm[:2000, 1] = NAN
    assert fit_normals(gauges(rain_mm, "daily")) == pytest.approx({"g0": 1.5, "g1": 0.5}, abs=0.03)


@pytest.mark.parametrize(
    ("readings", "expected_mm"), [([90, 2], 2), ([0, 8], 8), ([90, NAN], 90), ([0, NAN], NAN)], ids=str
)
def test_a_doubtful_reading_counts_only_when_alone_and_wet(readings, expected_mm):
    rain = basin_rain("hourly", gauges([readings], doubtful=[True, False]), [{}])
    assert rain.rain_mm[0, 0] == pytest.approx(expected_mm, nan_ok=True)
