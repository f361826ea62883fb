"""Alarms when two things happen at once: an edit and a late reading, a report and a step that waited."""

from datetime import timedelta

import pytest

from hyeto import clock
from hyeto.basins import idle, registry
from hyeto.basins.definition import validate
from hyeto.worker.rounds import Worker
from tests.alarms.test_grounds import edit, live
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.delivery.subscribing import Hook, post
from tests.worker.test_each_report import begin, report


def redefine(creek, **fields):
    creek.definition |= fields
    with creek.database.begin() as connection:
        registry.add(connection, [validate(creek.definition, creek.id)], actor="test", replace=True)


def kinds(creek):
    return [kind for kind, _ in creek.announced() if kind.startswith("alarm.")]


def test_a_new_name_does_not_announce_what_a_lower_threshold_left_unannounced(database, wall_clock):
    creek = live(database)
    wall_clock.move(hours=40)
    creek.rain([0, 4, 5, 4] + [0] * 36, ending=this_hour())
    edit(creek, flood={"threshold_mm": 10})
    redefine(creek, name="Long Creek")
    creek.work()
    assert kinds(creek) == []


def test_a_late_flood_is_announced_though_an_edit_reaches_the_worker_with_it(database):
    creek = live(database)
    creek.rain([70], ending=this_hour() - 20, run=False)
    edit(creek, flood={"threshold_mm": 55})
    assert kinds(creek).count("alarm.raised") == 1


def test_a_flood_that_came_and_went_in_a_pause_is_not_announced_however_long_the_record(database, wall_clock):
    creek = Catchment(database)
    creek.rain(DRIZZLE * 14, ending=this_hour())
    with database.begin() as connection:
        idle.pause(connection, creek.id, actor="mei")
    wall_clock.move(hours=40)
    creek.rain([*STORM, *[0] * 36], ending=this_hour())
    with database.begin() as connection:
        idle.resume(connection, creek.id, actor="mei")
    creek.work()
    assert (creek.status().state, kinds(creek)) == ("normal", [])


@pytest.mark.parametrize("gains", [True, False])
def test_a_flood_does_not_wait_for_the_history_of_a_basin_that_gains_or_loses_a_river(database, gains):
    creek, rivers = Catchment(database), [None, {"station": "WEIR", "area_km2": 100}]
    tracks = [{"hourly": {}}, {"hourly": {"high_flow": {"threshold_m3s": 1}}}]
    redefine(creek, river=rivers[not gains], tracks=tracks[not gains])
    creek.rain(DRIZZLE * 14, ending=this_hour() - 1)
    redefine(creek, river=rivers[gains], tracks=tracks[gains])
    Worker(database).round(history=False)
    creek.rain([70], ending=this_hour(), run=False)
    Worker(database).round(history=False)
    assert (creek.status().observed, creek.sql("SELECT error FROM track_states")) == (True, [(None,)])
    creek.work()
    assert kinds(creek).count("alarm.raised") == 1


def test_a_level_from_between_steps_ends_though_most_gauges_always_miss_the_deadline(database, wall_clock):
    creek, start = begin(database)
    wall_clock.set(start + timedelta(minutes=61))
    creek.rain([60], ending=this_hour(), gauges=[0])
    assert creek.sql("SELECT count(*) FROM minimum_levels") == [(1,)]
    creek.rain([9], ending=this_hour(), gauges=[1, 2])
    creek.sql("UPDATE minimum_levels SET quiet_steps = 1")
    for hour in (2, 3):
        wall_clock.set(start + timedelta(hours=hour, minutes=40))
        creek.rain([0], ending=this_hour(), gauges=[0])
        creek.rain([0], ending=this_hour(), gauges=[1])
        creek.rain([0], ending=this_hour(), gauges=[2])
        assert creek.sql("SELECT quiet_steps FROM minimum_levels") == ([(0,)] if hour == 2 else [])


def test_a_watch_for_one_gauge_keeps_its_cause_at_the_next_report(database, wall_clock):
    creek, start = begin(database, gauges=8)
    for minute, rain_mm in ((10, 55), (20, 1)):
        wall_clock.set(start + timedelta(minutes=minute, seconds=5))
        report(creek, start, {minute: 0}, gauges=range(1, 8), work=False)
        report(creek, start, {minute: rain_mm}, gauges=[0])
    assert (creek.status().state, creek.status().cause, creek.status().cause_mm) == (
        "watch",
        "doubtful",
        pytest.approx(56, abs=1),
    )


def test_a_step_that_waited_does_not_ease_the_level_of_a_flood_that_later_reports_showed(database, wall_clock):
    creek, start = begin(database)
    wall_clock.set(start + timedelta(minutes=61))
    report(creek, start, dict.fromkeys(range(10, 61, 10), 0.0), gauges=(0, 1), work=False)
    for minute, rain_mm in ((70, 45), (80, 40)):
        wall_clock.set(start + timedelta(minutes=minute, seconds=5))
        report(creek, start, {minute: rain_mm}, gauges=(0, 1))
    assert (creek.status().state, creek.status().observed) == ("severe", True)
    creek.rain([0.0], ending=this_hour(), gauges=[2])
    assert "alarm.eased" not in kinds(creek)


def test_a_corrected_part_leaves_the_level_that_the_corrected_report_still_has(database):
    creek = live(database, gauges=1)
    for rain_mm in (60, 45):
        post(creek, {10: rain_mm}, minutes=10)
        creek.work()
    assert creek.status().state in ("alarm", "severe")
    assert (creek.status().observed, "alarm.cleared" in kinds(creek)) == (False, False)


def test_an_end_is_no_all_clear_if_a_new_alarm_stands_when_it_is_told(database, monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    creek = live(database, hours_ago=1)
    hook = Hook(database, "http://127.0.0.1:9/never-sent", hazards=["flood"])
    for rain_mm in (70, 0.7, 71):
        creek.rain([rain_mm], ending=this_hour())
    sent = [(each["type"], each["data"]["all_clear"]) for each in hook.payloads()]
    assert sent == [("alarm.raised", False), ("alarm.cleared", False), ("alarm.raised", False)]


@pytest.mark.parametrize("step", ["daily", "hourly"])
def test_a_gauge_over_the_daily_threshold_raises_a_watch_before_the_day_is_stepped(database, step):
    creek, yesterday = (
        Catchment(database, step="daily", deadline_minutes=1440),
        clock.index_of("daily", clock.now()) - 1,
    )
    last = yesterday - (step == "daily")
    creek.rain([0, 3, 1, 0, 2] * 6, ending=last)
    assert creek.status().state == "normal"
    for rain_mm, state in ((95, "watch"), (9.5, "normal")):
        creek.rain([rain_mm], ending=yesterday if step == "daily" else this_hour(), gauges=[0], step=step)
        assert (creek.status().state, creek.latest().valid_time) == (state, clock.valid_time("daily", last, "UTC"))
    assert kinds(creek) == ["alarm.raised", "alarm.cleared"]


def test_a_part_corrected_to_nothing_is_no_longer_quoted(database, wall_clock):
    creek = Catchment(database, gauges=1)
    creek.rain([0] * 48, ending=this_hour())
    for rain_mm in (60, 0):
        post(creek, {10: rain_mm}, minutes=10)
        creek.work()
    assert (creek.status().state, creek.status().total_mm) == ("normal", 0)
    assert creek.status().onset_probability < 0.02


def test_a_flood_after_a_resumption_is_announced_though_an_outage_began_in_the_pause(database, wall_clock):
    creek = live(database)
    for change in (idle.pause, idle.resume):
        with database.begin() as connection:
            change(connection, creek.id, actor="mei")
        creek.work()
        wall_clock.move(hours=20)
    creek.rain([*[0] * 21, 70, *[0] * 18], ending=this_hour())
    assert kinds(creek).count("alarm.raised") == 1
