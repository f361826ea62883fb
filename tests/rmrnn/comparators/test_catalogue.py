"""Every kind of forecaster, through the one interface."""

from dataclasses import replace

import numpy as np
import pytest

from rmrnn.comparators import bootstrap, coherence
from rmrnn.comparators.catalogue import KINDS
from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.hazards import HAZARDS
from rmrnn.network.training import TrainingOptions
from rmrnn.scoring.forecasts import crps
from tests.rmrnn.comparators.showers import drifting, gauges

RECORD = drifting(1300)
OPTIONS = TrainingOptions(members=1, epochs=6, updates=5, views=0, learning_rate=0.02)


def problem(past, options=OPTIONS, resample=None):
    basins = [Basin.fit("hourly", past)]
    return ForecastProblem(
        "hourly", basins, HAZARDS["hourly"], (1, 6), (1.0,), options, resample or bootstrap.everything([past])
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_forecast_does_not_look_ahead(kind):
    given = problem(RECORD.rows(0, 400), replace(OPTIONS, epochs=1, updates=2))
    forecaster, record = KINDS[kind](given), RECORD.rows(1000, 1100)
    stormier = replace(record, rain_mm=record.rain_mm + 30 * (np.arange(100) > 50)[:, None])
    calm, stormy = (forecaster.predict(given.basins[0], each) for each in (record, stormier))
    assert len(calm) == 2
    for before, after in zip(calm, stormy, strict=True):
        np.testing.assert_array_equal(before.quantiles_mm[:51], after.quantiles_mm[:51])
        assert kind in ("climatology", "lightgbm") or (before.mean_mm[51] != after.mean_mm[51])
        assert (np.diff(before.quantiles_mm[6:], prepend=0) >= -1e-9).all()


@pytest.mark.parametrize("kind", ["rmrnn", "gru", "convlstm", "lightgbm"])
def test_showers_that_drift_in_are_learned(kind):
    given = problem(RECORD.rows(0, 1000))

    def score(name):
        forecast = KINDS[name](given).predict(given.basins[0], RECORD)[0]
        return crps(forecast.quantiles_mm[1000:-1], RECORD.rain_mm[1001:, 0]).mean()

    assert score(kind) < 0.75 * score("climatology")


@pytest.mark.parametrize("kind", ["climatology", "lightgbm", "rmrnn"])
def test_only_the_blocks_that_were_drawn_teach(kind):
    rain_mm = np.random.default_rng(0).uniform(0.9, 1.1, (600, 1)) * np.repeat([1, 20], 300)[:, None]
    past = gauges(rain_mm, [0])
    first_half = bootstrap.Resample(int(past.start[0]), (np.arange(600) < 220).astype(int))
    given = problem(past, replace(OPTIONS, epochs=2), first_half)
    assert np.median(KINDS[kind](given).predict(given.basins[0], past)[0].quantiles_mm[400:]) < 3


def test_without_the_rm_loss_the_projector_stays_the_identity():
    given = problem(RECORD.rows(0, 400), replace(OPTIONS, updates=3, rm_constant=True, learning_rate=0.005))
    features = given.basins[0].features(given.config, RECORD.rows(0, 150))
    plain, regularised = (
        coherence.decay(KINDS[kind](given).model, features, 20) for kind in ("rmrnn_lambda0", "rmrnn")
    )
    assert list(plain) == [1, 2, 3, 6, 12, 24, 48]
    assert all(each.iterated == each.once == each.unprojected for each in plain.values())
    assert regularised[1].iterated == regularised[1].once != regularised[1].unprojected
    # Two independent states differ by twice their variance.
    assert plain[48].unprojected == pytest.approx(2 * plain[48].variance, rel=0.5)
