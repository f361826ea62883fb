"""A trained model, and its folder: `weights.safetensors` and `model.json`. Nothing is pickled."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.thresholds import Pool
from rmrnn.hazards import HAZARDS, REGISTERED, Hazard, river_slot
from rmrnn.network.config import ModelConfig
from rmrnn.network.forward import Ensemble
from rmrnn.nowcast.network import Nowcast
from rmrnn.river import model as river_model
from rmrnn.river.model import RiverModel
from rmrnn.steps import StepName

VERSION = 2  # which added the nowcast and scaled rain
_NOWCAST = "nowcast."  # the prefix of its weights in the file
_KM_A_DEGREE = 111.2
WEIGHTS, DESCRIPTION = "weights.safetensors", "model.json"


class HeldOutRegion(NamedTuple):
    """A circle from which a model learnt nothing at or after the step `until`, which is before its own."""

    lat: float
    lon: float
    radius_km: float
    until: int


@dataclass(frozen=True, eq=False)
class Model:
    """The weights of an ensemble, with all else that a basin needs in order to start on it."""

    blueprint: ModelConfig  # its released name, which the stored form has too; read it as `config`
    weights: dict[str, np.ndarray]  # those of network.Network, with a leading axis for the member
    until: int  # the first step that it has not seen
    pool: Pool = field(default_factory=Pool)  # how its statistics behaved in the basins that it was trained on
    training: dict[str, Any] = field(default_factory=dict)  # the options, for the record
    river: RiverModel | None = None  # only a basin with a river needs one
    nowcast: Nowcast | None = None  # it judges the reports within an hour
    held_out: tuple[HeldOutRegion, ...] = ()

    @property
    def config(self) -> ModelConfig:
        """Its shape: what goes in, how large it is, and what comes out."""
        return self.blueprint

    @property
    def step(self) -> StepName:
        """The step that it was trained on."""
        return self.config.step

    @cached_property
    def ensemble(self) -> Ensemble:
        """Its weights, ready to run in NumPy."""
        return Ensemble(self.config, self.weights)

    def with_river(self, river: RiverModel) -> "Model":
        """With this river model, whose own basins then give the pool's rates of false high-flow alarms."""
        if river.step != self.step:
            raise ValueError(f"A model that is {self.step} cannot take a river model that is {river.step}.")
        slot = river_slot(self.step)
        rates = (*(*self.pool.rates, *[()] * slot)[:slot], river.rates)
        return replace(self, river=river, pool=replace(self.pool, rates=rates))

    def until_at(self, lat: float | None, lon: float | None) -> int:
        """The first step that it has not seen near a place."""
        if lat is None or lon is None:
            return self.until
        near = (
            each.until
            for each in self.held_out
            if _KM_A_DEGREE * np.hypot(lat - each.lat, (lon - each.lon) * np.cos(np.radians(lat))) <= each.radius_km
        )
        return min(near, default=self.until)

    def provisional(self, hazards: Sequence[Hazard] | None = None) -> Calibration:
        """A calibration for a basin with no record of its own, from the basins that the model was trained on."""
        hazards = check_hazards(self.step, hazards)
        borrowed = "The thresholds are those of the model's own basins, so the rate of false alarms here is not known."
        calibrated = tuple(
            replace(self.pool.provisional(slot, hazard), notes=_unfitted_notes(hazard))
            for slot, hazard in enumerate(hazards)
        )
        return Calibration(self.until, True, calibrated, (borrowed,), self.pool.null)

    def save(self, folder: Path | str) -> None:
        """Writes its files into `folder`, which is made if need be."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        nowcast = {_NOWCAST + name: each for name, each in self.nowcast.weights.items()} if self.nowcast else {}
        weights = safetensors.numpy.save(self.weights | nowcast)
        described = {"until": self.until, "blueprint": asdict(self.blueprint), "training": self.training}
        described |= {"pool": asdict(self.pool), "held_out": self.held_out}
        stored = {"version": VERSION, "sha256": river_model.checksum_of(weights, described)} | described
        (folder / WEIGHTS).write_bytes(weights)
        (folder / DESCRIPTION).write_text(json.dumps(stored, allow_nan=False) + "\n", encoding="utf-8")
        if self.river:
            self.river.save(folder)

    @classmethod
    def load(cls, folder: Path | str) -> "Model":
        """The inverse of `save`. Raises ValueError if the files are missing, damaged or from a newer program."""
        folder = Path(folder)
        try:
            stored = json.loads((folder / DESCRIPTION).read_bytes())
            weights = (folder / WEIGHTS).read_bytes()
            newer = stored.pop("version") > VERSION
            intact = newer or stored.pop("sha256") == river_model.checksum_of(weights, stored)
        except OSError as error:
            raise ValueError(f"The model in {folder} cannot be read: {error.strerror}.") from error
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"The model in {folder} is damaged: {DESCRIPTION} does not describe one.") from error
        if newer:
            raise ValueError(f"The model in {folder} was saved by a newer version of this program.")
        if not intact:
            raise ValueError(f"The model in {folder} is damaged: its files do not match their checksum.")
        blueprint, pool = ModelConfig.from_dict(stored["blueprint"]), Pool.from_dict(stored["pool"])
        arrays = safetensors.numpy.load(weights)
        nowcast = {name.removeprefix(_NOWCAST): arrays.pop(name) for name in list(arrays) if name.startswith(_NOWCAST)}
        held_out = tuple(HeldOutRegion(*each) for each in stored.get("held_out", ()))
        model = cls(blueprint, arrays, stored["until"], pool, stored["training"], held_out=held_out)
        model = replace(model, nowcast=Nowcast(nowcast)) if nowcast else model
        has_river = any((folder / name).exists() for name in river_model.FILES)
        return model.with_river(RiverModel.load(folder)) if has_river else model


def check_hazards(step: StepName, hazards: Sequence[Hazard] | None) -> tuple[Hazard, ...]:
    """The step's defaults for None. Anything else must be those, and perhaps more, in their registered order."""
    names = [hazard.name for hazard in REGISTERED[step]][: max(len(HAZARDS[step]), len(hazards or ()))]
    if hazards is not None and [hazard.name for hazard in hazards] != names:
        raise ValueError(f"The hazards of the {step} step must be {' and '.join(names)}, in that order.")
    return tuple(hazards or HAZARDS[step])


def _unfitted_notes(hazard: Hazard) -> tuple[str, ...]:
    return tuple(
        filter(None, [hazard.unwatched(None) or (hazard.unset_threshold_note if hazard.times_a_year else None)])
    )
