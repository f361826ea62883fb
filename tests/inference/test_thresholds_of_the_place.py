"""`times_a_year`, least chances and return periods, from a basin's file to its summary."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hyeto.basins import membership, registry
from hyeto.basins.definition import validate
from hyeto.cli import describing
from hyeto.errors import InvalidInput
from hyeto.inference import calibrations, fitting
from hyeto.paths import TRAINED
from rmrnn.engine import advance
from rmrnn.hazards import HAZARDS
from rmrnn.model import Model
from tests.catchment import Catchment, this_hour
from tests.rmrnn.weather import gauges, showers


def hazards_of(step="hourly", **settings):
    return validate({"id": "x", "area": {"gauges": ["a"]}, "tracks": {step: settings}}, "x.toml").hazards(step)


@pytest.mark.parametrize(
    ("step", "settings", "cause"),
    [
        ("hourly", {"flood": {"times_a_year": 3, "threshold_mm": 30}}, "either threshold_mm or times_a_year"),
        ("hourly", {"flood": {"times_a_year": 0}}, "times_a_year"),
        ("daily", {"drought": {"times_a_year": 1}}, "cannot set the threshold of drought"),
        ("hourly", {"flood": {"least_chance": {"watch": 0.3, "alarm": 0.1}}}, "must not fall"),
        ("hourly", {"flood": {"least_chance": {"alarm": 10}}}, "least_chance.alarm"),
    ],
)
def test_a_setting_that_makes_no_sense_is_refused_with_its_cause(step, settings, cause):
    with pytest.raises(InvalidInput, match=cause):
        hazards_of(step, **settings)


def test_least_chances_that_are_not_set_stay_in_order():
    assert hazards_of(flood={"least_chance": {"alarm": 0.4}})[0].least_chances == (0.02, 0.4, 0.4)
    assert hazards_of(flood={"least_chance": {"alarm": 0}})[0].least_chances == (0, 0, 0.25)


def test_no_level_is_raised_by_the_forecast_under_its_least_chance():
    model, least = Model.load(TRAINED / "hourly"), (0.1, 0.2, 0.5)
    calibration = model.provisional([replace(HAZARDS["hourly"][0], threshold=25), HAZARDS["hourly"][1]])
    flood = replace(calibration.hazards[0], thresholds=(1e-3, 2e-3, 3e-3), least_chances=least)
    calibration = replace(calibration, hazards=(flood, calibration.hazards[1]))
    [rows] = advance(model, [calibration], [None], gauges(showers("hourly", 200)))[1]
    rises = (np.diff(rows["level"][:, 0].astype(int), prepend=0) > 0) & ~rows["observed"][:, 0]
    assert rises.sum() > 10
    assert (rows["onset_probability"][rises, 0] >= np.take(least, rows["level"][rises, 0] - 1)).all()


def test_times_a_year_sets_the_threshold_that_is_then_served_with_the_rarity_of_a_large_total(database):
    creek = Catchment(database, gauges=1, flood={"times_a_year": 4}, long_rain={"threshold_mm": 1500})
    rain_mm = (showers("hourly", 4 * 365)[:, 0] / 4).round(1)
    creek.rain([*rain_mm, 0, 0, 0], ending=this_hour() - 1, run=False)
    with database.begin() as connection:
        membership.refresh(connection)
    fitted = fitting.calibrate(database, creek.id, "hourly", this_hour())
    threshold_mm = fitted.hazards[0].hazard.threshold
    over = np.flatnonzero(pd.Series(0.99 * rain_mm).rolling(3).sum() > threshold_mm)
    assert (np.diff(over, prepend=-99) > 12).sum() == pytest.approx(16, abs=1)

    creek.rain([threshold_mm * 1.05], ending=this_hour())
    status = creek.status()
    assert (status.event.threshold, status.observed, status.return_period) == (threshold_mm, True, None)
    creek.rain([threshold_mm * 4], ending=this_hour())
    assert "less than once in 3 years here" in creek.status().summary
    with database.begin() as connection:
        definition = registry.get(connection, creek.id)
        assert calibrations.hazards_in_force(connection, definition, "hourly")[0].threshold == threshold_mm
        shown = "\n".join(describing.basin(connection, definition))
    assert f"{threshold_mm:g} mm was passed 16 times in 4.0 years" in shown
    assert "1500 mm was never passed in 4.0 years of record. One that suits this place is" in shown
