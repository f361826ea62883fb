import numpy as np
import pytest

from rmrnn.comparators import grid
from tests.rmrnn.comparators.showers import gauges


def test_rain_lies_where_it_fell():
    rain = grid.images(gauges([[10, 0]], [20, -20], [-20, 20]))[0, 0]
    south_east, north_west = np.expm1([rain[0, -1], rain[-1, 0]])
    assert (south_east, north_west) == pytest.approx((10, 0), abs=0.1)
    assert np.expm1(rain[0, 0]) == pytest.approx(5, abs=1e-4)


def test_missing_is_neither_dry_nor_averaged_in_as_zero():
    dry, missing, one_lost = grid.images(gauges([[0, 0], [np.nan, np.nan], [4, np.nan]], [20, -20]))
    assert dry[1].max() > 0.5
    assert not missing.any()
    np.testing.assert_allclose(np.expm1(one_lost[0]), 4, rtol=1e-5)


def test_a_lone_gauge_without_a_position_fills_the_image():
    np.testing.assert_allclose(np.expm1(grid.images(gauges([[3]], [np.nan], [np.nan]))[0, 0]), 3, rtol=1e-5)
