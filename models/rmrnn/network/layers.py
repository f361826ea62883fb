"""The reverse-martingale network in torch, for training. `forward.py` runs the same weights without torch."""

import torch
from torch import Tensor, nn

from rmrnn.distribution import KNOTS, PARAMETERS
from rmrnn.network.config import ModelConfig
from rmrnn.network.forward import STEEPEST, knot_matrix

_CELLS = {"gru": nn.GRU, "lstm": nn.LSTM, "elman": nn.RNN}


class Projector(nn.Module):
    """g(h) = h + W2 ReLU(W1 h + b1) + b2, which starts as the identity."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.inner, self.outer = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden)
        nn.init.xavier_uniform_(self.inner.weight)
        nn.init.zeros_(self.outer.weight)
        nn.init.zeros_(self.outer.bias)

    def forward(self, hidden: Tensor) -> Tensor:
        """g(h), for h [..., hidden]."""
        return hidden + self.outer(self.inner(hidden).relu())


class Network(nn.Module):
    """One member of an ensemble: a recurrent cell, its backward projector, and a head on [h(t), x(t)]."""

    knots: Tensor
    slopes: Tensor

    def __init__(self, blueprint: ModelConfig, features: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.cell = _CELLS[blueprint.cell](features, blueprint.hidden)
        self.projector = Projector(blueprint.hidden)
        self.inner = nn.Linear(blueprint.hidden + features, blueprint.width)
        self.outer = nn.Linear(blueprint.width, blueprint.outputs * PARAMETERS)
        self.dropout = dropout
        self.register_buffer("slopes", (torch.arange(PARAMETERS) >= 2).float(), persistent=False)
        self.register_buffer("knots", torch.tensor(knot_matrix(blueprint.head), dtype=torch.float32), persistent=False)

    def forward(self, features: Tensor, burn_in: int = 0) -> tuple[Tensor, Tensor]:
        """From [T, B, features]: the distribution's parameters [T', B, output, parameter], and h [T', B, hidden]."""
        hidden = self.cell(features)[0][burn_in:]
        return self.head(hidden, features[burn_in:]), hidden

    def head(self, hidden: Tensor, features: Tensor) -> Tensor:
        """The parameters [T, B, output, parameter], from W2 ReLU(W1 [h, x] + b1) + b2.

        Those numbers are the log-odds of rain, the median's log(mm), and a slope of 4 sigmoid(.) for each segment.
        """
        inner = self.inner(torch.cat([hidden, features], dim=-1)).relu()
        if self.training and self.dropout:
            # One mask for a whole sequence: drawing one for every step would take longer than the layer itself.
            inner = inner * nn.functional.dropout(torch.ones_like(inner[0]), self.dropout)
        raw = self.outer(inner).unflatten(-1, (-1, PARAMETERS))
        return torch.addcmul(raw * (1 - self.slopes), raw.sigmoid(), STEEPEST * self.slopes) @ self.knots

    @torch.no_grad()
    def start_at(self, wet_log_odds: Tensor, log_median_mm: Tensor) -> None:
        """Makes the untrained head forecast about the climate of each output."""
        self.outer.weight *= 0.1
        bias = self.outer.bias.view(-1, PARAMETERS)
        bias[:, 0], bias[:, 1] = wet_log_odds, log_median_mm
        bias[:, 2:] = torch.linspace(-0.8, -2.0, len(KNOTS) - 1)
