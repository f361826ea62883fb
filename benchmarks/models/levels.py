"""On the shipped hourly model: what a least chance costs, and what short readings do to a calibration made on hours.

Prints two tables of docs/verification.md. The one of least chances uses only years before each suite's test.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.models import world
from benchmarks.verify import install
from benchmarks.verify.install import shown
from benchmarks.verify.suites import SUITES
from hyeto.paths import TRAINED
from rmrnn.alarm.hindcast import ThresholdTrial, run_hindcast
from rmrnn.alarm.thresholds import GRID, threshold_for
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import HAZARDS, Hazard
from rmrnn.model import Model

_SUITES = ("taiwan-hourly", "rio-hourly", "texas-hill-hourly", "franconia-hourly")
_LEAST = {"watch": (0, 0.02, 0.05), "alarm": (0, 0.05, 0.1), "severe": (0, 0.25, 0.5)}
_EARLY_HOURS = 8 * world.YEAR_HOURS
_FLOOD, _LONG_RAIN = HAZARDS["hourly"]


def basins(reference: Path, name: str, network: world.Network) -> Iterator[tuple[Gauges, Hazard]]:
    """Each basin of a suite, with its flood."""
    suite = next(each for each in SUITES if each.name == name)
    for definition in suite.basins(reference, suite):
        area, flood = definition["area"], definition["tracks"]["hourly"].get("flood", {})
        centre = int(np.hypot(network.lat - area["lat"], network.lon - area["lon"]).argmin())
        yield network.basin(centre, area["radius_km"]), replace(_FLOOD, threshold=flood.get("threshold_mm", 50))


def trial(model: Model, record: Gauges, flood: Hazard) -> ThresholdTrial:
    """The flood's alarm at every threshold."""
    return run_hindcast(model, record, (flood, _LONG_RAIN)).trials(model.pool.null, ["outlook"])[0]["outlook"]


def figures(trials: list[ThresholdTrial], thresholds: list[float]) -> tuple[float, float]:
    """The share of events that were warned of early, and the ARL0 in hours, each basin at its own threshold."""
    pairs = [(each, np.abs(np.log(GRID / at)).argmin()) for each, at in zip(trials, thresholds, strict=True)]
    warned = np.concatenate([each.warned[:, column] for each, column in pairs])
    false_alarms = sum(each.tally.false_alarms[:, column].sum() for each, column in pairs)
    return warned.mean(), sum(each.tally.quiet.sum() for each in trials) / max(false_alarms, 1)


def fitted(trials: list[ThresholdTrial], arl0: float, least: float) -> list[float]:
    """Each basin's threshold for an ARL0, or the odds of the least chance."""
    return [max(float(threshold_for(GRID, each.tally.rates(), arl0)), least / (1 - least)) for each in trials]


def least_chance_rows(model: Model, reference: Path) -> Iterator[list[str]]:
    """For each suite and level: the share warned early, with the ARL0, at each least chance."""
    for region in (each for each in world.REGIONS if each.folder in _SUITES):
        found = basins(reference, region.folder, world.read(reference / "records", region))
        trials = [trial(model, record.rows(-_EARLY_HOURS), flood) for record, flood in found]
        for (level, chances), arl0 in zip(_LEAST.items(), _FLOOD.arl0, strict=True):
            scores = [(100 * least, *figures(trials, fitted(trials, arl0, least))) for least in chances]
            yield [
                region.folder,
                level,
                *(f"{percent:g} %: {shown(early)} ({hours:,.0f} h)" for percent, early, hours in scores),
            ]


def minutes_rows(model: Model, reference: Path) -> Iterator[list[str]]:
    """Rio's ARL0 in 2017-24 with and without its quarter hours, at thresholds fitted on the hours alone of 2012-16."""
    rio = world.read_quarter_hours(reference / "records" / "rio-15min", 2025)
    cut, found = world.hour_of(2017) - int(rio.gauges.start[0]), list(basins(reference, "rio-hourly", rio))
    early = [trial(model, replace(record.rows(0, cut), sub_hourly=None), flood) for record, flood in found]
    thresholds = [fitted(early, *each) for each in zip(_FLOOD.arl0, _FLOOD.least_chances, strict=True)]
    for name, kept in (("Quarter hours", {}), ("Hours alone", {"sub_hourly": None})):
        trials = [trial(model, replace(record.rows(cut), **kept), flood) for record, flood in found]
        yield [name, *(f"{figures(trials, each)[1]:,.0f} h" for each in thresholds)]


def main() -> None:
    reference, model = install.parser(__doc__).parse_args().reference, Model.load(TRAINED / "hourly")
    heads = ("Suite", "Level", "With none", "The default", "A higher one")
    print(install.table(heads, least_chance_rows(model, reference)))
    print(install.table(("Readings", *(f"ARL0 of `{level}`" for level in _LEAST)), minutes_rows(model, reference)))


if __name__ == "__main__":
    main()
