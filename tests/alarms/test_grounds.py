"""Each way in which a basin once read `normal` without grounds."""

from datetime import timedelta

import pytest

from hyeto import clock
from hyeto.alarms import actions, blindness, lookup
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.inference import assignment, fitting, tracks
from hyeto.worker.rounds import Worker
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour
from tests.delivery.subscribing import post
from tests.rmrnn.weather import showers


def live(database, hours_ago=0, **options):
    creek = Catchment(database, **options)
    creek.rain(DRIZZLE, ending=this_hour() - hours_ago)
    return creek


def sweep(creek):
    with creek.database.begin() as connection:
        blindness.sweep(connection)


def edit(creek, **settings):
    creek.definition["tracks"][creek.step] = settings
    with creek.database.begin() as connection:
        registry.add(connection, [validate(creek.definition, creek.id)], actor="test", replace=True)
    creek.work()


def test_rain_posted_every_ten_minutes_raises_the_alarm_at_the_report_that_passes_the_threshold(database, wall_clock):
    creek, start = live(database, gauges=1), clock.stamp("hourly", this_hour())
    for part in range(1, 14):
        wall_clock.set(start + timedelta(minutes=10 * part, seconds=5))
        post(creek, {10 * part % 60: 4.0}, minutes=10)
        creek.work()
        assert creek.status().observed == (part == 13)
    assert creek.status().state in ("alarm", "severe")
    assert "52 mm in" in creek.status().summary


def test_two_hours_that_each_lack_a_part_are_a_lower_bound_and_raise_the_alarm(database, wall_clock):
    creek = live(database, hours_ago=2, gauges=1)
    wall_clock.move(minutes=10)
    parts = {-110: 8, -100: 9, -80: 7, -70: 8, -60: 9, -50: 7, -40: 9, -30: 8, -10: 7, 0: 8}
    post(creek, parts, minutes=10)
    creek.work()
    status = creek.status()
    assert (status.state, status.observed, status.total_mm, status.missing_steps) == ("severe", True, 80, 2)


def test_a_dry_hour_that_lacks_a_part_is_not_a_dry_hour(database):
    creek = live(database, hours_ago=1, gauges=1)
    post(creek, {-50: 0, -40: 0, -20: 0, -10: 0, 0: 0, 10: 0}, minutes=10)
    creek.work()
    assert (creek.status().state, creek.status().lacks) == ("no_data", "coverage")


def test_a_level_outlasts_the_wet_gauges_until_they_are_retired(database):
    creek, now = Catchment(database, gauges=6), this_hour()
    creek.rain([*DRIZZLE, *STORM, 45], ending=now - 800, gauges=range(1, 6), run=False)
    creek.rain(DRIZZLE * 18, ending=now, gauges=[0])
    status = creek.status()
    assert (status.state, status.stale, status.lacks) == ("severe", True, "coverage")
    assert (status.gauges.reporting, status.gauges.expected, status.gauges.coverage) == (1, 6, 0.17)
    assert "Only 1 of 6 gauges" in status.summary
    assert "flood" in creek.status(None).blind
    creek.sql("UPDATE stations SET retired_at = now() WHERE id <> 'creek-0'")
    edit(creek)
    assert (creek.status().state, creek.status().gauges.expected) == ("normal", 1)


def test_an_alarm_that_an_operator_closed_is_not_raised_again_by_the_dry_gauge(database, wall_clock):
    creek, now = Catchment(database, gauges=4), this_hour()
    creek.rain([*DRIZZLE, *STORM], ending=now - 8)
    creek.rain([0] * 8, ending=now, gauges=[0])
    with database.begin() as connection:
        actions.close(connection, creek.status().episode, actor="mei")
    wall_clock.move(hours=1)
    creek.rain([0], ending=now + 1, gauges=[0])
    assert (creek.status().state, creek.status().lacks) == ("no_data", "coverage")


@pytest.mark.parametrize(
    ("silent_hours", "settings", "state"),
    [(700, {}, "no_data"), (730, {}, "normal"), (700, {"min_coverage": 0.3}, "normal")],
)
def test_a_silent_gauge_is_expected_for_thirty_days(database, silent_hours, settings, state):
    creek, now = Catchment(database, **settings), this_hour()
    creek.rain([0] * 48, ending=now - silent_hours, gauges=[1, 2], run=False)
    creek.rain([0] * 800, ending=now, gauges=[0])
    assert creek.status().state == state


def test_one_gauge_over_the_threshold_raises_a_watch(database):
    creek, now = live(database, hours_ago=3, gauges=15), this_hour()
    creek.rain([0, 0, 0], ending=now, gauges=range(2, 15), run=False)
    creek.rain([2, 3, 7], ending=now, gauges=[1], run=False)
    creek.rain([18, 17, 19], ending=now, gauges=[0])
    status = creek.status()
    assert (status.state, status.cause) == ("watch", "gauge")
    assert status.details["wettest_gauge_mm"] == pytest.approx(54 * 0.99)
    assert "One gauge had 53 mm in 3 h" in status.summary


def test_a_reading_that_waits_a_minute_for_the_worker_blinds_the_basin_and_that_is_announced(database, wall_clock):
    creek = live(database, hours_ago=1)
    creek.rain([1], ending=this_hour(), run=False)
    assert creek.status().state == "normal"
    wall_clock.move(seconds=61)
    assert (creek.status().state, creek.status().lacks, creek.status().total_mm) == ("no_data", "worker", None)
    sweep(creek)
    creek.work()
    assert creek.announced() == [("basin.no_data", "no_data"), ("basin.data_restored", "normal")]


def test_an_only_gauge_that_reports_the_impossible_leaves_no_data(database):
    creek = live(database, hours_ago=1, gauges=1)
    creek.rain([450], ending=this_hour())
    for status in (creek.status(), creek.status(at=clock.now())):
        assert (status.state, status.lacks, status.gauges.reporting) == ("no_data", "coverage", 0)


def test_warming_up_is_announced(database):
    creek = Catchment(database)
    creek.rain([0] * 5, ending=this_hour())
    sweep(creek)
    assert creek.announced() == [("basin.no_data", "warming_up")]
    assert creek.status().lacks == "warm_up"


def test_an_alarm_that_a_correction_ends_says_so(database):
    creek = live(database, hours_ago=1)
    creek.rain([70], ending=this_hour())
    creek.rain([0.7], ending=this_hour())
    kind, status = creek.announced(columns="type, status")[-1]
    assert (kind, status["corrected"], status["observed"]) == ("alarm.cleared", True, False)
    assert "corrected" in status["summary"]
    assert "ivers" not in status["summary"]


def test_a_corrected_part_ends_the_alarm_that_it_raised_between_hours(database):
    creek = live(database, gauges=1)
    for rain_mm, state in ((60, "severe"), (0.6, "normal")):
        post(creek, {10: rain_mm}, minutes=10)
        creek.work()
        assert creek.status().state == state
    assert creek.announced(columns="status")[-1][0]["corrected"]


def test_a_flood_that_comes_twenty_hours_late_is_announced_though_the_basin_was_not_yet_live(database):
    creek = live(database)
    creek.rain([70], ending=this_hour() - 20)
    assert ("alarm.raised", True) in creek.announced(columns="type, late")


def test_an_episode_from_loaded_history_is_listed_as_raised_once(database, api):
    Catchment(database).rain([*DRIZZLE, *STORM], ending=this_hour())
    [episode] = api.get("/basins/creek/alarms", params={"hazard": "flood", "open": True}).json()["items"]
    assert [event["type"] for event in episode["events"]].count("alarm.raised") == 1


def test_the_present_is_stepped_before_old_readings_are_computed_again(database):
    creek, now = live(database, hours_ago=1), this_hour()
    creek.rain(DRIZZLE * 2, ending=now - 2000, run=False)
    creek.rain([70], ending=now, run=False)
    while Worker(database).round(history=False):
        pass
    assert creek.status().observed
    assert creek.sql("SELECT count(*) FROM pending WHERE history") == [(1,)]
    creek.work()
    assert creek.sql("SELECT count(*) FROM pending") == [(0,)]
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
    assert [kind for kind, _ in creek.announced()].count("alarm.raised") == 1


def shipped_calibration(database, **drought):
    definition = registry.shipped()["texas-hill-country"].model_dump(exclude_none=True)
    definition["tracks"]["daily"]["drought"] = drought
    with database.begin() as connection:
        registry.add(connection, [validate(definition, "test")], actor="test", replace=True)
        return assignment.current(connection, tracks.find(connection, "texas-hill-country", "daily"))[1].calibration


def test_changing_a_shipped_basins_drought_settings_keeps_its_spi_fit(database):
    shipped = shipped_calibration(database)
    rarer, deeper = shipped_calibration(database, arl0={"alarm": 1000}), shipped_calibration(database, threshold_spi=-2)
    for changed in (rarer, deeper):
        assert changed.to_dict()["spi"] == shipped.to_dict()["spi"] is not None
        assert changed.hazards[1] == shipped.hazards[1]
    assert rarer.hazards[0].thresholds[1] > shipped.hazards[0].thresholds[1]
    assert shipped_calibration(database) == shipped
    with database.begin() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM climates").scalar() == 1


@pytest.fixture
def daily(database):
    """A calibrated daily basin with one gauge of three, whose usual rain has fallen until the day before yesterday."""
    creek, yesterday = Catchment(database, step="daily"), clock.index_of("daily", clock.now()) - 1
    rain_mm = showers("daily", 5 * 365)[:, 0]
    usual = [rain_mm.mean() * (1 + day % 3 / 10) for day in range(120)]
    creek.rain([*rain_mm, *usual], ending=yesterday - 1, gauges=[0])
    fitting.calibrate(database, "creek", "daily", yesterday)
    creek.work()
    return creek, yesterday


def test_gauges_that_the_calibration_has_not_seen_count_towards_a_daily_flood(daily):
    creek, yesterday = daily
    for gauge, rain_mm in enumerate((2, 300, 280)):
        creek.rain([rain_mm], ending=yesterday, gauges=[gauge], run=False)
    creek.work()
    assert creek.status().state in ("alarm", "severe")
    assert creek.status().total_mm == pytest.approx((2 + 300 + 280) * 0.99 / 3)


@pytest.mark.parametrize("neighbours", [True, False])
def test_a_gauge_stuck_at_zero_makes_a_drought_only_if_no_neighbour_shows_it_up(daily, wall_clock, neighbours):
    creek, yesterday = daily
    wall_clock.move(days=79)
    if neighbours:
        creek.rain([0, 19, 0, 23] * 20, ending=yesterday + 79, gauges=[1, 2], run=False)
    creek.rain([0] * 80, ending=yesterday + 79, gauges=[0])
    assert bool(creek.sql("SELECT 1 FROM readings WHERE flag = 'stuck_at_zero'")) == neighbours
    assert creek.status("drought").observed != neighbours


def test_a_drought_calibrated_on_another_product_is_never_normal(daily):
    creek, yesterday = daily
    assert creek.status("drought").state == "normal"
    creek.sql("UPDATE calibrations SET product = 'chirps-v2', brief = replace(brief, '\"gauge\"', '\"chirps-v2\"')")
    creek.rain([3], ending=yesterday, gauges=[0])
    status = creek.status("drought")
    assert (status.state, status.lacks) == ("warming_up", "climate")
    assert status.spi3 is not None


def test_bridged_days_raise_a_level_but_lower_none_and_are_not_fresh(daily, wall_clock):
    creek, yesterday = daily
    wall_clock.move(days=70)

    def bridge(rain_mm):
        creek.sql("DELETE FROM bridged_days")
        creek.sql(
            """INSERT INTO bridged_days SELECT :basin, '1970-01-01'::date + day, :mm, now()
               FROM generate_series(CAST(:first AS int), CAST(:first AS int) + 69) day""",
            mm=rain_mm,
            first=yesterday,
        )
        creek.sql("INSERT INTO pending (track_id, daily) SELECT id, false FROM tracks")
        creek.work()
        return creek.status("drought")

    dry = bridge(0.0)
    assert (dry.state in ("alarm", "severe"), dry.cause, dry.stale, dry.observed) == (True, "bridged", True, False)
    assert any("70 days" in caveat for caveat in dry.caveats)
    assert bridge(20.0).state == dry.state
    creek.rain([6 + day % 3 for day in range(71)], ending=yesterday + 70, gauges=[0])
    assert creek.status("drought").state == "normal"


def test_sql_counts_a_basin_that_watches_nothing_as_without_data(database):
    live(database).sql("UPDATE tracks SET hazards = '{NULL,NULL}'")
    with database.begin() as connection:
        assert lookup.counts(connection)["no_data"] == 1
