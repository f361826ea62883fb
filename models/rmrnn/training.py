"""Trains one pooled model on the records of any number of basins."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import get_args

import numpy as np
import torch

from rmrnn import covariates, examples, losses
from rmrnn.batches import BURN_IN, STRETCH, Sampler
from rmrnn.blueprint import Blueprint, Cell, Head
from rmrnn.calibration import fit_pool
from rmrnn.events import Hazard
from rmrnn.model import Model, check_hazards
from rmrnn.neighbourhood import INSIDE, Gauges
from rmrnn.network import Network
from rmrnn.steps import StepName

Progress = Callable[[int, int, float], None]  # epochs done, epochs in all, the last one's loss

FEWEST_STEPS = 200
_BATCH = 64
_UPDATES = (5, 80)  # the fewest and the most in an epoch, which is otherwise one pass over the records


@dataclass(frozen=True)
class TrainingOptions:
    seed: int = 0
    cell: Cell = "gru"
    head: Head = "spline"  # or the paper's "lognormal"
    hidden: int = 32
    width: int = 96
    members: int = 3
    epochs: int = 20
    rm_weight: float = 0.1  # lambda_0
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    dropout: float = 0.1
    in_mm: float = 1.0  # the weight of the loss in mm beside the one in log(mm)
    views: int = 24  # other basins made from the same hourly gauges

    def __post_init__(self) -> None:
        for name, allowed in (("cell", get_args(Cell)), ("head", get_args(Head))):
            if getattr(self, name) not in allowed:
                raise ValueError(f"The {name} must be one of {', '.join(allowed)}.")
        for name in ("hidden", "width", "members", "epochs"):
            if getattr(self, name) < 1:
                raise ValueError(f"{name} must be at least 1.")
        for name in ("seed", "rm_weight", "learning_rate", "weight_decay", "dropout", "in_mm", "views"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be a number that is not negative.")


def train(
    records: Sequence[Gauges],
    step: StepName,
    *,
    options: TrainingOptions | None = None,
    hazards: Sequence[Hazard] | None = None,
    progress: Progress | None = None,
    start_from: Model | None = None,
) -> Model:
    """Each record is one basin's, and all of it is used. The same records and seed give the same model.

    With `start_from`, training goes on from that model's weights and keeps its shape.
    """
    options, hazards = options or TrainingOptions(), check_hazards(step, hazards)
    reported = [int(np.isfinite(each.rain_mm[:, each.role == INSIDE]).any(axis=1).sum()) for each in records]
    if sum(reported) < FEWEST_STEPS:
        raise ValueError(f"Training needs at least {FEWEST_STEPS} steps with rain on record, and has {sum(reported)}.")
    until = max(int(each.start[0]) + each.steps for each in records)
    records = [each for each, count in zip(records, reported, strict=True) if count]
    blueprint = start_from.blueprint if start_from else plan(records, step, options, hazards)
    sampler = _sampler(blueprint, records, options)
    updates = int(np.clip(round(sum(reported) / (_BATCH * STRETCH)), *_UPDATES))

    members = []
    threads = torch.get_num_threads()
    # The layers are too small to gain from threads, and with one the sums come out the same on any machine.
    torch.set_num_threads(1)
    try:
        for member in range(blueprint.members):
            generator = np.random.default_rng([options.seed, member])
            with torch.random.fork_rng(devices=[]):
                torch.manual_seed(int(generator.integers(2**63)))
                network = _network(blueprint, sampler, options, start_from, member)
                for epoch, loss in enumerate(_epochs(network, blueprint.head, sampler, options, updates, generator), 1):
                    if progress:
                        progress(member * options.epochs + epoch, blueprint.members * options.epochs, loss)
            members.append(network.state_dict())
    finally:
        torch.set_num_threads(threads)
    weights = {name: np.stack([member[name].numpy() for member in members]) for name in members[0]}
    model = Model(blueprint, weights, max(until, start_from.until) if start_from else until, training=asdict(options))
    return replace(model, pool=fit_pool(model, records, hazards))


def plan(records: Sequence[Gauges], step: StepName, options: TrainingOptions, hazards: Sequence[Hazard]) -> Blueprint:
    """A model takes only the covariates and indices that its records have enough of to learn from."""
    names = list(covariates.CHANNELS)
    known = sum(np.isfinite(covariates.basin_values(each, names)).sum(axis=(0, 1)) for each in records)
    channels = tuple(name for name, count in zip(names, np.asarray(known), strict=True) if count >= FEWEST_STEPS)
    indices = []
    for name in sorted({name for each in records for name in each.indices}):
        values = np.concatenate([each.indices[name].ravel() for each in records if name in each.indices])
        if np.isfinite(values).any():
            indices.append((name, float(np.nanmean(values)), float(np.nanstd(values)) or 1.0))
    peaks = tuple((hazard.window, hazard.horizon) for hazard in hazards if not hazard.is_drought)
    shape = (options.cell, options.head, options.hidden, options.width, options.members)
    return Blueprint(step, *shape, peaks, channels, tuple(indices))


def _sampler(blueprint: Blueprint, records: Sequence[Gauges], options: TrainingOptions) -> Sampler:
    count = options.views if blueprint.step == "hourly" else 0
    views = examples.views(records, count, np.random.default_rng(options.seed))
    series = [examples.series(blueprint, each) for source in (records, views) for each in source]
    return Sampler(series, [1.0] * len(records) + [2 * len(records) / max(count, 1)] * count)


def _network(
    blueprint: Blueprint, sampler: Sampler, options: TrainingOptions, start_from: Model | None, member: int
) -> Network:
    network = Network(blueprint, sampler.features.shape[1], options.dropout)
    if start_from:
        network.load_state_dict({name: torch.tensor(each[member]) for name, each in start_from.weights.items()})
    else:
        network.start_at(*map(torch.tensor, sampler.climate()[:2]))
    return network


def _epochs(
    network: Network,
    head: Head,
    sampler: Sampler,
    options: TrainingOptions,
    updates: int,
    generator: np.random.Generator,
) -> Iterator[float]:
    """Trains `network`, and yields the mean task loss of each epoch."""
    optimiser = torch.optim.AdamW(
        network.parameters(), options.learning_rate, weight_decay=options.weight_decay, fused=True
    )
    scale_mm, total = torch.tensor(sampler.climate()[2], dtype=torch.float32), options.epochs * updates
    # The shortest leads are the ones that warn, and the longest mostly add noise.
    output_weights = torch.ones(len(scale_mm))
    for epoch in range(options.epochs):
        weight, summed = losses.rm_weight(epoch + 1, options.epochs, options.rm_weight), 0.0
        for update in range(epoch * updates, (epoch + 1) * updates):
            rate = min((update + 1) / (0.05 * total), 1.0) * (1 + math.cos(math.pi * update / total)) / 2
            optimiser.param_groups[0]["lr"] = options.learning_rate * rate
            batch = sampler.draw(_BATCH, generator)
            parameters, hidden = network(torch.from_numpy(batch.features), BURN_IN)
            seen_mm, weights = torch.from_numpy(batch.targets_mm), torch.from_numpy(batch.weights) * output_weights
            task = losses.task_loss(head, parameters, seen_mm, weights, scale_mm, options.in_mm)
            optimiser.zero_grad()
            (task + weight * losses.rm_loss(hidden, network.projector) if weight else task).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            optimiser.step()
            summed += task.item()
        yield summed / updates
