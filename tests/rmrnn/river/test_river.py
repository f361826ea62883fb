"""The river's distribution, step function and training."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from rmrnn import record
from rmrnn.alarm.calibration import calibrate
from rmrnn.engine import advance
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.hazards import REGISTERED
from rmrnn.model import Model
from rmrnn.river import catchment, features, fitting, rating, step, stores, training
from rmrnn.river.distribution import KNOTS, FlowForecast, outcomes
from rmrnn.river.model import RiverModel
from rmrnn.scoring import flow
from tests.rmrnn.conftest import TRAINED
from tests.rmrnn.river import creek
from tests.rmrnn.weather import gauges, index_of, showers

LEVELS = np.linspace(0.01, 0.99, 25)


@pytest.fixture(scope="module")
def shipped():
    return RiverModel.load(TRAINED / "daily" / "river")


@pytest.fixture(scope="module")
def years():
    return creek.record("daily", 6 * 365)


@pytest.fixture(scope="module")
def fitted(years):
    return catchment.fit("daily", years)


def forecast(model, series, fitted, expected_mm=None):
    return FlowForecast(model.step, step.advance(model, [fitted], step.cold(model, 1), series, expected_mm).roots[:, 0])


def with_river(series):
    made = gauges(series.rain_mm, "daily")
    return replace(made, river=RiverGauges.of(series.flow_m3s))


def hazards(threshold_m3s):
    *of_rain, high_flow = REGISTERED["daily"]
    return (*of_rain, replace(high_flow, threshold=threshold_m3s))


def test_a_straight_line_of_roots_is_a_squared_normal():
    made = FlowForecast("hourly", np.broadcast_to(10 + 2 * KNOTS, (3, 5, len(KNOTS))))
    np.testing.assert_allclose(made.quantiles_m3s(LEVELS)[2], stats.norm(10, 2).ppf(LEVELS) ** 2)
    np.testing.assert_allclose(made.mean_m3s(), 10**2 + 2**2, rtol=1e-3)
    np.testing.assert_allclose(made.exceedance(144), stats.norm.sf(1))
    np.testing.assert_allclose(made.volume_quantiles_m3([0.5])[:, 0], 100 * 3600 * np.array([1, 3, 6, 12, 24]))
    assert made.volume_exceedance(144 * 3 * 3600)[1] == pytest.approx(stats.norm.sf(1))


def test_whatever_the_network_says_flow_is_never_negative_and_nothing_crosses():
    made = FlowForecast("daily", np.random.default_rng(0).normal(1, 3, (200, 3, 4, len(KNOTS))))
    flows, peaks, volumes = (
        made.quantiles_m3s(LEVELS),
        made.quantiles_m3s(LEVELS, "peak"),
        made.volume_quantiles_m3(LEVELS),
    )
    assert (flows >= 0).all() and (peaks >= flows - 1e-9).all()
    assert all((np.diff(each, axis=-1) >= -1e-6).all() for each in (flows, peaks, volumes))
    assert all((np.diff(each, axis=-2) >= -1e-6).all() for each in (peaks, volumes))


def test_the_outcomes_are_the_flow_the_peak_and_the_mean_to_come():
    came = outcomes("daily", np.array([1, 2, 6, 4, np.nan, 5.0]))
    np.testing.assert_array_equal(came[0], [[2, 6, 4, np.nan], [2, 6, 6, np.nan], [2, 4, 4, np.nan]])


def test_a_rating_table_goes_on_above_its_top_by_mannings_law():
    table = [(depth + 100, 7 * depth ** (5 / 3)) for depth in (1, 2, 3)]
    found = rating.flow_m3s(table, np.array([99, 100.5, 101.5, 108, np.nan]))
    np.testing.assert_allclose(found, [0, 7 * 0.5 ** (5 / 3), (table[0][1] + table[1][1]) / 2, 7 * 32, np.nan])


def test_numpy_runs_the_network_that_torch_trains(shipped, years, fitted):
    one = replace(shipped, weights={name: each[:1] for name, each in shipped.weights.items()})
    series, expected_mm = years.rows(0, 60), np.full((60, 1, 3), 12.0)
    inputs = features.build("daily", series, [fitted], stores.empty("daily", 1))
    given = (
        inputs.joined(),
        features.rain_forecast("daily", expected_mm, fitted.mean_rain_mm),
        inputs.root,
        inputs.guess,
    )
    network = training.RiverNetwork(
        "daily", given[0].shape[-1], 4, one.carried[1] // 2, one.weights["inner.bias"].shape[1]
    )
    network.load_state_dict({name: torch.tensor(each[0]) for name, each in one.weights.items()})
    knots = network(*(torch.tensor(each, dtype=torch.float32) for each in given))[0].detach().numpy()
    roots = step.advance(one, [fitted], step.cold(one, 1), series, expected_mm).roots
    np.testing.assert_allclose(roots.reshape(knots.shape), knots * fitted.mean_flow_m3s**0.5, atol=1e-3)


def test_the_numbers_are_the_same_wherever_time_is_cut_and_no_later_reading_changes_them(shipped, years, fitted):
    series = years.rows(0, 120)
    series = replace(series, flow_m3s=series.flow_m3s.copy(), temp_c=8 * np.sin(np.arange(120.0)[:, None] / 9))
    series.flow_m3s[40:55] = np.nan
    whole, states = step.advance(shipped, [fitted], step.cold(shipped, 1), series), step.cold(shipped, 1)
    parts = [
        step.advance(shipped, [fitted], states, series.rows(*cut)) for cut in ((0, 1), (1, 47), (47, 48), (48, 120))
    ]
    np.testing.assert_allclose(np.concatenate([part.roots for part in parts]), whole.roots, rtol=1e-6, atol=1e-6)
    assert whole.gap[[39, 40, 54, 55], 0].tolist() == [0, 1, 15, 0]


def test_more_rain_in_the_forecast_gives_more_flow(shipped, years, fitted):
    series = years.rows(0, 100)
    dry, wet = (forecast(shipped, series, fitted, np.tile(mm, (100, 1, 1))) for mm in ([0.1, 1, 8], [60, 100, 120.0]))
    assert (wet.mean_m3s()[20:, 2] > dry.mean_m3s()[20:, 2]).all()
    assert np.median(wet.mean_m3s()[20:, 2] / dry.mean_m3s()[20:, 2]) > 2


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_river_with_no_water_or_no_readings_is_stepped(daily, shipped, value):
    series = creek.series(np.full(200, value), "daily", flow_m3s=np.full(200, value))
    model = daily.with_river(shipped)
    rows = advance(model, [calibrate(model, with_river(series), hazards(50))], [None], with_river(series))[1][0]
    assert not rows["level"][:, 2].any() and rows["covered"][-1, 2] == (value == 0)
    made = record.flow_forecast("daily", rows[-1])
    assert made.quantiles_m3s([0.5]).max() < 0.5 if value == 0 else made is None


def test_a_flood_beyond_the_largest_in_training_is_forecast(years):
    """It is trained from nothing, on a record that ends before the storm."""
    options = training.RiverOptions(hidden=8, width=24, members=1, epochs=6, updates=15)
    model = training.train([years], "daily", options=options)
    largest_mm, largest_m3s = years.rain_mm.max(), years.flow_m3s.max()
    storm = creek.series([*showers("daily", 60, seed=1)[:, 0], 2 * largest_mm, 2 * largest_mm, 0], "daily")
    median_m3s = forecast(model, storm, catchment.fit("daily", years)).quantiles_m3s([0.5])[-2, 0, 0]
    assert median_m3s > 1.5 * largest_m3s
    assert median_m3s == pytest.approx(storm.flow_m3s[-1, 0], rel=0.3)


def test_a_record_that_was_kept_only_in_floods_leaves_the_hazard_provisional(daily, shipped, years):
    wet = np.convolve(years.rain_mm[:, 0] > 8, np.ones(2))[: len(years.rain_mm), None] > 0
    floods, model = replace(years, flow_m3s=np.where(wet, years.flow_m3s, np.nan)), daily.with_river(shipped)
    calibrated = calibrate(model, with_river(floods), hazards(400))
    assert "only around floods" in calibrated.notes_on(2)[0]
    assert calibrated.hazards[2].thresholds == model.provisional(hazards(400)).hazards[2].thresholds
    assert calibrated.catchment.mean_rain_mm == pytest.approx(years.rain_mm.mean())
    assert type(calibrated).from_dict(calibrated.to_dict()) == calibrated


def test_training_starts_afresh_where_the_shipped_model_has_seen_later_years(daily, shipped, years, tmp_path):
    options, basin = (
        training.RiverOptions(hidden=4, width=4, members=1, epochs=1, updates=1),
        with_river(years.rows(0, 300)),
    )
    near = replace(shipped, seen=((24.0, 121.0, index_of("daily", "2030-01-01")),))
    far = replace(shipped, seen=((44.0, 121.0, index_of("daily", "2030-01-01")),))
    afresh, tuned = (fitting.with_trained_river(daily, [basin], [hazards(400)], each, options) for each in (near, far))
    assert (afresh.river.carried, tuned.river.carried) == ((1, 8), shipped.carried)

    afresh.save(tmp_path)
    assert Model.load(tmp_path).river.seen == afresh.river.seen
    (tmp_path / "river.safetensors").write_bytes(b"broken")
    with pytest.raises(ValueError, match=r"river model .* is damaged"):
        Model.load(tmp_path)


def test_the_scores_of_a_known_error():
    seen = np.array([1.0, 2, 3, 4, 10])
    assert flow.nse(seen + 1, seen) == pytest.approx(1 - 1 / 10)
    assert flow.kge(2 * seen, seen) == pytest.approx(1 - 2**0.5)
    late = flow.shifted(0.8 * np.r_[seen, 3, 2], -1)
    assert flow.peaks(np.r_[seen, 3, 2], late, [range(3, 6)], 2) == [flow.Peak(4, 10, 8, 1)]
