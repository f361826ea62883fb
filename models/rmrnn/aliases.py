"""The paths that released programs import, and where their contents are now. New code uses the new paths."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each released module, with the modules that now hold its contents.
MOVED: dict[str, tuple[str, ...]] = {
    "batches": ("network.batches",),
    "blueprint": ("network.config",),
    "calibrated": ("alarm.calibrated",),
    "calibration": ("alarm.calibration",),
    "climate": ("climatology.usual_rain",),
    "covariates": ("features.covariates",),
    "detectors": ("alarm.detectors",),
    "events": ("hazards.events", "hazards", "hazards.hazard", "hazards.heavy_rain", "climatology.spi"),
    "examples": ("network.examples",),
    "explanation": ("alarm.drivers",),
    "features": ("features.vector",),
    "forward": ("network.forward",),
    "levels": ("alarm.levels",),
    "losses": ("network.losses",),
    "neighbourhood": ("features.gauges", "features.areal_rainfall"),
    "network": ("network.layers",),
    "outlook": ("hazards.heavy_rain", "hazards.drought"),
    "rehearsal": ("alarm.hindcast",),
    "spi": ("climatology.spi",),
    "thresholds": ("alarm.thresholds",),
    "training": ("network.training",),
    "windows": ("features.windows",),
}
RENAMED = {
    "blueprint.Blueprint": "ModelConfig",
    "climate.Climate": "UsualRain",
    "levels.standing": "hysteresis",
    "outlook.drought": "drought_chance",
    "outlook.heavy_rain": "heavy_rain_chance",
    "rehearsal.Rehearsal": "Hindcast",
    "rehearsal.rehearse": "run_hindcast",
}


def lookup(module: str) -> Callable[[str], Any]:
    """A `__getattr__` (PEP 562) for a released module, which finds each of its names where it is now."""
    old = module.removeprefix("rmrnn.")

    def attribute(name: str) -> Any:
        # Two released modules are now packages. Python asks a package for a submodule before it imports it.
        if not name.startswith("__") and not _has_submodule(module, name):
            for new in MOVED[old]:
                found = vars(importlib.import_module(f"rmrnn.{new}"))
                if (renamed := RENAMED.get(f"{old}.{name}", name)) in found:
                    return found[renamed]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return attribute


def _has_submodule(module: str, name: str) -> bool:
    folders = vars(sys.modules[module]).get("__path__")
    return bool(folders and PathFinder.find_spec(f"{module}.{name}", folders))


class Finder(MetaPathFinder, Loader):
    """Python asks it last, and so only for a module that has no file."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claims the paths in `MOVED`."""
        package, _, old = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "rmrnn" and old in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """Leaves the module empty but for its `lookup`."""
        vars(module)["__getattr__"] = lookup(module.__name__)
