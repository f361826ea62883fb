from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from rmrnn import record
from rmrnn.alarm.drivers import WINDOW, drivers
from rmrnn.alarm.levels import raises
from rmrnn.distribution import Forecast
from rmrnn.engine import advance
from rmrnn.hazards import HAZARDS
from rmrnn.hazards.events import ALARM, NORMAL, SEVERE, WATCH
from tests.rmrnn.weather import gauges, showers, together

NAN = np.nan
DRY = [0.0] * 48


def run(model, basin, calibration=None):
    return advance(model, [calibration or model.provisional()], [None], basin)[1][0]


def untidy(step, seed, start="2023-06-01"):
    """Storms, gaps, doubtful readings and a thermometer that comes and goes."""
    generator, rain_mm = np.random.default_rng(seed), 3 * showers(step, 10 if step == "hourly" else 240, 4, seed)
    rain_mm[generator.random(rain_mm.shape) < 0.2] = NAN
    rain_mm[100:104] = NAN
    rain_mm[120:] *= step == "hourly"
    temp_c = np.where(generator.random(rain_mm.shape) < 0.7, NAN, generator.normal(22, 3, rain_mm.shape))
    doubtful = generator.random(rain_mm.shape) < 0.1
    return gauges(rain_mm, step, start=start, roles=[0, 0, 0, 1], doubtful=doubtful, temp_c=temp_c)


@pytest.mark.parametrize("step", ["hourly", "daily"])
def test_cuts_in_time_and_batching_change_no_byte(request, step):
    model = request.getfixturevalue(step)
    usual = request.getfixturevalue("daily_calibration") if step == "daily" else model.provisional()
    other = model.provisional([HAZARDS[step][0], replace(HAZARDS[step][1], window=5, threshold=40.0)])
    basins, calibrations = [untidy(step, 1), untidy(step, 2, "2024-02-20"), untidy(step, 3)], [usual, other, usual]
    alone = [advance(model, [c], [None], basin) for c, basin in zip(calibrations, basins, strict=True)]
    batch, states, parts = together(*basins), [None] * 3, []
    for first, stop in pairwise([0, 1, 2, 23, 101, 102, 103, *range(150, 170), 240]):
        states, rows = advance(model, calibrations, states, batch.rows(first, stop))
        parts.append(rows)
    assert np.hstack(parts)["level"][..., 0].max() >= ALARM
    for position, (_, rows) in enumerate(alone):
        assert np.hstack(parts)[position].tobytes() == rows.tobytes()


def test_a_gauge_that_never_reported_changes_nothing(hourly):
    rain_mm = showers("hourly", 5, 2)
    wider = gauges(np.c_[rain_mm, np.full((len(rain_mm), 2), NAN)], roles=[0, 0, 0, 1])
    assert run(hourly, wider).tobytes() == run(hourly, gauges(rain_mm)).tobytes()


def test_a_dry_basin_warms_up_and_is_then_normal(hourly):
    rows = run(hourly, gauges(DRY))
    assert rows["warming"][:23].all()
    assert not rows["warming"][23:].any()
    assert (rows["level"] == NORMAL).all()
    assert Forecast("hourly", rows["forecast"][-1]).dry_probability()[0] > 0.9


def test_missing_is_never_zero(hourly):
    rows = run(hourly, gauges([NAN] * 48))
    assert np.isnan(rows["rain_mm"]).all()
    assert np.isnan(rows["total_mm"]).all()
    assert rows["warming"].all()
    assert not rows["informed"].any()
    assert np.isfinite(rows["forecast"]).all()


def test_a_window_that_is_mostly_missing_is_not_normal_but_can_still_warn(hourly):
    after = run(hourly, gauges([*DRY, *[NAN] * 30, *[0] * 12]))[-12:]
    assert after["missing"][[0, 1, 2, 11]].tolist() == [[2, 23], [1, 22], [0, 21], [0, 12]]
    assert after["warming"].T.tolist() == [[True] + [False] * 11, [True] * 11 + [False]]
    stormy = run(hourly, gauges([*DRY, *[NAN] * 30, 45]))[-1]
    assert stormy["level"][0] >= ALARM
    assert not stormy["observed"][0]


def test_a_building_storm_is_warned_of_before_it_floods(hourly):
    rows = run(hourly, gauges([*DRY, 2, 5, 9, 14, 22, 30]))
    assert rows["observed"][:, 0].tolist().index(True) == len(rows) - 1
    assert rows["level"][-2, 0] >= ALARM
    assert (np.diff(rows["onset_probability"][-7:, 0]) > 0).all()


@pytest.mark.parametrize("amount_mm", [51, 150, 400, 2000])
def test_an_observed_flood_raises_even_while_warming_up(hourly, amount_mm):
    rows = run(hourly, gauges([amount_mm]))
    assert rows["warming"][0, 0]
    assert rows["level"][0, 0] >= ALARM
    assert np.isfinite(rows["forecast"]).all()


def test_exactly_the_threshold_is_not_a_flood(hourly):
    assert not run(hourly, gauges([16.7, 16.6, 16.7]))["observed"].any()


def test_a_flood_clears_after_twelve_quiet_hours_with_data(hourly):
    rows = run(hourly, gauges([*DRY, 60, 0, 0, *[0] * 5, *[NAN] * 100, *[0] * 10]))
    raised = rows["level"][:, 0] >= ALARM
    assert raises(raised).sum() == 1
    last_observed, cleared = np.flatnonzero(rows["observed"][:, 0])[-1], np.flatnonzero(raised)[-1] + 1
    assert rows["informed"][last_observed + 1 : cleared + 1, 0].sum() == 12


def test_losing_data_holds_a_forecast_alarm(hourly):
    rows = run(hourly, gauges([*DRY, 5, 15, 28, *[NAN] * 200]))
    assert not rows["observed"].any()
    assert rows["level"][50, 0] >= ALARM
    assert (rows["level"][50:, 0] == rows["level"][50, 0]).all()


@pytest.mark.parametrize(
    ("last_hours", "level"),
    [
        ([[0, 0], [90, 0]], WATCH),
        ([[28, 0], [28, 0]], WATCH),
        ([[0, 0], [20, 0]], NORMAL),
        ([[0, 0], [90, NAN]], ALARM),
    ],
    ids=["contradicted", "over two hours", "under the threshold", "alone"],
)
def test_a_doubtful_reading(hourly, last_hours, level):
    rain_mm = np.r_[np.zeros((48, 2)), last_hours]
    rain_mm = np.c_[rain_mm, np.repeat(rain_mm[:, 1:], 8, axis=1)]
    doubtful = np.zeros(rain_mm.shape, bool)
    doubtful[-1, 0] = True
    last = run(hourly, gauges(rain_mm, doubtful=doubtful))[-1]
    assert min(last["level"][0], ALARM) == level
    assert last["doubtful"][0] == (level > NORMAL)


def test_a_reading_rejected_on_suspicion_still_counts_towards_its_gauges_total(hourly):
    rain_mm, suspect_mm = np.zeros((51, 9)), np.full((51, 9), NAN)
    rain_mm[-3:, 0], suspect_mm[-1, 0] = [24, 24, NAN], 24
    last = run(hourly, replace(gauges(rain_mm), suspect_mm=suspect_mm))[-1]
    assert (last["level"][0], last["doubtful"][0], last["details"][0, 0], last["rain_mm"]) == (WATCH, True, 72, 0)


def test_a_drought_is_raised_ahead_grows_severe_and_clears(daily, daily_calibration, long_daily):
    usual_mm = long_daily.rain_mm.mean()
    rain_mm = [*[usual_mm] * 150, *[0] * 100, *[3 * usual_mm] * 90]
    rows = run(daily, gauges(rain_mm, "daily"), daily_calibration)
    level = rows["level"][:, 0]
    [raised] = np.flatnonzero(raises(level >= ALARM))
    assert 3 <= np.argmax(rows["spi3"] < -1) - raised <= 30
    assert rows["spi3"][np.argmax(level == SEVERE)] <= -1.5
    assert level[-1] == NORMAL


def test_a_season_that_is_usually_rainless_is_no_drought(daily, daily_calibration):
    desert = replace(daily_calibration, spi=replace(daily_calibration.spi, dry=np.full(365, 0.6)))
    rows = run(daily, gauges(np.zeros(200), "daily"), desert)
    assert not rows["onset_probability"][100:, 0].any()
    assert (rows["level"] == NORMAL).all()


def test_without_an_spi_fit_drought_stays_warming_up(daily):
    rows = run(daily, gauges(np.zeros(200), "daily"))
    assert rows["warming"][-1].tolist() == [True, False]
    assert (rows["level"] == NORMAL).all()


def test_another_models_state_is_refused(hourly, daily):
    states, _ = advance(daily, [daily.provisional()], [None], gauges([1.0], "daily"))
    with pytest.raises(ValueError, match="another model"):
        advance(hourly, [hourly.provisional()], states, gauges([1.0]))


def test_records_come_back_from_bytes_and_others_are_refused(hourly):
    rows = run(hourly, gauges(showers("hourly", 1)))
    blobs = [row.tobytes() for row in rows]
    assert record.unpack("hourly", blobs).tobytes() == rows.tobytes()
    assert len(record.unpack("hourly", [])) == 0
    with pytest.raises(ValueError, match="newer"):
        record.unpack("hourly", [b"\x03" + blobs[0][1:]])
    with pytest.raises(ValueError, match="not daily"):
        record.unpack("daily", blobs)


def test_drivers_name_where_the_rain_is(hourly):
    here, nearby = np.zeros((2, WINDOW["hourly"], 3))
    here[-3:, 0], nearby[-3:, 1:] = 15, 40
    batch = together(*(gauges(rain_mm, roles=[0, 1, 1]) for rain_mm in (here, nearby, 0 * here)))
    shares = [flood for flood, _ in drivers(hourly, [hourly.provisional()] * 3, batch)]
    assert shares == [{"precipitation": 1.0}, {"nearby_rain": 1.0}, {"precipitation": 1.0}]
