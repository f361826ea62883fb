"""A trained river model, its pass over new steps in numpy, and its two files in a model's folder."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from rmrnn.river.distribution import FLOW_LEADS, KNOTS, MEDIAN, QUANTITIES
from rmrnn.steps import StepName

VERSION = 1
WEIGHTS, DESCRIPTION = FILES = "river.safetensors", "river.json"
RAW = 3 + len(KNOTS) - 1  # the head's numbers for one output: three place the median, and the rest are slopes
# Takes the slope of each segment to the distance of each knot from the median.
SPREAD = np.clip(KNOTS, KNOTS[:-1, None], KNOTS[1:, None]) - np.clip(KNOTS[MEDIAN], KNOTS[:-1, None], KNOTS[1:, None])
_NEAR_DEGREES = 4.0  # rivers this close share their storms


def output_units(step: StepName) -> np.ndarray:
    """[quantity x lead]: the size of change that a raw output of 1 stands for. It grows with the root of the lead."""
    return np.tile(np.sqrt(FLOW_LEADS[step]), len(QUANTITIES)) * (0.04 if step == "hourly" else 0.12)


@dataclass(frozen=True, eq=False)
class RiverModel:
    """An ensemble of LSTMs, whose forecast is the mean of their quantiles' roots."""

    step: StepName
    weights: dict[str, np.ndarray]  # those of network.RiverNetwork, with a leading axis for the member
    seen: tuple[tuple[float | None, float | None, int], ...]  # each record's latitude, longitude and first unseen step
    rates: tuple[float, ...] = ()  # false alarms for each quiet step in its own basins, along the grid of thresholds
    training: dict[str, Any] = field(default_factory=dict)  # the options, for the record

    @property
    def carried(self) -> tuple[int, int]:
        """The shape of what a basin carries from step to step: for each member, h and the LSTM's cell."""
        members, _, hidden = self.weights["cell.weight_hh_l0"].shape
        return members, 2 * hidden

    def unseen_from(self, latitude: float, longitude: float) -> int | None:
        """The first step from which it has seen no river near this place, or None. An unknown place is near all."""
        place, untils = np.array([latitude, longitude], dtype=float), []
        for *other, until in self.seen:
            if not (np.abs(np.array(other, dtype=float) - place) > _NEAR_DEGREES).any():
                untils.append(until)
        return max(untils, default=None)

    def hidden_states(self, features: np.ndarray, carried: np.ndarray) -> np.ndarray:
        """h [member, T, B, hidden] over `features` [T, B, features]. Brings `carried` [B, *carried] up to date.

        Sums are in double precision and the cell works in single, as its state is stored, so that neither the size of
        a batch nor a cut in time changes the result.
        """
        matrix, bias = self._layers["cell.{}_hh_l0"]
        size = matrix.shape[1]
        driven = self._apply("cell.{}_ih_l0", features[None]) + bias[:, None]
        hidden, cell = np.split(carried.swapaxes(0, 1), 2, axis=-1)
        states = np.empty((len(matrix), *features.shape[:2], size))
        for row in range(len(features)):
            total = (driven[:, row] + hidden @ matrix).astype(np.float32)
            gates = 0.5 + 0.5 * np.tanh(0.5 * total)
            cell = gates[..., size : 2 * size] * cell + gates[..., :size] * np.tanh(total[..., 2 * size : 3 * size])
            states[:, row] = hidden = gates[..., 3 * size :] * np.tanh(cell)
        carried[:] = np.concatenate([hidden, cell], axis=-1).swapaxes(0, 1)
        return states

    def head(
        self, hidden: np.ndarray, features: np.ndarray, rain_forecast: np.ndarray, root: np.ndarray, guess: np.ndarray
    ) -> np.ndarray:
        """The roots of relative flow [T, B, quantity, lead, knot], from h and the parts of `features.RiverInputs`.

        With s the present root, g the regression's guess, u the output's unit and a, b, c, d from the network:
        median = s + u (a + b s) + c g, and each segment's slope is u (0.5 + s / 2) softplus(d).
        """
        given = np.concatenate([features, rain_forecast], axis=-1)
        both = np.concatenate([hidden, np.broadcast_to(given, (len(hidden), *given.shape))], axis=-1)
        middle = self._apply("middle.{}", self._apply("inner.{}", both).clip(min=0)).clip(min=0)
        raw = self._apply("outer.{}", middle).mean(axis=0).reshape(*guess.shape, RAW)
        root, unit = root[..., None], output_units(self.step)
        median = root + unit * (raw[..., 0] + raw[..., 1] * root) + raw[..., 2] * guess
        slopes = np.logaddexp(0, raw[..., 3:]) * (unit * (0.5 + root / 2))[..., None]
        knots = median[..., None] + (slopes.reshape(-1, RAW - 3) @ SPREAD).reshape(*median.shape, -1)
        return knots.reshape(*root.shape[:2], len(QUANTITIES), -1, len(KNOTS))

    @cached_property
    def _layers(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {
            name: (
                np.ascontiguousarray(self.weights[name.format("weight")].swapaxes(1, 2), dtype=float),
                self.weights[name.format("bias")][:, None].astype(float),
            )
            for name in ("cell.{}_ih_l0", "cell.{}_hh_l0", "inner.{}", "middle.{}", "outer.{}")
        }

    def _apply(self, layer: str, values: np.ndarray) -> np.ndarray:
        matrix, bias = self._layers[layer]
        result = values.reshape(len(values), -1, values.shape[-1]) @ matrix + bias
        return result.reshape(len(matrix), *values.shape[1:-1], -1)

    def save(self, folder: Path | str) -> None:
        """Writes `FILES` into a folder that exists."""
        weights = safetensors.numpy.save(self.weights)
        described = {"step": self.step, "seen": self.seen, "rates": self.rates, "training": self.training}
        stored = {"version": VERSION, "sha256": checksum_of(weights, described)} | described
        (Path(folder) / WEIGHTS).write_bytes(weights)
        (Path(folder) / DESCRIPTION).write_text(json.dumps(stored, allow_nan=False) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, folder: Path | str) -> "RiverModel":
        """Raises ValueError if the files are missing, damaged or from a newer program."""
        try:
            stored = json.loads((Path(folder) / DESCRIPTION).read_bytes())
            weights, version, checksum = (Path(folder) / WEIGHTS).read_bytes(), stored.pop("version"), stored["sha256"]
            newer = version > VERSION
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"The river model in {folder} cannot be read.") from error
        if newer:
            raise ValueError(f"The river model in {folder} was saved by a newer version of this program.")
        del stored["sha256"]
        if checksum != checksum_of(weights, stored):
            raise ValueError(f"The river model in {folder} is damaged: its files do not match their checksum.")
        seen, rates = tuple(map(tuple, stored["seen"])), tuple(stored["rates"])
        return cls(stored["step"], safetensors.numpy.load(weights), seen, rates, stored["training"])


def checksum_of(weights: bytes, described: dict[str, Any]) -> str:
    """The SHA-256 of a model's weights and of its description, which loading checks."""
    return hashlib.sha256(weights + json.dumps(described, sort_keys=True).encode()).hexdigest()
