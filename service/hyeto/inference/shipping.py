"""The calibrations that ship for the shipped basins, beside the model that each was made with."""

import json
from dataclasses import replace
from pathlib import Path

from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.inference import folders
from hyeto.paths import TRAINED
from rmrnn.alarm.calibrated import Calibration, HazardCalibration
from rmrnn.hazards import river_slot
from rmrnn.river.catchment import Catchment
from rmrnn.steps import StepName


def _path(basin_id: str, step: StepName) -> Path:
    return TRAINED / step / "calibrations" / f"{basin_id}.json"


def read(definition: Definition, step: StepName) -> tuple[Calibration, str] | None:
    """The calibration and the product that it was made on, if this is a shipped basin with its area."""
    original, path = registry.shipped().get(definition.id), _path(definition.id, step)
    if original is None or original.area != definition.area or not path.exists():
        return None
    stored = json.loads(path.read_text("utf-8"))
    calibration = Calibration.from_dict(stored["calibration"])
    if original.river and original.river == definition.river:
        calibration = _with_river(calibration, original, step)
    return calibration, stored["product"]


def _with_river(calibration: Calibration, original: Definition, step: StepName) -> Calibration:
    """The river's part lies beside the river model, since it does not depend on the rain model."""
    stored = json.loads((folders.shipped_river(step) / f"{original.id}.json").read_text("utf-8"))
    fitted = replace(HazardCalibration.from_dict(stored["hazard"]), hazard=original.hazards(step)[river_slot(step)])
    return replace(
        calibration,
        until=max(calibration.until, stored["until"]),
        hazards=(*calibration.hazards[: river_slot(step)], fitted),
        catchment=stored["catchment"] and Catchment.from_dict(stored["catchment"]),
    )


def write_river(basin_id: str, step: StepName, calibration: Calibration) -> None:
    """Ships the river's part of a calibration."""
    whole = calibration.to_dict()
    stored = {"until": whole["until"], "hazard": whole["hazards"][river_slot(step)], "catchment": whole["catchment"]}
    (folders.shipped_river(step) / f"{basin_id}.json").write_text(
        json.dumps(stored, separators=(",", ":")) + "\n", "utf-8"
    )


def write(basin_id: str, step: StepName, calibration: Calibration, product: str) -> None:
    """Save a shipped basin's calibration beside the shipped model."""
    path = _path(basin_id, step)
    path.parent.mkdir(exist_ok=True)
    stored = {"product": product, "calibration": calibration.to_dict()}
    path.write_text(json.dumps(stored, separators=(",", ":"), ensure_ascii=False) + "\n", "utf-8")
