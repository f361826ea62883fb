import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from rmrnn import hazards, record
from rmrnn.alarm.calibration import calibrate
from rmrnn.distribution import KNOTS
from rmrnn.engine import advance
from rmrnn.features.windows import RainHistory
from rmrnn.hazards import HAZARDS, Hazard
from rmrnn.hazards.drought import Drought, drought_chance
from rmrnn.hazards.events import ALARM
from rmrnn.hazards.heavy_rain import LONG_RAIN
from tests.rmrnn.weather import gauges, showers


def test_the_chance_of_drought_is_that_the_rain_to_come_falls_short_of_what_leaves_the_window(daily):
    # 1 mm a day, and 40 mm on the oldest day but one, which leaves the window the day after tomorrow.
    rain_mm = np.r_[np.ones(2), 40, np.ones(88)][:, None]
    history = RainHistory(rain_mm[:90], rain_mm[90:])
    every_lead = np.r_[logit(0.6), np.log(8) + KNOTS]
    parameters = np.array([[[every_lead] * daily.config.outputs]])
    chance = drought_chance(daily.config, parameters, history, np.full((1, 1, 4), 100.0))
    # In three days 87 mm are left and in four 86, so more than 13 mm would avert two days under 100 mm.
    assert chance.item() == pytest.approx(1 - 0.6 * stats.lognorm(1, scale=8).sf(13))


def test_a_hazard_made_by_its_name_is_of_its_own_kind():
    made = Hazard("drought", -1.0, 90, (250, 500, 2500), 30, 30, 30, well_ahead=7, horizon=14, hold=5, quiet=10)
    assert type(made) is Drought
    assert pickle.loads(pickle.dumps(made)) == made


def test_a_registered_hazard_is_calibrated_stepped_and_stored_beside_older_steps(hourly, monkeypatch):
    spell = replace(LONG_RAIN, name="wet_spell", threshold=300.0, window=72)
    before = hazards.REGISTERED["hourly"]
    monkeypatch.setitem(hazards.REGISTERED, "hourly", (*before, spell))
    fitted = calibrate(hourly, gauges(showers("hourly", 60)), (*before, spell))
    rain = gauges([0] * 48 + [4.5] * 70)
    rows, old = (advance(hourly, [each], [None], rain)[1][0] for each in (fitted, hourly.provisional()))
    assert np.argmax(rows["observed"][:, -1]) == 48 + 66  # 67 hours of 4.5 mm are the first over 300
    assert rows["level"][-1, -1] >= ALARM
    assert not rows["observed"][:, : len(HAZARDS["hourly"])].any()
    stored = record.unpack("hourly", [old[-1].tobytes(), rows[-1].tobytes()])
    assert stored["informed"][:, -1].tolist() == [False, True]
    assert stored["statistic"][0, 0] == old["statistic"][-1, 0]
