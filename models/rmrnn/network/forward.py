"""A trained ensemble's pass over new steps, in numpy.

A live worker then needs no torch, and one basin's long series runs several times faster. The sums are in double
precision and the cell works in single, as its state is stored, so neither the size of a batch nor a cut in time
changes the result.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rmrnn.distribution import KNOTS, PARAMETERS
from rmrnn.network.config import Cell, Head, ModelConfig

STEEPEST = 4.0  # the largest sigma of any part of the distribution
_ROWS = 1024  # basin-steps at a time, so that the work stays in the processor's cache


def knot_matrix(head: Head) -> np.ndarray:
    """Takes (log-odds of rain, log median, the slope of each segment) to the distribution's parameters."""
    matrix = np.zeros((PARAMETERS, PARAMETERS))
    matrix[0, 0], matrix[1, 1:] = 1, 1
    if head == "lognormal":
        matrix[2, 1:] = KNOTS
    else:
        low, high = KNOTS[:-1, None], KNOTS[1:, None]
        matrix[2:, 1:] = np.clip(KNOTS, low, high) - np.clip(0, low, high)
    return matrix


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-x))


def _gru(driven: np.ndarray, recurrent: np.ndarray, carried: np.ndarray) -> np.ndarray:
    size = carried.shape[-1]
    gates = _sigmoid(driven[..., : 2 * size] + recurrent[..., : 2 * size])
    new = np.tanh(driven[..., 2 * size :] + gates[..., :size] * recurrent[..., 2 * size :])
    return new + gates[..., size:] * (carried - new)


def _lstm(driven: np.ndarray, recurrent: np.ndarray, carried: np.ndarray) -> np.ndarray:
    size, total = carried.shape[-1] // 2, driven + recurrent
    gates = _sigmoid(total)
    cell = gates[..., size : 2 * size] * carried[..., size:]
    cell += gates[..., :size] * np.tanh(total[..., 2 * size : 3 * size])
    return np.concatenate([gates[..., 3 * size :] * np.tanh(cell), cell], axis=-1)


def _elman(driven: np.ndarray, recurrent: np.ndarray, carried: np.ndarray) -> np.ndarray:
    return np.tanh(driven + recurrent)


_CELLS: dict[Cell, Callable[..., np.ndarray]] = {"gru": _gru, "lstm": _lstm, "elman": _elman}


@dataclass(frozen=True)
class ForwardPass:
    parameters: np.ndarray  # [T, B, output, parameter], the members' mean
    residual: np.ndarray  # [T, B] |h(t-1) - g(h(t))|, the root mean square over the members
    carried: np.ndarray  # [B, member, carried] after the last step


class Ensemble:
    """`weights` are those of `network.Network`, each with a leading axis for the member."""

    def __init__(self, blueprint: ModelConfig, weights: Mapping[str, np.ndarray]) -> None:
        def layer(pattern: str) -> tuple[np.ndarray, np.ndarray]:
            matrix = np.ascontiguousarray(weights[pattern.format("weight")].transpose(0, 2, 1), dtype=float)
            return matrix, weights[pattern.format("bias")][:, None].astype(float)

        self._config = blueprint
        self._knots = knot_matrix(blueprint.head)
        self._layers = {name: layer(name + ".{}") for name in ("inner", "outer", "projector.inner", "projector.outer")}
        self._layers |= {"input": layer("cell.{}_ih_l0"), "recurrent": layer("cell.{}_hh_l0")}

    def run(self, features: np.ndarray, carried: np.ndarray) -> ForwardPass:
        """Advances `carried` [B, member, carried] over `features` [T, B, features]."""
        steps, basins, _ = features.shape
        parameters = np.empty((steps, basins, self._config.outputs, PARAMETERS))
        residual, carried = np.empty((steps, basins)), carried.copy()
        stride = max(_ROWS // basins, 1)
        for some in (slice(first, first + _ROWS) for first in range(0, basins, _ROWS)):
            for rows in (slice(first, first + stride) for first in range(0, steps, stride)):
                hidden, carried[some] = self.hidden_states(features[rows, some], carried[some])
                parameters[rows, some] = self._head(hidden[:, 1:], features[rows, some])
                residual[rows, some] = self._defect(hidden)
        return ForwardPass(parameters, residual, carried)

    def hidden_states(self, features: np.ndarray, carried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h [member, 1 + T, B, hidden], which begins with the one carried in, and what to carry on."""
        size, cell = self._config.hidden, _CELLS[self._config.cell]
        matrix, bias = self._layers["recurrent"]
        driven = np.ascontiguousarray(self._apply("input", features[None]).swapaxes(0, 1), dtype=np.float32)
        state = carried.swapaxes(0, 1)
        states = [state]
        with np.errstate(over="ignore"):
            for row in driven:
                state = cell(row, (state[..., :size] @ matrix + bias).astype(np.float32), state)
                states.append(state)
        return np.stack(states, axis=1, dtype=float)[..., :size], state.swapaxes(0, 1)

    def project(self, hidden: np.ndarray) -> np.ndarray:
        """g(h), for h [member, T, B, hidden]."""
        return hidden + self._apply("projector.outer", np.maximum(self._apply("projector.inner", hidden), 0))

    def _apply(self, layer: str, values: np.ndarray) -> np.ndarray:
        matrix, bias = self._layers[layer]
        result = values.reshape(len(values), -1, values.shape[-1]) @ matrix
        result += bias
        return result.reshape(len(matrix), *values.shape[1:-1], -1)

    def _defect(self, hidden: np.ndarray) -> np.ndarray:
        miss = hidden[:, :-1] - self.project(hidden[:, 1:])
        return np.sqrt(np.einsum("mtbh,mtbh->tb", miss, miss) / len(miss))

    def _head(self, hidden: np.ndarray, features: np.ndarray) -> np.ndarray:
        both = np.concatenate([hidden, np.broadcast_to(features, (len(hidden), *features.shape))], axis=-1)
        raw = self._apply("outer", np.maximum(self._apply("inner", both), 0)).mean(axis=0).reshape(-1, PARAMETERS)
        raw[:, 2:] = STEEPEST * _sigmoid(np.maximum(raw[:, 2:], -30))
        if self._config.scaled:
            raw[:, 1] += np.repeat(features[..., -1], self._config.outputs)  # the logarithm of the basin's scale
        return (raw @ self._knots).reshape(*features.shape[:2], -1, PARAMETERS)
