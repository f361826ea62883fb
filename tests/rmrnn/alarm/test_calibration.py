import json
from dataclasses import replace

import numpy as np
import pytest

from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.calibration import calibrate
from rmrnn.alarm.levels import raises
from rmrnn.alarm.thresholds import GRID, Tally, threshold_for
from rmrnn.engine import advance
from rmrnn.hazards import HAZARDS, events
from rmrnn.hazards.events import ALARM
from rmrnn.steps import month_of_year
from tests.rmrnn.weather import gauges, showers

FLOOD, LONG_RAIN = HAZARDS["hourly"]


def test_the_bootstrap_recovers_a_known_threshold():
    # Where false alarms come at a rate of 1 / (1000 B), an ARL0 of 500 needs B = 0.5.
    generator = np.random.default_rng(0)
    peaks = 0.02 / generator.random((200, 100))
    tally = Tally(GRID, (peaks[..., None] >= GRID).sum(axis=1), np.full(200, 2000.0))
    low, high = np.quantile(threshold_for(GRID, tally.rates(draws=tally.draws(generator)), 500), [0.025, 0.975])
    assert 0.43 < low < 0.5 < high < 0.58


def test_the_engine_gives_the_target_arl0_on_fresh_weather(hourly):
    # Each record holds some 70 false alarms at this target, so chance moves the ratio by about a sixth.
    hazard = replace(FLOOD, arl0=(200, 400, 2000), least_chance=(0, 0, 0))
    calibration = calibrate(hourly, gauges(showers("hourly", 1200)), [hazard, LONG_RAIN])
    rows = advance(hourly, [calibration], [None], gauges(showers("hourly", 1200, seed=1)))[1][0]
    busy = events.under_way(rows["observed"][:, 0], hazard.gap)
    false = [at for at in np.flatnonzero(raises(rows["level"][:, 0] >= ALARM)) if not busy[at : at + 13].any()]
    assert 0.75 < (~busy).sum() / len(false) / 400 < 1.5
    assert calibration.hazards[0].supported


def test_a_target_that_only_drizzle_could_meet_stops_at_the_lowest_threshold_and_says_so(hourly):
    hazard = replace(FLOOD, arl0=(100, 150, 1000), least_chance=(0, 0, 0))
    flood = calibrate(hourly, gauges(showers("hourly", 200)), [hazard, LONG_RAIN]).hazards[0]
    assert flood.thresholds[1] == 0.01
    assert any("rarer than the target" in note for note in flood.notes)


def test_a_long_record_gives_intervals_a_curve_and_a_check(daily_calibration, long_daily):
    assert not daily_calibration.provisional
    assert daily_calibration.until == long_daily.start[0] + long_daily.steps
    for each in daily_calibration.hazards:
        assert each.thresholds[0] < each.thresholds[1] < each.thresholds[2]
        assert all(low <= value <= high for value, (low, high) in zip(each.thresholds, each.intervals, strict=True))
        arl0s = [point.arl0 for point in each.curve if point.arl0]
        assert arl0s == sorted(arl0s)
        assert each.held_out.quiet_steps > 1000


def test_the_null_is_fitted_by_month_outside_events(daily, daily_calibration, long_daily):
    rows = advance(daily, [daily_calibration], [None], long_daily)[1][0]
    ordinary = (month_of_year("daily", long_daily.index[:, 0]) == 6) & (rows["level"] == 0).all(axis=1)
    assert daily_calibration.null.mean[6] == pytest.approx(rows["residual"][ordinary].mean(), rel=0.1)
    alarms = rows["defect_statistic"] >= daily_calibration.hazards[0].defect_threshold
    assert 250 < len(rows) / alarms.sum() < 1000


def test_it_is_stored_as_json_and_repeats_from_its_seed(daily, daily_calibration, long_daily):
    stored = json.loads(json.dumps(daily_calibration.to_dict(), allow_nan=False))
    assert Calibration.from_dict(stored) == daily_calibration == calibrate(daily, long_daily)
    with pytest.raises(ValueError, match="newer"):
        Calibration.from_dict(stored | {"version": 2})
    with pytest.raises(ValueError, match="damaged"):
        Calibration.from_dict({"version": 1})


@pytest.mark.parametrize("step", ["hourly", "daily"])
@pytest.mark.parametrize(
    "rain_mm", [[], [np.nan] * 50, [0.0], [0.0] * 60, [3.0] * 60], ids=lambda r: f"{r[:1]}x{len(r)}"
)
def test_a_short_record_stays_provisional_and_says_so(request, step, rain_mm):
    model = request.getfixturevalue(step)
    calibration = calibrate(model, gauges(rain_mm, step))
    assert calibration.provisional
    assert calibration.all_notes
    assert calibration.spi is None
    json.dumps(calibration.to_dict(), allow_nan=False)
    for own, pooled in zip(calibration.hazards, model.provisional().hazards, strict=True):
        assert not own.supported
        assert own.thresholds[1] == pytest.approx(pooled.thresholds[1], rel=0.25)


def test_where_it_never_floods_drizzle_raises_nothing(hourly):
    basin = gauges(showers("hourly", 200) / 20)
    calibration = calibrate(hourly, basin)
    assert (advance(hourly, [calibration], [None], basin)[1]["level"] < ALARM).all()


def test_a_provisional_threshold_follows_the_target(hourly):
    targets = [replace(FLOOD, arl0=(100, arl0, 10_000)) for arl0 in (100, 1000, 10_000)]
    low, middle, high = (hourly.provisional([hazard, LONG_RAIN]).hazards[0].thresholds[1] for hazard in targets)
    assert low < middle < high


@pytest.mark.parametrize("change", [{"arl0": (50, 500, 5000)}, {"window": 0}, {"threshold": np.nan}], ids=str)
def test_an_impossible_hazard_is_refused(change):
    with pytest.raises(ValueError, match="flood"):
        replace(FLOOD, **change)
