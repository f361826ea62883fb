from dataclasses import replace

import numpy as np

from hyeto.alarms.grounds import has_data
from rmrnn.alarm.adjustment import adjusted
from rmrnn.alarm.calibration import calibrate
from rmrnn.alarm.thresholds import GRID
from rmrnn.engine import advance
from rmrnn.hazards.drought import DROUGHT
from rmrnn.hazards.events import SEVERE
from rmrnn.hazards.hazard import Need, SentenceFigures
from tests.rmrnn.weather import gauges, showers


def test_severe_is_calibrated_with_the_spi_that_it_waits_for(daily, daily_calibration, long_daily):
    rows = advance(daily, [daily_calibration], [None], long_daily)[1][0]
    assert daily_calibration.hazards[0].thresholds[2] < GRID[-1] / 10
    rises = np.flatnonzero(np.diff((rows["level"][:, 0] == SEVERE).astype(int)) > 0) + 1
    assert len(rises) > 5
    assert (rows["spi3"][rises] <= -1.5).all()


def test_a_basin_that_accepts_more_false_alarms_gets_a_lower_threshold(daily, daily_calibration):
    drought, flood = (each.hazard for each in daily_calibration.hazards)
    eager = adjusted(daily, daily_calibration, (replace(drought, arl0=(100, 200, 1000)), flood))
    assert eager.hazards[0].thresholds[1] < 10 <= daily_calibration.hazards[0].thresholds[1]


def test_a_season_that_is_dry_every_year_is_named_and_is_neither_drought_nor_blindness(daily):
    wet = np.abs(np.arange(6 * 365) % 365 - 210) < 60
    basin = gauges(showers("daily", 6 * 365)[:, 0] * wet, "daily", start="2001-01-01")
    rows = advance(daily, [calibrate(daily, basin)], [None], basin)[1][0][-365:]
    march, august = rows[70], rows[230]
    assert not rows["warming"].any()
    assert has_data(rows).all()
    assert (march["level"][0], march["onset_probability"][0]) == (0, 0)
    assert np.isnan(august["details"][0, 1])
    figures = SentenceFigures(-1, 0, 0, 0, False, Need.NOTHING, {"dry_season": march["details"][0, 1]})
    assert "dry in most years or all" in DROUGHT.sentences(figures)[0]
