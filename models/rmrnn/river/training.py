"""Trains one river model on any number of records, in torch. `model.RiverModel` runs the same weights without it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor, nn

from rmrnn.network import losses
from rmrnn.network.layers import Projector
from rmrnn.network.training import Progress, reproducibly
from rmrnn.river.distribution import FLOW_LEADS, KNOTS
from rmrnn.river.examples import RiverSampler
from rmrnn.river.model import RAW, SPREAD, RiverModel, output_units
from rmrnn.river.series import RiverSeries
from rmrnn.steps import StepName

_WINDOWS = 48  # in a batch
_LEVELS = torch.tensor(ndtr(KNOTS), dtype=torch.float32)
# The root of the normal density: between the CRPS's own weights, and equal ones, which would teach the tails best.
_KNOT_WEIGHTS = torch.tensor(np.exp(-(KNOTS**2) / 4) * np.gradient(KNOTS) / 2, dtype=torch.float32)


@dataclass(frozen=True)
class RiverOptions:
    """The size of a river model, and how long it is trained."""

    seed: int = 0
    hidden: int = 32
    width: int = 96  # of the head's two hidden layers
    members: int = 2
    epochs: int = 15
    updates: int = 0  # in an epoch; 0 sets them by the size of the records
    rm_weight: float = 0.1  # lambda_0
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    in_spreads: float = 0.1  # see `flow_loss`


class RiverNetwork(nn.Module):
    """One member: an LSTM, its backward projector, and a head on [h(t), x(t), the rain forecast]."""

    def __init__(self, step: StepName, features: int, forecast_features: int, hidden: int, width: int) -> None:
        super().__init__()
        self.unit = torch.tensor(output_units(step), dtype=torch.float32)
        self.spread = torch.tensor(SPREAD, dtype=torch.float32)
        self.cell, self.projector = nn.LSTM(features, hidden), Projector(hidden)
        self.inner, self.middle = nn.Linear(hidden + features + forecast_features, width), nn.Linear(width, width)
        self.outer = nn.Linear(width, len(self.unit) * RAW)
        with torch.no_grad():
            self.outer.weight *= 0.1
            self.outer.bias.view(-1, RAW)[:] = torch.tensor([0, 0, 0.5, -2, -2, -2, -1.5, -1, 0, 0.5, 1])

    def forward(self, features: Tensor, rain_forecast: Tensor, root: Tensor, guess: Tensor) -> tuple[Tensor, Tensor]:
        """The roots of relative flow [T, B, output, knot] and h [T, B, hidden], over the last T steps of `features`."""
        hidden = self.cell(features)[0][-len(root) :]
        both = torch.cat([hidden, features[-len(root) :], rain_forecast], dim=-1)
        raw = self.outer(self.middle(self.inner(both).relu()).relu()).unflatten(-1, (-1, RAW))
        place, slopes = raw.split([3, RAW - 3], dim=-1)
        shift, gain, trust = place.unbind(-1)
        root = root[..., None]
        median = root + self.unit * (shift + gain * root) + trust * guess
        spread = nn.functional.softplus(slopes.contiguous()) @ self.spread
        return torch.addcmul(median[..., None], spread, (self.unit * (0.5 + root / 2))[..., None]), hidden


def flow_loss(knots: Tensor, outcome: Tensor, weight: Tensor, in_spreads: float) -> Tensor:
    """The weighted pinball loss of the knots [..., knot] against the relative flow [...] that came.

    It is taken on flow, which is the CRPS and is ruled by floods, and on its root. With weight `in_spreads` it is also
    taken on the root over the forecast's own spread, so that the range holds its share of quiet steps too.
    """
    seen = outcome.sqrt()[..., None]
    with torch.no_grad():
        # No flow is any root under zero, so a knot that is already there need not move.
        side = (_LEVELS - (seen < knots).float()) * _KNOT_WEIGHTS * ((seen > 0) | (knots > 0))
        spread = knots[..., -3] - knots[..., 1] + 0.003
        on_root = (weight + in_spreads * (weight > 0) / spread)[..., None]
    on_flow = weight[..., None] * (outcome[..., None] - knots.relu().square())
    return (side * (on_flow + on_root * (seen - knots))).sum() / weight.numel()


def train(
    records: Sequence[RiverSeries],
    step: StepName,
    *,
    options: RiverOptions | None = None,
    start_from: RiverModel | None = None,
    progress: Progress | None = None,
) -> RiverModel:
    """Each record is one basin's, and all of it is used. The same records and seed give the same model.

    With `start_from`, training goes on from that model's weights, more gently, and keeps its shape.
    """
    options = options or RiverOptions()
    sampler = RiverSampler(step, records, np.random.default_rng(options.seed))
    size = sum(int(np.isfinite(each.flow_m3s).sum()) for each in records) / (6 if step == "hourly" else 1)
    updates = options.updates or int(np.clip(math.sqrt(size) / (9 if start_from else 2), 8, 150))
    members, hidden, width = options.members, options.hidden, options.width
    if start_from:
        (members, width), hidden = start_from.weights["inner.bias"].shape, start_from.carried[1] // 2
    fitted = []
    for member in range(members):
        generator = np.random.default_rng([options.seed, member])
        with reproducibly(generator):
            network = RiverNetwork(step, *sampler.widths, hidden, width)
            if start_from:
                network.load_state_dict({name: torch.tensor(each[member]) for name, each in start_from.weights.items()})
            rate = options.learning_rate * (0.25 if start_from else 1)
            for epoch, loss in enumerate(_epochs(network, step, sampler, options, rate, updates, generator), 1):
                if progress:
                    progress(member * options.epochs + epoch, members * options.epochs, loss)
        fitted.append(network.state_dict())
    weights = {name: np.stack([each[name].numpy() for each in fitted]) for name in fitted[0]}
    seen = {(_degrees(each.latitude), _degrees(each.longitude), int(each.index[-1, 0]) + 1): 0 for each in records}
    return RiverModel(step, weights, (*(start_from.seen if start_from else ()), *seen), training=asdict(options))


def _degrees(angle: np.ndarray) -> float | None:
    return round(float(angle[0]), 1) if np.isfinite(angle[0]) else None


def _epochs(
    network: RiverNetwork,
    step: StepName,
    sampler: RiverSampler,
    options: RiverOptions,
    rate: float,
    updates: int,
    generator: np.random.Generator,
) -> Iterator[float]:
    """Trains `network` on L = L_task + lambda L_RM, and yields the mean task loss of each epoch."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=options.weight_decay, fused=True)
    total, nearness = options.epochs * updates, np.array(FLOW_LEADS[step]) ** -0.5
    # The short leads come first. Over one step, peak and mean are the flow itself, and are not learnt apart.
    by_output = np.outer([1, 0.6, 0.3], nearness)
    by_output[1:, 0] = 0
    emphasis = torch.tensor(by_output.ravel() / by_output.mean(), dtype=torch.float32)
    for epoch in range(options.epochs):
        rm_weight, summed = losses.rm_weight(epoch + 1, options.epochs, options.rm_weight), 0.0
        for update in range(epoch * updates, (epoch + 1) * updates):
            optimiser.param_groups[0]["lr"] = rate * min((update + 1) / (0.05 * total), 1 - update / total)
            batch = {name: torch.from_numpy(each) for name, each in vars(sampler.draw(_WINDOWS, generator)).items()}
            knots, hidden = network(batch["features"], batch["rain_forecast"], batch["root"], batch["guess"])
            task = flow_loss(knots, batch["outcome"], batch["weight"] * emphasis, options.in_spreads)
            optimiser.zero_grad()
            (task + rm_weight * losses.rm_loss(hidden, network.projector) if rm_weight else task).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            summed += task.item()
        yield summed / updates
