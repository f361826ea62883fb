import numpy as np
import pytest
from scipy import stats

from rmrnn.climatology import spi
from rmrnn.scoring import baselines, forecasts, intervals
from rmrnn.scoring.forecasts import QUANTILES, Prediction

NAN = np.nan


def test_crps_and_brier_agree_with_scoringrules():
    import scoringrules  # slow to load, and every process of a parallel run loads every test file

    generator = np.random.default_rng(0)
    fell = generator.gamma(0.4, 12, 300) * (generator.random(300) < 0.5)
    quantiles = stats.gamma.ppf(QUANTILES, 0.5, scale=generator.uniform(1, 20, (300, 1)))
    cases = forecasts.judge(Prediction.from_quantiles(quantiles, [5.0]), fell)
    np.testing.assert_allclose(cases.crps, scoringrules.crps_quantile(fell, quantiles, QUANTILES))
    brier = scoringrules.brier_score((fell > 5).astype(float), (quantiles > 5).mean(axis=1)).mean()
    assert forecasts.summarise(cases, [5.0]).thresholds[0].brier == pytest.approx(brier)


def test_point_forecast_scores_worked_by_hand():
    said = Prediction.from_quantiles(np.array([[0.0], [8.0], [8.0], [8.0], [1.0], [3.0]]), [5.0, 99.0])
    scores = forecasts.summarise(forecasts.judge(said, np.array([6, 8, 2, 11, 1, NAN])), [5.0, 99.0])
    assert (scores.crps, scores.mae, scores.rmse) == pytest.approx((3, 3, (81 / 5) ** 0.5))
    five, never = scores.thresholds
    assert (five.exceeded, five.pod, five.far, five.brier) == pytest.approx((3, 2 / 3, 1 / 3, 2 / 5))
    assert (never.pod, never.far) == (None, None)


def test_a_total_with_a_missing_step_is_unknown():
    rain = np.array([1, 2, 3, NAN, 5, 6])
    np.testing.assert_array_equal(forecasts.totals_ahead(rain, 2), [5, NAN, NAN, 11, NAN, NAN])
    np.testing.assert_array_equal(baselines.persistence(rain, 2, [1.0]).mean_mm, [NAN, 3, 5, NAN, NAN, 11])
    assert np.isnan(forecasts.totals_ahead(rain, 72)).all()


def test_a_month_without_record_takes_the_whole_years_climatology():
    usual = baselines.climatology(np.r_[np.zeros(30), np.full(10, 8.0), NAN], np.repeat([0, 1], [30, 11]), [5.0])
    assert usual.mean_mm[:3].tolist() == [0, 8, 2]
    assert usual.chance[:3, 0].tolist() == [0, 1, 0.25]


def test_reliability_finds_an_overconfident_forecaster():
    generator = np.random.default_rng(1)
    chance = generator.random((50_000, 1))
    fell = 9.0 * (generator.random(50_000) < chance[:, 0] / 2)
    [curve] = forecasts.reliability(forecasts.judge(Prediction(chance, chance[:, 0], chance), fell), [5.0])
    np.testing.assert_allclose(curve.frequency, np.array(curve.chance) / 2, atol=0.02)
    assert sum(curve.count) == 50_000


def test_spi_error_is_that_of_the_series_with_the_forecast_put_in():
    rain = np.random.default_rng(2).gamma(0.3, 8, 3650)
    fitted, wetter = spi.fit(rain, 0), rain.copy()
    wetter[3000] += 40
    expected = spi.spi3(wetter, 0, fitted)[3000] - spi.spi3(rain, 0, fitted)[3000]
    assert forecasts.spi3_rmse(rain, 0, fitted, np.array([3000]), np.array([40.0])) == pytest.approx(expected, 1e-4)
    assert forecasts.spi3_rmse(rain, 0, fitted, np.array([10]), np.array([40.0])) is None


@pytest.mark.parametrize(("count", "whole"), [(0, 4), (3, 3), (7, 20)])
def test_share_interval_is_scipys_exact_one(count, whole):
    found = intervals.share(count, whole)
    assert (found.low, found.high) == pytest.approx(tuple(stats.binomtest(count, whole).proportion_ci()))


def test_run_length_and_mean_intervals_match_the_tables():
    found = intervals.run_length(10_000, 10)
    assert (found.low, found.high) == pytest.approx((10_000 / 18.39, 10_000 / 4.795), rel=1e-3)
    assert intervals.run_length(3689, 0) == intervals.Estimate(None, pytest.approx(1000, rel=1e-3), None)
    values = np.array([1.0, 4, 2, 9])
    found = intervals.mean(values)
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


def test_skill_interval_needs_several_blocks_and_a_reference_that_can_lose():
    loss, reference = np.tile([1.0, 2.0], 20), np.full(40, 3.0)
    assert intervals.skill(loss, reference, np.zeros(40)) == intervals.Estimate(0.5)
    found = intervals.skill(loss, reference, np.arange(40))
    assert (found.low, found.high) == pytest.approx(0.5 + np.array([-1, 1]) * 1.96 / 6 / 40**0.5, abs=0.01)
    assert intervals.skill(loss, 0 * reference, np.arange(40)) == intervals.Estimate()
