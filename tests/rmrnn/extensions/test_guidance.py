import numpy as np
import pytest

from rmrnn.engine import advance
from rmrnn.extensions import blending, guidance
from rmrnn.hazards import HAZARDS
from rmrnn.model import Model
from rmrnn.network.training import train
from rmrnn.scoring.forecasts import totals_behind
from tests.rmrnn.extensions.made_up import TINY, basin, showers

GENERATOR = np.random.default_rng(1)
ORDINARY = GENERATOR.normal([5, 1], [0.5, 0.2], (5000, 2))


def approaches(defect_spreads, residual_spreads, events=200):
    return ORDINARY[:events] + np.array([0.5 * defect_spreads, 0.2 * residual_spreads])


def test_two_equal_and_independent_signs_are_weighed_alike_and_keep_the_null():
    blend = blending.fit(ORDINARY, approaches(2, 2))
    assert blend.defect * 0.5 == pytest.approx(blend.guidance * 0.2, rel=0.05)
    blended = blend.of(*ORDINARY.T)
    assert (blended.mean(), blended.std()) == pytest.approx((ORDINARY[:, 0].mean(), ORDINARY[:, 0].std()))
    assert blend.of(np.array([4.0]), np.array([np.nan])) == 4


@pytest.mark.parametrize("events", [approaches(2, 0), approaches(0, 5, events=4), np.empty(0)])
def test_there_is_no_blend_without_evidence_for_it(events):
    assert blending.fit(ORDINARY, events) is None


def test_a_model_learns_that_floods_are_what_the_guidance_misses(tmp_path):
    usual_mm = showers(1500)
    rain_mm, stormy = usual_mm.copy(), np.arange(1500) % 150 >= 147
    rain_mm[stormy], usual_mm[stormy] = 20, 0
    past = guidance.encoded(totals_behind(usual_mm, 3))
    past[:100] = np.nan
    record = basin(rain_mm, indices={guidance.PAST: past})
    plain = train([record], "hourly", options=TINY, pool=False)
    blending.blended(plain, [record], HAZARDS["hourly"]).save(tmp_path)
    before, after = (
        advance(model, [model.provisional()], [None], record)[1][0]["residual"]
        for model in (plain, Model.load(tmp_path))
    )
    np.testing.assert_array_equal(after[:100], before[:100])
    assert after[stormy].mean() > before[stormy].mean()
