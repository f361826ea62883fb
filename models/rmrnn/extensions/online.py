"""Online training: one small update for each place of a window that slides over new steps."""

from dataclasses import replace

import numpy as np
import torch

from rmrnn.features.gauges import Gauges
from rmrnn.model import Model
from rmrnn.network import examples, losses
from rmrnn.network.batches import BURN_IN, Sampler
from rmrnn.network.layers import Network
from rmrnn.network.training import TrainingOptions, output_weights, reproducibly

WINDOW = 168
_STRIDE = 24
_MOST_WINDOWS = 365
_LEARNING_RATE = 1e-4


def window_ends(model: Model, record: Gauges) -> range:
    """The rows at which windows end, oldest first. Each lies wholly in time that the model has not seen."""
    unseen = max(model.until - int(record.start[0]), BURN_IN)
    return range(record.steps, unseen + WINDOW - 1, -_STRIDE)[:_MOST_WINDOWS][::-1]


def slide(model: Model, record: Gauges) -> Model:
    """`model` after descending the task loss and the windowed reverse-martingale loss over one basin's new steps."""
    series = examples.series(model.config, record)
    features, targets_mm = (torch.from_numpy(each)[:, None] for each in (series.features, series.targets_mm))
    scale_mm = torch.tensor(Sampler([series], [1.0]).climate[2], dtype=torch.float32)
    # Both weights are those with which the model's own training ended.
    trained = {name: model.training.get(name, getattr(TrainingOptions, name)) for name in ("rm_weight", "in_mm")}
    rm_weight = trained["rm_weight"] * (1.0 if model.training.get("rm_constant") else losses.DECAY)
    weights, members = output_weights(model.config)[None], []
    for member in range(model.config.members):
        with reproducibly(np.random.default_rng(member)):
            network = Network(model.config, features.shape[-1])
            network.load_state_dict({name: torch.tensor(each[member]) for name, each in model.weights.items()})
            optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE)
            # The mean of the weights along the way is kept, since the last ones fit only the last few weeks' weather.
            averaged = torch.optim.swa_utils.AveragedModel(network)
            for end in window_ends(model, record):
                seen_mm = targets_mm[end - WINDOW : end]
                if seen_mm.isnan().all():
                    continue
                parameters, hidden = network(features[end - WINDOW - BURN_IN : end], BURN_IN)
                task = losses.task_loss(model.config.head, parameters, seen_mm, weights, scale_mm, trained["in_mm"])
                optimiser.zero_grad()
                # The gradient is not clipped: with one window to an update, that would shrink storms and no dry week.
                (task + rm_weight * losses.rm_loss(hidden, network.projector)).backward()
                optimiser.step()
                averaged.update_parameters(network)
        members.append(averaged.module.state_dict())
    learnt = {name: np.stack([member[name].numpy() for member in members]) for name in model.weights}
    return replace(model, weights=learnt, until=max(model.until, int(record.start[0]) + record.steps))
