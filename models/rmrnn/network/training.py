"""Trains one pooled model on the records of any number of basins."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import get_args

import numpy as np
import torch

from rmrnn.alarm.calibration import fit_pool
from rmrnn.extensions import weather_types
from rmrnn.features import covariates
from rmrnn.features.gauges import CONTEXT, INSIDE, Gauges
from rmrnn.hazards import Hazard
from rmrnn.model import Model, check_hazards
from rmrnn.network import examples, losses
from rmrnn.network.batches import BURN_IN, JITTER, Sampler
from rmrnn.network.config import Cell, Head, ModelConfig
from rmrnn.network.layers import Network
from rmrnn.nowcast import training as nowcasts
from rmrnn.nowcast.network import Nowcast
from rmrnn.steps import StepName

Progress = Callable[[int, int, float], None]  # epochs done, epochs in all, the last one's loss

SeriesMaker = Callable[[ModelConfig, Gauges], examples.TrainingSeries]
NetworkMaker = Callable[[ModelConfig, int, float], Network]  # from the config, the features' width and the dropout

FEWEST_STEPS = 200
_BATCH = 64
_VIEW_STEPS = 1_500_000  # in all the views together, which bounds their memory
# Updates in an epoch: for 50,000 readings, and at most, which keeps one hourly basin's training to a few minutes.
_UPDATES: dict[StepName, tuple[int, int]] = {"hourly": (70, 85), "daily": (30, 110)}


@dataclass(frozen=True)
class TrainingOptions:
    seed: int = 0
    cell: Cell = "gru"
    head: Head = "spline"  # or the paper's "lognormal"
    hidden: int = 16
    width: int = 128  # of the head's hidden layer
    members: int = 3
    epochs: int = 15
    updates: int = 0  # in an epoch; 0 sets them by the size of the records
    rm_weight: float = 0.1  # lambda_0
    rm_constant: bool = False  # lambda does not decay
    learning_rate: float = 4e-3
    weight_decay: float = 0.5
    dropout: float = 0.2
    in_mm: float = 1.0  # the weight of the loss in mm beside the one in log(mm)
    views: int = 42  # other basins made from the same hourly gauges, at most
    weather_types: int = 0  # each with its own radius for the ring
    scaled: bool = False  # by each basin's own storms, for an hourly model of many climates
    jitter: float = JITTER  # of the slow inputs; a long record needs less
    lead_power: float = 1.0  # an output's loss counts for 1 / lead ^ this

    def __post_init__(self) -> None:
        if self.weather_types not in (0, *range(2, weather_types.MOST_TYPES + 1)):
            raise ValueError(f"There can be 2 to {weather_types.MOST_TYPES} weather types.")
        for name, allowed in (("cell", get_args(Cell)), ("head", get_args(Head))):
            if getattr(self, name) not in allowed:
                raise ValueError(f"The {name} must be one of {', '.join(allowed)}.")
        for name in ("hidden", "width", "members", "epochs"):
            if getattr(self, name) < 1:
                raise ValueError(f"{name} must be at least 1.")
        numbers = ("seed", "updates", "rm_weight", "learning_rate", "weight_decay", "dropout", "in_mm", "views")
        for name in (*numbers, "jitter", "lead_power"):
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
    series: SeriesMaker = examples.series,
    pool: bool = True,
    nowcast: Nowcast | None = None,
) -> Model:
    """Each record is one basin's, and all of it is used. The same records and seed give the same model.

    With `start_from`, training goes on from that model's weights and keeps its shape. Without `pool`, the model
    is not run over the records, and so has nothing to base a provisional calibration on. A nowcast is trained
    too where the records hold enough readings shorter than an hour. Else the model takes the `nowcast` given.
    """
    options, hazards = options or TrainingOptions(), check_hazards(step, hazards)
    reported = [int(np.isfinite(each.rain_mm[:, each.role == INSIDE]).any(axis=1).sum()) for each in records]
    if sum(reported) < FEWEST_STEPS:
        raise ValueError(f"Training needs at least {FEWEST_STEPS} steps with rain on record, and has {sum(reported)}.")
    until = max(int(each.start[0]) + each.steps for each in records)
    records = [each for each, count in zip(records, reported, strict=True) if count]
    config = start_from.config if start_from else plan(records, step, options, hazards)
    fitted = fit_members(config, records, options, series=series, progress=progress, start_from=start_from)
    members = [network.state_dict() for network in fitted]
    weights = {name: np.stack([member[name].numpy() for member in members]) for name in members[0]}
    model = Model(config, weights, max(until, start_from.until) if start_from else until, training=asdict(options))
    if nowcasts.wet_days(records) >= nowcasts.FEWEST_WET_DAYS:
        with reproducibly(np.random.default_rng(options.seed)):
            nowcast = nowcasts.train(records, seed=options.seed)
    model = replace(model, nowcast=nowcast or (start_from.nowcast if start_from else None))
    return replace(model, pool=fit_pool(model, records, hazards)) if pool else model


def fit_members(
    config: ModelConfig,
    records: Sequence[Gauges],
    options: TrainingOptions,
    *,
    series: SeriesMaker = examples.series,
    network: NetworkMaker = Network,
    progress: Progress | None = None,
    start_from: Model | None = None,
) -> list[Network]:
    """Trains each member in turn, from a seed of its own."""
    readings = _readings_by_site(records)
    # A record is soon learnt by heart, so the work grows only with the root of its size. Gauges that stand close
    # together see the same storms, and count for at most eight.
    size = min(sum(readings.values()), 8 * sum(each.steps for each in records))
    usual, most = _UPDATES[config.step]
    updates = options.updates or int(np.clip(usual * math.sqrt(size / 50_000), 10, most))
    room = _VIEW_STEPS * len(records) // sum(each.steps for each in records)
    count = min(options.views, 3 * len(readings), room) if config.step == "hourly" else 0
    views = examples.views(records, count, np.random.default_rng(options.seed))
    shares = [1.0] * len(records) + [2 * len(records) / max(count, 1)] * count
    sampler = Sampler([series(config, each) for source in (records, views) for each in source], shares, options.jitter)
    members = []
    for member in range(config.members):
        generator = np.random.default_rng([options.seed, member])
        with reproducibly(generator):
            fitted = network(config, sampler.features.shape[1], options.dropout)
            if start_from:
                fitted.load_state_dict({name: torch.tensor(each[member]) for name, each in start_from.weights.items()})
            else:
                fitted.start_at(*map(torch.tensor, sampler.climate[:2]))
            for epoch, loss in enumerate(_epochs(fitted, config, sampler, options, updates, generator), 1):
                if progress:
                    progress(member * options.epochs + epoch, config.members * options.epochs, loss)
        members.append(fitted.eval())
    return members


def plan(records: Sequence[Gauges], step: StepName, options: TrainingOptions, hazards: Sequence[Hazard]) -> ModelConfig:
    """A model takes only the covariates and indices that its records have enough of to learn from."""
    names = list(covariates.CHANNELS)
    known = sum(np.isfinite(covariates.basin_values(each, names)).sum(axis=(0, 1)) for each in records)
    channels = tuple(name for name, count in zip(names, np.asarray(known), strict=True) if count >= FEWEST_STEPS)
    indices = []
    for name in sorted({name for each in records for name in each.indices}):
        values = np.concatenate([each.indices[name].ravel() for each in records if name in each.indices])
        if np.isfinite(values).any():
            indices.append((name, float(np.nanmean(values)), float(np.nanstd(values)) or 1.0))
    peaks = tuple((hazard.window, hazard.horizon) for hazard in hazards if hazard.of_heavy_rain)
    shape = (options.cell, options.head, options.hidden, options.width, options.members)
    types = weather_types.fit(records, options.weather_types, channels, options.seed) if options.weather_types else None
    return ModelConfig(step, *shape, peaks, channels, tuple(indices), types, scaled=options.scaled)


def _readings_by_site(records: Sequence[Gauges]) -> dict[str, int]:
    """Basins that share a gauge do not make more data of it."""
    readings: dict[str, int] = {}
    for record in records:
        for site, count in zip(
            record.site, np.isfinite(record.rain_mm).sum(axis=0) * (record.role != CONTEXT), strict=True
        ):
            if count:
                readings[site] = max(readings.get(site, 0), int(count))
    return readings


@contextmanager
def reproducibly(generator: np.random.Generator) -> Iterator[None]:
    """The layers are too small to gain from threads, and with one the sums do not depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(generator.integers(2**63)))
            yield
    finally:
        torch.set_num_threads(threads)


def output_weights(config: ModelConfig, power: float = 1.0) -> torch.Tensor:
    """An output counts for 1 / lead ^ `power`: the short leads warn, and the long ones are mostly noise."""
    leads = [*config.totals, *(max(horizon, window / 2) / 2 for window, horizon in config.peaks)]
    weights = 1 / torch.tensor(leads, dtype=torch.float32) ** power
    return weights / weights.mean()


def _epochs(
    network: Network,
    config: ModelConfig,
    sampler: Sampler,
    options: TrainingOptions,
    updates: int,
    generator: np.random.Generator,
) -> Iterator[float]:
    """Trains `network`, and yields the mean task loss of each epoch."""
    optimiser = torch.optim.AdamW(
        network.parameters(), options.learning_rate, weight_decay=options.weight_decay, fused=True
    )
    scale_mm, total = torch.tensor(sampler.climate[2], dtype=torch.float32), options.epochs * updates
    by_output = output_weights(config, options.lead_power)
    decay = 1.0 if options.rm_constant else losses.DECAY
    for epoch in range(options.epochs):
        weight, summed = losses.rm_weight(epoch + 1, options.epochs, options.rm_weight, decay), 0.0
        for update in range(epoch * updates, (epoch + 1) * updates):
            rate = min((update + 1) / (0.05 * total), 1.0) * (1 + math.cos(math.pi * update / total)) / 2
            optimiser.param_groups[0]["lr"] = options.learning_rate * rate
            batch = sampler.draw(_BATCH, generator)
            parameters, hidden = network(torch.from_numpy(batch.features), BURN_IN)
            seen_mm, weights = torch.from_numpy(batch.targets_mm), torch.from_numpy(batch.weights) * by_output
            task = losses.task_loss(config.head, parameters, seen_mm, weights, scale_mm, options.in_mm)
            optimiser.zero_grad()
            (task + weight * losses.rm_loss(hidden, network.projector) if weight else task).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            optimiser.step()
            summed += task.item()
        yield summed / updates
