import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from rmrnn.distribution import KNOTS, Forecast
from rmrnn.engine import advance
from rmrnn.model import Model
from rmrnn.network import examples, losses
from rmrnn.network.layers import Network, Projector
from rmrnn.network.training import TrainingOptions, train
from tests.rmrnn.weather import gauges, showers

TINY = TrainingOptions(hidden=8, width=16, members=1, epochs=2, updates=2, views=2)
RECORD = gauges(showers("hourly", 20, 3), roles=[0, 0, 1], temp_c=np.random.default_rng(0).normal(20, 3, (480, 3)))


def test_the_schedule_is_the_papers():
    weights = [losses.rm_weight(epoch, 25, 0.1) for epoch in range(1, 26)]
    assert weights[:5] == [0] * 5
    assert [weights[14], weights[24]] == pytest.approx([0.1 * 0.1**0.5, 0.01])


def test_the_projector_starts_as_the_identity():
    hidden = torch.tensor([[[0.0, 0.0]], [[3.0, 4.0]], [[3.0, 5.0]]])
    assert losses.rm_loss(hidden, Projector(2)).item() == pytest.approx((25 + 1) / 2)


def test_targets_are_the_rain_still_to_come(hourly):
    rain_mm = np.array([1, 2, 4, 8, 16, 0, 0, np.nan, 0.0])
    targets_mm = examples.targets_mm(hourly.config, rain_mm)
    assert targets_mm[1, :2].tolist() == [4, 28]
    assert np.isnan(targets_mm[1, 2])
    assert targets_mm[1, len(hourly.config.totals)] == (2 + 4 + 8) - (1 + 2)


@pytest.mark.parametrize(("cell", "head"), [("gru", "spline"), ("lstm", "spline"), ("elman", "lognormal")])
def test_numpy_runs_the_network_that_torch_trained(cell, head):
    model = train([RECORD], "hourly", options=replace(TINY, cell=cell, head=head, epochs=7, updates=1), pool=False)
    features = examples.series(model.config, RECORD).features[:60, None]
    network = Network(model.config, features.shape[-1]).eval().requires_grad_(False)
    network.load_state_dict({name: torch.tensor(each[0]) for name, each in model.weights.items()})
    parameters, hidden = network(torch.tensor(features))
    passed = model.ensemble.run(features.astype(float), np.zeros((1, 1, model.config.carried), np.float32))
    assert model.weights["projector.outer.weight"].any()
    assert passed.parameters == pytest.approx(parameters.numpy(), abs=1e-4)
    defect = (hidden[:-1] - network.projector(hidden[1:])).norm(dim=-1)
    assert passed.residual[1:] == pytest.approx(defect.numpy(), abs=1e-5)
    slopes = np.diff(passed.parameters[..., 1:]) / np.diff(KNOTS)
    assert np.allclose(slopes, slopes[..., :1]) == (head == "lognormal")


def test_it_learns_a_covariate_and_runs_on_without_it():
    generator = np.random.default_rng(0)
    humid = generator.random(3001) < 0.3
    record = gauges(10.0 * humid[:-1], "daily", rh_pct=np.where(humid[1:], 95.0, 55.0))
    options = replace(TINY, epochs=6, updates=12, learning_rate=0.03)
    model = train([record.rows(0, 2500)], "daily", options=options, pool=False)

    def wet_chance(shown):
        rows = advance(model, [model.provisional()], [None], shown)[1][0]
        return 1 - Forecast("daily", rows["forecast"]).dry_probability()[:, 0]

    later = record.rows(2500)
    assert model.until == later.start[0]
    assert np.abs(wet_chance(later) - humid[2501:]).mean() < 0.15
    assert wet_chance(replace(later, covariates={})).mean() == pytest.approx(0.3, abs=0.15)


def test_a_seed_gives_one_model_and_progress_is_reported():
    seen, options = [], replace(TINY, members=2)
    first = train([RECORD], "hourly", options=options, progress=lambda done, total, _: seen.append((done, total)))
    again, other = (train([RECORD], "hourly", options=replace(options, seed=seed), pool=False) for seed in (0, 1))
    assert seen == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert all(np.array_equal(first.weights[name], again.weights[name]) for name in first.weights)
    assert not np.array_equal(first.weights["inner.weight"], other.weights["inner.weight"])


def test_an_all_dry_record_trains_and_an_empty_one_is_refused():
    model = train([gauges(np.zeros(300))], "hourly", options=TINY)
    assert all(np.isfinite(each).all() for each in model.weights.values())
    with pytest.raises(ValueError, match="at least 200 steps"):
        train([gauges(np.full(300, np.nan))], "hourly", options=TINY)


def test_a_saved_model_gives_the_same_records(hourly, tmp_path):
    hourly.save(tmp_path)
    before, after = (advance(m, [m.provisional()], [None], RECORD)[1] for m in (hourly, Model.load(tmp_path)))
    assert before.tobytes() == after.tobytes()


@pytest.mark.parametrize(
    ("name", "spoil", "said"),
    [
        ("weights.safetensors", lambda old: old[:-1] + bytes([old[-1] ^ 1]), "checksum"),
        ("model.json", lambda old: json.dumps(json.loads(old) | {"until": 0}).encode(), "checksum"),
        ("model.json", lambda old: old[:40], "damaged"),
        ("model.json", lambda old: b'{"version": 99}', "newer"),
    ],
)
def test_a_spoilt_model_is_refused(hourly, tmp_path, name, spoil, said):
    hourly.save(tmp_path)
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    with pytest.raises(ValueError, match=said):
        Model.load(tmp_path)
