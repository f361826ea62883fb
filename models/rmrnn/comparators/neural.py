"""The other networks. They share RMRNN's examples, head, task loss, optimiser and number of updates."""

from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from rmrnn.comparators import grid
from rmrnn.comparators.architectures import ConvLstm, PredRnn, UNet
from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.features.gauges import Gauges
from rmrnn.network.batches import BURN_IN, STRETCH
from rmrnn.network.config import ModelConfig
from rmrnn.network.examples import TrainingSeries
from rmrnn.network.layers import Network
from rmrnn.network.training import fit_members
from rmrnn.scoring.forecasts import Prediction

Architecture = type[ConvLstm] | type[PredRnn] | type[UNet]
_STRETCHES_AT_ONCE = 128


class PlainNetwork(Network):
    """The textbook recurrent network, whose head sees the hidden state alone."""

    def head(self, hidden: Tensor, features: Tensor) -> Tensor:
        """As `Network.head`, with x(t) set to zero."""
        return super().head(hidden, torch.zeros_like(features))


class ImageNetwork(Network):
    """RMRNN's head on an image model's state, in place of the cell's. The image is the last of the features."""

    def __init__(self, architecture: Architecture, config: ModelConfig, features: int, dropout: float) -> None:
        super().__init__(config, features - grid.PIXELS, dropout)
        del self.cell
        self.maps, self.readout = architecture(), nn.Linear(architecture.width, config.hidden)

    def forward(self, features: Tensor, burn_in: int = 0) -> tuple[Tensor, Tensor]:
        """As `Network.forward`, with h(t) = tanh(W maps(t) + b)."""
        images = features[..., -grid.PIXELS :].unflatten(-1, (grid.CHANNELS, grid.SIDE, grid.SIDE))
        hidden = self.readout(self.maps(images, burn_in)).tanh()
        return self.head(hidden, features[burn_in:, :, : -grid.PIXELS]), hidden


class Neural:
    """A plain GRU, or with an `architecture`, an image model."""

    def __init__(self, problem: ForecastProblem, architecture: Architecture | None = None) -> None:
        self.problem, self._sees_images = problem, architecture is not None
        self._members = fit_members(
            problem.config,
            problem.records,
            replace(problem.options, rm_weight=0.0),
            series=self._series,
            network=partial(ImageNetwork, architecture) if architecture else PlainNetwork,
            progress=problem.progress,
        )

    def _with_images(self, features: np.ndarray, record: Gauges) -> np.ndarray:
        return np.hstack([features, grid.images(record).reshape(record.steps, -1)]) if self._sees_images else features

    def _series(self, config: ModelConfig, record: Gauges) -> TrainingSeries:
        series = self.problem.series(config, record)
        groups = series.groups | ({"image": grid.PIXELS} if self._sees_images else {})
        return replace(series, features=self._with_images(series.features, record), groups=groups)

    @torch.no_grad()
    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """The record is run in stretches side by side, each after its own burn-in, as in training."""
        features = self._with_images(basin.features(self.problem.config, record), record)
        padded = torch.from_numpy(np.pad(features, ((BURN_IN, -record.steps % STRETCH), (0, 0))))
        stretches = padded.unfold(0, BURN_IN + STRETCH, STRETCH).permute(2, 0, 1)
        parts = [
            torch.stack([member.eval()(some.contiguous(), BURN_IN)[0] for member in self._members]).mean(0)
            for some in stretches.split(_STRETCHES_AT_ONCE, dim=1)
        ]
        return self.problem.predictions(torch.cat(parts, 1).transpose(0, 1).flatten(0, 1)[: record.steps].numpy())
