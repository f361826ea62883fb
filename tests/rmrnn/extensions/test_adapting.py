from dataclasses import replace

import numpy as np
import pytest

from rmrnn.engine import advance
from rmrnn.extensions import online, projector, trial
from rmrnn.network.training import train
from tests.rmrnn.extensions.made_up import TINY, basin, showers

START = 450_000
TEMP_C = 20 + 5 * np.sin(np.arange(2000) * 2 * np.pi / 24)


@pytest.fixture(scope="module")
def model():
    return train([basin(showers(400), temp_c=TEMP_C[:400])], "hourly", options=TINY, pool=False)


def test_windows_lie_wholly_in_unseen_time(model):
    assert list(online.window_ends(model, basin(showers(400 + 167)))) == []
    assert list(online.window_ends(model, basin(showers(400 + 168 + 50)))) == [570, 594, 618]


def test_a_model_follows_a_climate_that_has_turned_wetter(model):
    record = basin(3 * showers(2000, seed=1), temp_c=TEMP_C)
    candidate = online.slide(model, record.rows(0, 1500))
    old, new = ((each, each.provisional()) for each in (model, candidate))
    assert candidate.until == START + 1500
    assert not trial.compare(old, new, record, START + 1500).worse_forecasts
    assert trial.compare(new, old, record, START + 1500).worse_forecasts
    with pytest.raises(ValueError, match="has seen"):
        trial.compare(old, new, record, START + 1499)


def test_a_trial_counts_false_alarms_against_a_candidate(model):
    calm = model.provisional()
    jumpy, deaf = (
        replace(
            calm, hazards=(replace(calm.hazards[0], thresholds=(limit,) * 3, least_chances=(0, 0, 0)), calm.hazards[1])
        )
        for limit in (0, 1e9)
    )
    later = replace(basin(showers(100)), start=np.array([START + 400]))
    result = trial.compare((model, deaf), (model, jumpy), later, START + 400)
    assert (result.worse_forecasts, list(result.worse_alarms())) == (
        False,
        ["it raised 1 false flood alarms against 0"],
    )


def test_a_tuned_projector_undoes_a_bias_and_leaves_the_forecasts(model):
    real, warm = (basin(showers(900, seed=2), temp_c=TEMP_C[:900] + bias) for bias in (0, 8))
    held = model.provisional()
    tuned = projector.tune(model, held, real.rows(0, 600), warm.rows(0, 600), np.ones(600, bool))
    wanted = projector.defect(model, held, real)
    before, after = (np.abs(projector.defect(each, held, warm) - wanted)[600:].mean() for each in (model, tuned))
    assert after < 0.8 * before
    np.testing.assert_array_equal(*(advance(each, [held], [None], warm)[1]["forecast"] for each in (model, tuned)))


def test_a_loss_at_the_shortest_lead_is_not_made_up_by_the_others():
    assert trial.Comparison((1.01, 0.8, 0.8), (), ()).worse_forecasts
