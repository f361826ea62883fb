"""Fine-tunes the projector alone, so that a stand-in for the reanalysis gives the defect that the reanalysis does."""

from dataclasses import replace

import numpy as np
import torch

from rmrnn.alarm.calibrated import Calibration
from rmrnn.batch import CalibrationBatch
from rmrnn.engine import advance
from rmrnn.features import vector
from rmrnn.features.gauges import Gauges
from rmrnn.model import Model
from rmrnn.network.layers import Projector
from rmrnn.network.training import reproducibly
from rmrnn.steps import day_of_year

_PREFIX = "projector."
_UPDATES = 150
_LEARNING_RATE = 1e-3


def tune(model: Model, calibration: Calibration, real: Gauges, stand_in: Gauges, matched: np.ndarray) -> Model:
    """`real` and `stand_in` are one basin over the same steps, and `matched` [T] marks those that are a pair.

    The defect on both is drawn to the present one on `real`. No weight that makes a forecast changes.
    """
    hidden = torch.stack([_hidden(model, calibration, each) for each in (real, stand_in)], dim=1)
    earlier, later = hidden[:, :, :-1][:, :, matched], hidden[:, :, 1:][:, :, matched]
    weights = {name: each.copy() if name.startswith(_PREFIX) else each for name, each in model.weights.items()}
    for member in range(model.config.members):
        with reproducibly(np.random.default_rng(member)):
            projector = Projector(model.config.hidden)
            names = list(projector.state_dict())
            projector.load_state_dict({name: torch.tensor(weights[_PREFIX + name][member]) for name in names})
            _draw_together(projector, earlier[member], later[member])
        for name, learnt in projector.state_dict().items():
            weights[_PREFIX + name][member] = learnt.numpy()
    return replace(model, weights=weights, until=max(model.until, int(real.start[0]) + real.steps))


def defect(model: Model, calibration: Calibration, record: Gauges) -> np.ndarray:
    """[T] |h(t-1) - g(h(t))| over one basin's record, from a cold start."""
    return advance(model, [calibration], [None], record)[1][0]["residual"].astype(float)


def _hidden(model: Model, calibration: Calibration, record: Gauges) -> torch.Tensor:
    """h [member, 1 + T, hidden], from a cold start."""
    config, usual = model.config, CalibrationBatch([calibration]).climate(day_of_year(model.step, record.index))
    inputs = vector.build(config, record, [calibration.normals], usual).joined()
    hidden, _ = model.ensemble.hidden_states(inputs, np.zeros((1, config.members, config.carried)))
    return torch.tensor(hidden[:, :, 0], dtype=torch.float32)


def _draw_together(projector: Projector, earlier: torch.Tensor, later: torch.Tensor) -> None:
    """The states are [(real, stand-in), pair, hidden]."""
    wanted = (earlier[0] - projector(later[0])).norm(dim=-1).detach()
    optimiser = torch.optim.Adam(projector.parameters(), _LEARNING_RATE)
    for _ in range(_UPDATES):
        optimiser.zero_grad()
        ((earlier - projector(later)).norm(dim=-1) - wanted).square().mean().backward()
        optimiser.step()
