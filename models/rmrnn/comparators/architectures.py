"""ConvLSTM, PredRNN and U-Net, small. Each takes images [T, B, channel, side, side] and gives maps for the head.

A result is [T - burn_in, B, `width`]: the last layer's maps, flattened.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d, pad, pixel_unshuffle

from rmrnn.comparators.grid import CHANNELS, SIDE

_MAPS = 8
_PATCH = 2  # as in both recurrent papers, each patch of pixels is folded into channels
_PATCHED_CHANNELS, _PATCHED_SIDE = CHANNELS * _PATCH**2, SIDE // _PATCH


def _convolution(inputs: int, outputs: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=1)


def _patched(images: Tensor) -> Tensor:
    """With channels last in memory, like `_blank`: convolutions this small run much faster so."""
    return pixel_unshuffle(images, _PATCH).movedim(2, -1).contiguous().movedim(-1, 2)


def _blank(images: Tensor) -> Tensor:
    return images.new_zeros(images.shape[1], _PATCHED_SIDE, _PATCHED_SIDE, _MAPS).permute(0, 3, 1, 2)


class ConvLstm(nn.Module):
    """Shi et al. (2015), equation 3: an LSTM whose products are convolutions, with peepholes."""

    width = _MAPS * _PATCHED_SIDE**2

    def __init__(self) -> None:
        super().__init__()
        self.gates = _convolution(_PATCHED_CHANNELS + _MAPS, 4 * _MAPS)
        self.peepholes = nn.Parameter(torch.zeros(3, _MAPS, _PATCHED_SIDE, _PATCHED_SIDE))

    def forward(self, images: Tensor, burn_in: int) -> Tensor:
        """From images [T, B, channel, side, side] to the hidden maps [T - burn_in, B, width]."""
        hidden = cell = _blank(images)
        peep_in, peep_forget, peep_out = self.peepholes
        states = []
        for image in _patched(images):
            let_in, forget, new, let_out = self.gates(torch.cat([image, hidden], 1)).chunk(4, 1)
            cell = (forget + peep_forget * cell).sigmoid() * cell + (let_in + peep_in * cell).sigmoid() * new.tanh()
            hidden = (let_out + peep_out * cell).sigmoid() * cell.tanh()
            states.append(hidden)
        return torch.stack(states[burn_in:]).flatten(2)


class _SpatiotemporalCell(nn.Module):
    """Wang et al. (2017), equation 4: beside the LSTM's cell, a memory that is handed from layer to layer."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.temporal = _convolution(inputs + _MAPS, 4 * _MAPS)
        self.spatial = _convolution(inputs + _MAPS, 3 * _MAPS)
        self.output = _convolution(2 * _MAPS, _MAPS)
        self.fuse = nn.Conv2d(2 * _MAPS, _MAPS, 1)

    def forward(self, below: Tensor, hidden: Tensor, cell: Tensor, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        let_in, forget, new, let_out = self.temporal(torch.cat([below, hidden], 1)).chunk(4, 1)
        cell = forget.sigmoid() * cell + let_in.sigmoid() * new.tanh()
        let_in, forget, new = self.spatial(torch.cat([below, memory], 1)).chunk(3, 1)
        memory = forget.sigmoid() * memory + let_in.sigmoid() * new.tanh()
        both = torch.cat([cell, memory], 1)
        return (let_out + self.output(both)).sigmoid() * self.fuse(both).tanh(), cell, memory


class PredRnn(nn.Module):
    """Two spatiotemporal cells. The memory zigzags: up through the layers, then down to the next step's first."""

    width = _MAPS * _PATCHED_SIDE**2

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleList([_SpatiotemporalCell(_PATCHED_CHANNELS), _SpatiotemporalCell(_MAPS)])

    def forward(self, images: Tensor, burn_in: int) -> Tensor:
        """From images [T, B, channel, side, side] to the upper cell's hidden maps [T - burn_in, B, width]."""
        memory = _blank(images)
        hidden, cells = [memory] * len(self.layers), [memory] * len(self.layers)
        states = []
        for image in _patched(images):
            for depth, layer in enumerate(self.layers):
                below = hidden[depth - 1] if depth else image
                hidden[depth], cells[depth], memory = layer(below, hidden[depth], cells[depth], memory)
            states.append(hidden[-1])
        return torch.stack(states[burn_in:]).flatten(2)


def _twice(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(_convolution(inputs, outputs), nn.ReLU(), _convolution(outputs, outputs), nn.ReLU())


class UNet(nn.Module):
    """Ronneberger et al. (2015), on three scales. It has no state: its input is the last few images."""

    frames = 4
    _maps = (4, 8, 16)
    width = _maps[0] * SIDE**2

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(map(_twice, (self.frames * CHANNELS, *self._maps[:-1]), self._maps))
        self.widen = nn.ModuleList(nn.ConvTranspose2d(2 * maps, maps, 2, stride=2) for maps in self._maps[-2::-1])
        self.up = nn.ModuleList(_twice(2 * maps, maps) for maps in self._maps[-2::-1])

    def forward(self, images: Tensor, burn_in: int) -> Tensor:
        """From images [T, B, channel, side, side] to the last layer's maps [T - burn_in, B, width]."""
        padded = pad(images, (0, 0) * 4 + (self.frames - 1, 0))
        recent = torch.cat([padded[burn_in + age : len(images) + age] for age in range(self.frames)], 2)
        maps, skipped = recent.flatten(0, 1).contiguous(memory_format=torch.channels_last), []
        for depth, layer in enumerate(self.down):
            maps = layer(max_pool2d(maps, 2) if depth else maps)
            skipped.append(maps)
        for widen, layer, skip in zip(self.widen, self.up, skipped[-2::-1], strict=True):
            maps = layer(torch.cat([widen(maps), skip], 1))
        return maps.flatten(1).unflatten(0, recent.shape[:2])
