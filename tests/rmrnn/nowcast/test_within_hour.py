"""Judging the flood at each report, on the shipped model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hyeto.paths import TRAINED
from rmrnn.alarm.hindcast import run_hindcast
from rmrnn.alarm.thresholds import GRID
from rmrnn.engine import advance, advance_with_reports
from rmrnn.features.sub_hourly import EARLIER_HOURS, SubHourly, curves_of
from rmrnn.hazards import HAZARDS
from rmrnn.model import Model
from rmrnn.nowcast import training
from tests.rmrnn.weather import gauges, showers

MODEL = Model.load(TRAINED / "hourly")
CALIBRATION = MODEL.provisional()
DRY_HOURS = 30


def reporting(five_minutes_mm, intervals, roles=None):
    """A basin whose gauges each report rain [5 minutes, gauge] at their own interval."""
    hours = five_minutes_mm.reshape(-1, 12, len(intervals))
    hours = np.concatenate([np.full((EARLIER_HOURS, *hours.shape[1:]), np.nan), hours])
    amounts_mm = np.full(hours.shape, np.nan)
    for gauge, marks in enumerate(np.array(intervals) // 5):
        if marks < 12:
            amounts_mm[:, marks - 1 :: marks, gauge] = hours[..., gauge].reshape(len(hours), -1, marks).sum(axis=2)
    listed, hourly_mm = np.nonzero(np.isfinite(amounts_mm).any(axis=1)), hours.sum(axis=1)
    curves = curves_of(np.zeros(hourly_mm.shape), listed, amounts_mm.swapaxes(1, 2)[listed])
    short = SubHourly(hourly_mm, np.zeros(hourly_mm.shape, bool), *curves)
    return replace(gauges(hourly_mm[EARLIER_HOURS:], roles=roles), sub_hourly=short)


def cloudburst(count=3):
    """Dry, then 5 mm every five minutes for an hour and a half, and dry again."""
    return np.r_[np.zeros(12 * DRY_HOURS), np.full(18, 5.0), np.zeros(12 * 20 - 18)][:, None] * np.ones(count)


def stormy(days, count):
    hourly_mm = showers("hourly", days, count)
    shares = np.random.default_rng(1).dirichlet(np.ones(12), len(hourly_mm))
    return (hourly_mm[:, None] * shares[..., None]).reshape(-1, count)


def run(basin, calibration=CALIBRATION):
    _, [records], reports = advance_with_reports(MODEL, [calibration], [None], basin)
    return records, reports, reports["minute"] - 60 * (basin.start[0] - 1)


@pytest.mark.parametrize("intervals", [(5, 5, 5), (10, 10, 10), (15, 15, 15), (5, 10, 15), (10, 10, 60)])
def test_a_cloudburst_is_warned_of_before_it_passes_the_threshold_and_before_the_hour_ends(intervals):
    records, reports, minute = run(reporting(cloudburst(), intervals))
    assert minute[reports["level"] >= 2][0] - 60 * DRY_HOURS <= 20  # 50 mm have fallen after 50 minutes
    assert records["level"][DRY_HOURS - 1, 0] == 0 and records["level"][DRY_HOURS, 0] >= 2
    assert records["level"][-1, 0] == 0


@pytest.mark.parametrize("interval", [5, 10, 15])
def test_each_report_has_the_rolling_total_of_the_readings(interval):
    rain_mm = stormy(10, 3)
    _, reports, minute = run(reporting(rain_mm, [interval] * 3))
    expected_mm = pd.Series(rain_mm.mean(axis=1)).rolling(36, min_periods=1).sum().to_numpy()
    assert len(reports) > 100 and not (minute % interval).any()
    np.testing.assert_allclose(reports["total_mm"], expected_mm[minute // 5 - 1], atol=1e-3)


def test_an_hourly_gauge_yet_to_report_adds_nothing_to_the_total():
    _, reports, minute = run(reporting(cloudburst(), (10, 60, 60)))
    assert reports["total_mm"][minute == 60 * DRY_HOURS + 50] == pytest.approx(50 / 3, abs=1e-3)


def test_no_later_reading_changes_a_judgement():
    rain_mm, layout = stormy(10, 5), ((5, 15, 60, 10, 60), [0, 0, 0, 1, 1])
    _, whole, minute = run(reporting(rain_mm, *layout))
    for cut in minute[np.argsort(-whole["onset_probability"])[:4]]:
        changed_mm = np.where(np.arange(len(rain_mm))[:, None] < cut // 5, rain_mm, 3.0)
        _, other, other_minute = run(reporting(changed_mm, *layout))
        assert other[other_minute <= cut].tolist() == whole[minute <= cut].tolist()


def test_cutting_time_changes_no_judgement():
    basin = reporting(stormy(6, 3), (10, 10, 60))
    records, whole, _ = run(basin)
    states, parts, steps = [None], [], []
    for first in range(0, basin.steps, 7):
        states, rows, reports = advance_with_reports(MODEL, [CALIBRATION], states, basin.rows(first, first + 7))
        parts.append(reports), steps.append(rows[0])
    assert np.concatenate(parts).tolist() == whole.tolist() != []
    np.testing.assert_array_equal(np.concatenate(steps)["level"], records["level"])


def test_the_hourly_forecast_is_the_same_with_and_without_short_readings_and_dry_hours_have_no_reports():
    basin = reporting(cloudburst(), (10, 10, 10))
    records, _, minute = run(basin)
    [hourly] = advance(MODEL, [CALIBRATION], [None], replace(basin, sub_hourly=None))[1]
    np.testing.assert_array_equal(records["forecast"], hourly["forecast"])
    assert (minute.min(), minute.max()) == (60 * DRY_HOURS + 10, 60 * DRY_HOURS + 90 + 170)


def test_a_spike_that_two_dry_gauges_contradict_raises_no_alarm_between_hours():
    rain_mm = np.zeros((12 * (DRY_HOURS + 1), 3))
    rain_mm[12 * DRY_HOURS : 12 * DRY_HOURS + 2, 0] = 80
    _, reports, minute = run(reporting(rain_mm, (10, 10, 10)))
    assert len(reports) and reports["level"][minute % 60 > 0].max() < 2


def test_calibration_counts_the_alarms_that_the_step_function_raises():
    basin = reporting(stormy(200, 3), (10, 10, 10))
    flood = replace(HAZARDS["hourly"][0], least_chance=(0, 0, 0))
    hindcast, column = run_hindcast(MODEL, basin, (flood, HAZARDS["hourly"][1])), 14
    first, second = hindcast.draft.hazards
    thresholds = (GRID[column] / 2, GRID[column], 100.0)
    records, _, _ = run(basin, replace(hindcast.draft, hazards=(replace(first, thresholds=thresholds), second)))
    raised = np.diff((records["level"][:, 0] >= 2).astype(int), prepend=0) > 0
    counted = hindcast.trials(MODEL.pool.null, ["outlook"])[0]["outlook"].tally.false_alarms[:, column].sum()
    assert counted == (raised & ~hindcast.truths[0].excused).sum() > 0


def test_a_trained_nowcast_tells_coming_floods_from_other_rain_and_is_saved_with_its_model(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_UPDATES", 250)
    monkeypatch.setattr(training, "_VIEWS", 2)
    rain_mm = stormy(300, 2)
    replace(MODEL, nowcast=training.train([reporting(rain_mm[: 12 * 24 * 150], (15, 15))])).save(tmp_path)
    later_mm, flood = rain_mm[12 * 24 * 150 :], replace(HAZARDS["hourly"][0], threshold=25)
    basin, calibration = reporting(later_mm, (15, 15)), MODEL.provisional((flood, HAZARDS["hourly"][1]))
    reports = advance_with_reports(Model.load(tmp_path), [calibration], [None], basin)[2]
    reports = reports[~reports["observed"]]
    peak_mm = pd.Series(later_mm.mean(axis=1)).rolling(36).sum().rolling(24).max().shift(-24).to_numpy()
    came = peak_mm[(reports["minute"] - 60 * (basin.start[0] - 1)) // 5 - 1] > 25
    assert np.mean((reports["onset_probability"] - came) ** 2) < 0.8 * came.var()
