"""The calibrations that ship for the shipped basins, beside the model that each was made with."""

import json
from pathlib import Path

from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.paths import TRAINED
from rmrnn.alarm.calibrated import Calibration
from rmrnn.steps import StepName


def _path(basin_id: str, step: StepName) -> Path:
    return TRAINED / step / "calibrations" / f"{basin_id}.json"


def read(definition: Definition, step: StepName) -> tuple[Calibration, str] | None:
    """The calibration and the product that it was made on, if this is a shipped basin with its area."""
    original, path = registry.shipped().get(definition.id), _path(definition.id, step)
    if original is None or original.area != definition.area or not path.exists():
        return None
    stored = json.loads(path.read_text("utf-8"))
    return Calibration.from_dict(stored["calibration"]), stored["product"]


def write(basin_id: str, step: StepName, calibration: Calibration, product: str) -> None:
    path = _path(basin_id, step)
    path.parent.mkdir(exist_ok=True)
    stored = {"product": product, "calibration": calibration.to_dict()}
    path.write_text(json.dumps(stored, separators=(",", ":"), ensure_ascii=False) + "\n", "utf-8")
