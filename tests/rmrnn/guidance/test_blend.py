from dataclasses import replace

import numpy as np
import pytest

from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.calibration import calibrate
from rmrnn.distribution import Forecast
from rmrnn.engine import advance
from rmrnn.guidance import runs
from rmrnn.hazards import HAZARDS
from rmrnn.hazards.events import ALARM, WATCH
from tests.rmrnn.weather import gauges, showers, together


def with_runs(step, rain_mm, expected_mm):
    """A run after each step, which expects `expected_mm` [T] or [T, period] in its periods; none where that is NaN."""
    guidance = runs.blank(step, (len(rain_mm), 1))
    guidance["rain_mm"][:, 0] = np.reshape(expected_mm, (len(rain_mm), -1))
    guidance["ahead_h"] = np.where(np.isnan(guidance["rain_mm"]), np.nan, runs.EDGES_H[step][1:])
    guidance["run"] = np.isfinite(guidance["rain_mm"]).any(axis=-1)
    return replace(gauges(rain_mm, step, start="2010-01-01"), guidance=guidance)


def records(model, basin, calibration=None):
    return advance(model, [calibration or model.provisional()], [None], basin)[1][0]


def alone(model, basin, calibration=None):
    return records(model, replace(basin, guidance=None), calibration)


@pytest.mark.parametrize("step", ["hourly", "daily"])
def test_with_no_run_the_forecast_is_exactly_the_gauges_however_steps_are_cut_and_basins_batched(request, step):
    model, rain_mm = request.getfixturevalue(step), showers(step, 200)[:200, 0]
    basin = with_runs(step, rain_mm, np.where(np.arange(200) < 100, np.nan, rain_mm * 9))
    guided, own = records(model, basin), alone(model, basin)
    assert guided[:100].tobytes() == own[:100].tobytes()
    assert (guided["forecast"][100:, -1] != own["forecast"][100:, -1]).any(axis=-1).all()

    other = with_runs(step, rain_mm, np.full(200, 3.0))
    both = replace(together(other, basin), guidance=np.hstack([other.guidance, basin.guidance]))
    calibrations = [replace(model.provisional(), blend={"bias": 2.0}), model.provisional()]
    states, first = advance(model, calibrations, [None, None], both.rows(0, 150))
    batched = np.concatenate([first[1], advance(model, calibrations, states, both.rows(150))[1][1]])
    np.testing.assert_array_equal(batched["level"], guided["level"])
    np.testing.assert_allclose(batched["forecast"], guided["forecast"], atol=0.01)


@pytest.mark.parametrize(
    ("step", "storm_mm"), [("hourly", [8, 15, 20, 12, 16] * 3 + [0] * 6), ("daily", [45, 75, 120])]
)
def test_a_run_that_misses_a_storm_lowers_no_chance_and_no_level(request, step, storm_mm):
    model, rain_mm = request.getfixturevalue(step), np.r_[np.zeros(60), storm_mm]
    basin = with_runs(step, rain_mm, np.zeros(len(rain_mm)))
    guided, own = records(model, basin), alone(model, basin)
    for amount_mm in (0, 5, 50, 200):
        ours, theirs = (Forecast(step, each["forecast"][60:]).exceedance(amount_mm) for each in (guided, own))
        assert (ours >= theirs - 1e-9).all()
    assert (guided["level"] >= own["level"]).all()
    assert own["level"].max() >= ALARM
    assert Forecast(step, guided["forecast"][59]).mean_mm()[-1] < Forecast(step, own["forecast"][59]).mean_mm()[-1]


@pytest.mark.parametrize(("step", "changed"), [("hourly", [False] * 2 + [True] * 4), ("daily", [True] * 3)])
def test_guidance_alone_raises_the_chance_of_heavy_rain_but_only_a_watch(request, step, changed):
    model = request.getfixturevalue(step)
    basin = with_runs(step, np.zeros(80), np.r_[np.zeros(50), np.full(10, 400), np.zeros(20)])
    guided, own = records(model, basin), alone(model, basin)
    assert (guided["forecast"][55] != own["forecast"][55]).any(axis=-1).tolist() == changed
    assert guided["onset_probability"][55, 1] > 0.5
    assert (guided["level"].max(), guided["level"][-1, 1], own["level"].max()) == (WATCH, 0, 0)
    assert guided["guided"][50:60, 1].all()
    np.testing.assert_array_equal(guided["statistic"], own["statistic"])


def test_guidance_does_not_lend_the_gauges_the_least_chance_that_an_alarm_needs(daily):
    drought, flood = daily.provisional().hazards
    eager = replace(flood, thresholds=(1e-9, 2e-9, 3e-9), least_chances=(0.05, 0.05, 0.05))
    calibration = replace(daily.provisional(), hazards=(drought, eager))
    assert records(daily, with_runs("daily", np.zeros(40), np.full(40, 400)), calibration)["level"].max() == WATCH


def past_runs(rain_mm, times, noise):
    """Runs that knew the coming week, but were `times` as wet, with log-normal errors."""
    coming_mm = np.lib.stride_tricks.sliding_window_view(np.r_[rain_mm[1:], np.zeros(7)], 7)
    return with_runs(
        "daily", rain_mm, times * coming_mm * np.random.default_rng(1).lognormal(0, noise, coming_mm.shape)
    )


def test_a_basin_learns_its_runs_bias_and_after_years_lets_them_raise_an_alarm(daily):
    rain_mm = showers("daily", 900)[:, 0]
    hazards = (HAZARDS["daily"][0], replace(HAZARDS["daily"][1], threshold=30))
    basin = past_runs(rain_mm, 2, 0.1)
    young, grown = (calibrate(daily, basin.rows(0, days), hazards) for days in (400, 900))
    assert grown.blend["bias"] == pytest.approx(0.5, abs=0.15)
    assert young.hazards[1].guided_alarm_chance is None
    assert Calibration.from_dict(grown.to_dict()) == grown
    assert grown.hazards[1].thresholds == calibrate(daily, replace(basin, guidance=None), hazards).hazards[1].thresholds

    eves = np.flatnonzero((rain_mm[1:] > 45) & (rain_mm[:-1] < 30))
    before, after = (records(daily, basin, each) for each in (young, grown))
    assert len(eves) > 0
    assert (after["level"][eves, 1] >= ALARM).all()
    assert before["level"][before["guided"]].max() == WATCH


def test_a_basin_stops_trusting_runs_that_know_nothing(daily):
    basin = replace(past_runs(showers("daily", 700, seed=5)[:, 0], 1, 0), rain_mm=showers("daily", 700))
    assert calibrate(daily, basin).blend["trust"] < 0.5


def test_an_hourly_basin_learns_that_its_runs_get_the_day_right_and_the_hour_wrong(hourly):
    rain_mm = showers("hourly", 100)[:, 0]
    so_far_mm = np.lib.stride_tricks.sliding_window_view(np.r_[rain_mm, np.zeros(72)].cumsum(), 73)
    periods_mm = np.diff(so_far_mm[:, runs.EDGES_H["hourly"]])
    learnt = calibrate(hourly, with_runs("hourly", rain_mm, periods_mm[:, [2, 1, 0, 3, 4]])).blend
    assert learnt["short_trust"] < 1 < learnt["trust"]
