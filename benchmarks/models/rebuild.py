"""Rebuilds a shipped model, and the shipped basins' calibrations, from the reference records.

The records go through the import, the quality control and the basin definitions that an install uses, in a throwaway
home. The model and calibrations in models/trained are replaced.
"""

import gzip
import os
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.models import world
from benchmarks.verify import install
from benchmarks.verify.suites import SUITES
from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.cli.arguments import first_step
from hyeto.db.connection import Database
from hyeto.errors import InvalidInput
from hyeto.inference import inputs, shipping, tracks
from hyeto.paths import TRAINED
from rmrnn.alarm.calibration import calibrate, fit_pool
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.hazards import HAZARDS
from rmrnn.model import Model
from rmrnn.network.training import TrainingOptions, train
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName

UNTIL: dict[StepName, str] = {"hourly": "2023-01-01", "daily": "2006-01-01"}
# A calibration ends on the first of these dates that has so many years before it, which leaves a period to backtest on.
# Failing that, it takes the whole record.
CALIBRATION_ENDS: dict[StepName, tuple[tuple[str, int], ...]] = {
    "hourly": (("2023-01-01", 1),),
    "daily": (("2006-01-01", 24), ("2020-01-01", 10)),
}
TRAINED_ON = ("taiwan-hourly", "texas-daily", "horn-daily")  # verification suites
# Beside those suites' basins, every station of these folders is trained on as a basin of its own. The hourly model's
# records are too many to import, and world.py reads them in place.
FOLDERS: dict[StepName, tuple[str, ...]] = {
    "hourly": (),
    "daily": ("texas-daily", "horn-daily", "taiwan-daily"),
}


@dataclass(frozen=True)
class Basin:
    id: str
    product: str
    record: Gauges

    def before(self, step: StepName, date: str) -> Gauges:
        return self.record.rows(0, max(first_step(step, date, "until") - int(self.record.start[0]), 0))


def years_in(step: StepName, record: Gauges) -> float:
    return np.isfinite(record.rain_mm[:, record.role == INSIDE]).any(axis=1).sum() / PER_DAY[step] / YEAR_DAYS


def load(hyeto: install.Install, records: Path, step: StepName) -> list[str]:
    """Imports the records and adds the basins to train on. Returns those that set the provisional thresholds."""
    suites = [suite for suite in SUITES if suite.step == step and suite.name in TRAINED_ON]
    folders = {suite.name: suite.import_options for suite in suites} | dict.fromkeys(FOLDERS[step], ())
    if step == "daily":
        folders["taiwan-hourly"] = ()  # the reservoirs' daily tracks are fed from hourly gauges
    for folder, options in folders.items():
        hyeto.run("import", records / folder, *options)
    return [hyeto.add_basin(each) for suite in suites for each in suite.basins(records.parent, suite)]


def _stations_before(folder: Path, date: str) -> Iterator[str]:
    for path in sorted(folder.glob("*.csv.gz")):
        with gzip.open(path, "rt", encoding="utf-8") as lines:
            next(lines)
            if next(lines) < date:
                yield path.name.removesuffix(".csv.gz")


def read_basins(database: Database, step: StepName, stations: list[str]) -> Iterator[Basin]:
    """Every basin that has a record, once each of `stations` has been made one."""
    with database.begin() as connection:
        known = {definition.id for definition in registry.definitions(connection)}
        singles = [
            {"id": name, "area": {"gauges": [name]}, "tracks": {step: {}}} for name in stations if name not in known
        ]
        registry.add(connection, [Definition.model_validate(single) for single in singles], actor="cli")
        for definition in registry.definitions(connection):
            if step in definition.tracks:
                track = tracks.find(connection, definition.id, step)
                with suppress(InvalidInput):  # a shipped basin of which the reference records hold nothing
                    yield Basin(definition.id, track.product, inputs.record(connection, track))


def fit_model(step: StepName, basins: list[Basin], pooled: list[str], folder: Path) -> Model:
    # Each Ethiopian basin is one grid point, which is there already.
    records = {basin.id: basin.before(step, UNTIL[step]) for basin in basins if not basin.id.startswith("ethiopia-")}
    if step == "hourly":
        model = world.fit_model(folder)
    else:
        usable = [record for record in records.values() if years_in(step, record) >= 1]
        print(f"Training on {len(usable)} basins, {sum(years_in(step, each) for each in usable):.0f} basin-years.")
        model = train(usable, step, options=TrainingOptions(), pool=False)
    return replace(model, pool=fit_pool(model, [records[name] for name in pooled], HAZARDS[step]))


def calibrate_shipped(model: Model, basins: list[Basin]) -> None:
    step, definitions = model.step, registry.shipped()
    for basin in basins:
        if basin.id in definitions:
            cuts = ((basin.before(step, date), years) for date, years in CALIBRATION_ENDS[step])
            record = next((cut for cut, years in cuts if years_in(step, cut) >= years), basin.record)
            calibration = calibrate(model, record, definitions[basin.id].rain_hazards(step))
            shipping.write(basin.id, step, calibration, basin.product)
            print(basin.id, f"{years_in(step, record):.1f} years", *calibration.all_notes, sep="\n  ")


def main() -> None:
    parser = install.parser(__doc__)
    parser.add_argument("step", choices=UNTIL)
    parser.add_argument("--keep-model", action="store_true", help="only calibrate the shipped basins again")
    given = parser.parse_args()
    step, records = given.step, given.reference / "records"
    stations = [name for folder in FOLDERS[step] for name in _stations_before(records / folder, UNTIL[step])]
    with install.temporary() as hyeto:
        pooled = load(hyeto, records, step)
        os.environ.pop("HYETO_DATABASE_URL", None)
        os.environ |= {"HYETO_HOME": str(hyeto.folder / "home"), "HYETO_FEEDS": "off"}
        with closing(registry.open_basins()) as database:
            basins = list(read_basins(database, step, [] if given.keep_model else stations))
    if not given.keep_model:
        fit_model(step, basins, pooled, records).save(TRAINED / step)
    calibrate_shipped(Model.load(TRAINED / step), basins)


if __name__ == "__main__":
    main()
