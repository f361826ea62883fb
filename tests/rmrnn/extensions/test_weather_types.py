from dataclasses import replace

import numpy as np
import pytest

from rmrnn.engine import advance
from rmrnn.extensions import weather_types
from rmrnn.model import Model
from rmrnn.network.training import train
from tests.rmrnn.extensions.made_up import TINY, basin, showers

STEPS = 1600
CYCLONIC = np.arange(STEPS) // 100 % 2 == 1


def two_regimes(far_mm=None):
    """In calm weather the basin gets the last hour's rain of a gauge 8 km off, and under a cyclone of one at 45."""
    ring = {km: showers(STEPS, seed=km) for km in (8, 15, 30, 45)}
    rain_mm = np.roll(np.where(CYCLONIC, ring[45], ring[8]), 1)
    vorticity = np.where(CYCLONIC, 1e-4, 0) + np.random.default_rng(0).normal(0, 5e-6, STEPS)
    return basin(rain_mm, ring | ({} if far_mm is None else {45: far_mm}), vorticity_850=vorticity)


def test_each_type_finds_the_radius_that_its_rain_comes_from():
    record = two_regimes()
    types = weather_types.fit([record], 2, ["temp_c", "vorticity_850"])
    assert (types.channels, types.radii_km) == (("vorticity_850",), (10, 50))
    np.testing.assert_array_equal(types.of(record)[:, 0], CYCLONIC)
    blind = replace(record, covariates={})
    np.testing.assert_array_equal(types.narrowed(blind).rain_mm, record.rain_mm)


def test_a_saved_model_sees_the_far_gauge_only_under_a_cyclone(tmp_path):
    train([two_regimes()], "hourly", options=replace(TINY, updates=1, weather_types=2), pool=False).save(tmp_path)
    model = Model.load(tmp_path)
    usual, soaked = (
        advance(model, [model.provisional()], [None], record.rows(0, 110))[1][0]["forecast"]
        for record in (two_regimes(), two_regimes(np.full(STEPS, 30.0)))
    )
    np.testing.assert_array_equal((usual != soaked).any(axis=(1, 2)), CYCLONIC[:110])


@pytest.mark.parametrize(
    ("record", "channels", "cause"),
    [
        (basin(showers(STEPS), temp_c=showers(STEPS)), ["temp_c"], "no ring"),
        (basin(showers(STEPS), {8: showers(STEPS)}), [], "which these basins lack"),
        (basin(showers(STEPS), {8: showers(STEPS)}, temp_c=np.ones(STEPS)), ["temp_c"], "changing"),
    ],
)
def test_types_that_could_do_nothing_are_refused(record, channels, cause):
    with pytest.raises(ValueError, match=cause):
        weather_types.fit([record], 2, channels)
