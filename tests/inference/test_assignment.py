import dataclasses
import shutil
from unittest.mock import Mock

import numpy as np
import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.errors import InvalidInput
from hyeto.inference import assignment, calibrations, fitting, folders, models, tracks
from hyeto.paths import TRAINED
from rmrnn.model import Model
from rmrnn.network.training import TrainingOptions
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour

QUICK = TrainingOptions(epochs=1, members=1, hidden=8, views=0)


def showers(steps, seed=0):
    generator = np.random.default_rng(seed)
    return (generator.gamma(0.7, 3, steps) * (generator.random(steps) < 0.2)).round(1)


def in_use(creek):
    with creek.database.begin() as connection:
        return calibrations.of_track(connection, tracks.find(connection, creek.id).id)


def test_a_new_basin_starts_provisional_and_fits_nothing_to_its_later_record(database, monkeypatch):
    monkeypatch.setitem(assignment._ENOUGH_TO_FIT, "hourly", 100)
    creek = Catchment(database)
    creek.rain(showers(300), ending=this_hour())
    assert (creek.status().model, creek.status().provisional, in_use(creek).origin) == ("hourly", True, "pooled")
    until = in_use(creek).calibration.until
    assert until <= clock.index_of("hourly", clock.EPOCH.replace(year=2023))
    creek.rain(showers(300), ending=until + 100)
    assert (in_use(creek).origin, in_use(creek).calibration.until, creek.status().provisional) == (
        "earlier",
        until,
        True,
    )


def test_training_sees_nothing_after_until_and_replacing_the_model_keeps_the_alarm(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([*showers(600), *DRIZZLE], ending=now - 4)
    fitting.train(database, ["creek"], "hourly", now - 100, name="before", options=QUICK)
    creek.rain([*showers(90, seed=1), *STORM], ending=now)
    episode, announced = creek.status().episode, creek.announced()
    fitting.train(database, ["creek"], "hourly", now - 100, name="after", options=QUICK)
    creek.work()
    first, second = ((folders.home_folder(name) / "weights.safetensors").read_bytes() for name in ("before", "after"))
    assert first == second
    assert (creek.status().model, creek.status().episode, creek.announced()) == ("after", episode, announced)
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])


def test_a_damaged_model_is_refused_and_a_running_basin_does_not_depend_on_its_folder(database):
    folder = folders.home_folder("mine")
    shutil.copytree(TRAINED / "hourly", folder)
    creek, now = Catchment(database, model="mine"), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    (folder / "weights.safetensors").write_bytes(b"broken")
    models._loaded.clear()
    creek.rain([1], ending=now)
    assert (creek.status().state, creek.status().model) == ("normal", "mine")
    with pytest.raises(InvalidInput, match=r"model mine cannot be used.*damaged"):
        fitting.calibrate(database, "creek", "hourly", now, model="mine")


def test_a_changed_event_takes_effect(database):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, 4, 5, 4], ending=this_hour())
    stricter = validate(creek.definition | {"tracks": {"hourly": {"flood": {"threshold_mm": 12}}}}, "creek")
    with database.begin() as connection:
        registry.add(connection, [stricter], actor="test", replace=True)
    creek.work()
    assert (creek.status().event.threshold, creek.status().observed) == (12, True)


def test_another_product_is_said_and_recalibrated_on_once_it_has_the_history(database, monkeypatch):
    monkeypatch.setitem(assignment._ENOUGH_TO_REPLACE, "hourly", 400)
    creek, now = Catchment(database), this_hour()
    creek.rain(showers(300), ending=now - 3000)
    fitting.calibrate(database, "creek", "hourly", now)
    creek.stations = [dataclasses.replace(creek.stations[0], id="cell", product="era5-land")]
    creek.rain(showers(300), ending=now - 200)
    assert "fed by era5-land but was calibrated on another record of rain" in creek.status().caveats[0]
    creek.rain(showers(200), ending=now)
    assert (in_use(creek).product, in_use(creek).origin) == ("era5-land", "automatic")


def test_a_long_span_with_little_rain_does_not_replace_a_calibration(database, monkeypatch):
    monkeypatch.setitem(assignment._ENOUGH_TO_REPLACE, "hourly", 400)
    creek, now = Catchment(database), this_hour()
    creek.rain(showers(100), ending=now - 3000)
    fitting.calibrate(database, "creek", "hourly", now)
    creek.stations = [dataclasses.replace(creek.stations[0], id="cell", product="era5-land")]
    for ending in (now - 500, now):
        creek.rain(showers(100), ending=ending)
    assert (in_use(creek).product, in_use(creek).origin) == ("gauge", "fitted")


def test_the_worker_fits_again_only_when_the_years_that_it_fitted_on_change(database, monkeypatch):
    monkeypatch.setitem(assignment._ENOUGH_TO_FIT, "hourly", 100)
    fits = Mock(wraps=assignment.calibrate)
    monkeypatch.setattr(assignment, "calibrate", fits)
    creek, until = Catchment(database), Model.load(TRAINED / "hourly").until
    creek.rain(showers(600), ending=until + 400)
    creek.rain([7], ending=until + 10)
    creek.in_one_pass()
    assert fits.call_count == 1
    creek.rain([7], ending=until - 10)
    assert fits.call_count == 2


def test_a_hazard_carries_no_caveat_about_another(database):
    creek = Catchment(database)
    creek.rain(showers(300), ending=this_hour())
    fitting.calibrate(database, "creek", "hourly", this_hour())
    creek.work()
    said = " ".join(creek.status().caveats)
    assert "false flood alarm" in said
    assert "long rain" not in said
