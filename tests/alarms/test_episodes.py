import dataclasses
from datetime import timedelta

import numpy as np
import pytest

from hyeto import clock
from hyeto.alarms import actions, blindness, lookup, minimum_levels
from hyeto.alarms.episodes import MinimumLevel
from hyeto.errors import Conflict
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

RAISED = ("alarm", "severe")


def kinds(creek):
    return [kind for kind, _ in creek.announced() if kind not in ("alarm.escalated", "alarm.eased")]


def do(creek, action, *arguments, **options):
    with creek.database.begin() as connection:
        return action(connection, *arguments, **options)


def test_a_basin_with_no_readings_is_no_data_and_a_short_record_is_warming_up(database):
    creek = Catchment(database)
    creek.work()
    assert (creek.status(None).state, creek.status(None).blind) == ("no_data", ["flood", "long_rain"])
    creek.rain([0, 0, 0], ending=this_hour())
    assert (creek.status(None).state, creek.status(None).blind) == ("warming_up", ["flood", "long_rain"])
    assert do(creek, lookup.counts)["warming_up"] == 1


def test_an_observed_flood_raises_even_while_warming_up(database):
    creek = Catchment(database)
    creek.rain(STORM, ending=this_hour())
    assert (creek.status().state in RAISED, creek.status().cause, kinds(creek)) == (True, "observed", ["alarm.raised"])


def test_an_observed_flood_stands_for_twelve_quiet_hours_with_data(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 64)
    creek.rain(STORM, ending=now - 60)
    creek.rain([0] * 11, ending=now - 49)
    creek.rain([0], ending=now - 30)  # the hours between have no data, and do not count
    assert creek.status().state in RAISED
    creek.rain([0] * 30, ending=now)
    assert (creek.status().state, kinds(creek)) == ("normal", ["alarm.raised", "alarm.cleared"])


def test_a_first_load_announces_only_an_alarm_that_still_stands(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([*DRIZZLE, *STORM, *DRIZZLE, *STORM], ending=now)
    assert creek.announced() == [("alarm.raised", creek.status().state)]
    assert clock.stamp("hourly", now - 4) < creek.status().since <= clock.stamp("hourly", now)
    assert creek.sql("SELECT replayed FROM episodes WHERE hazard = 'flood' ORDER BY raised_at") == [(True,), (False,)]
    assert creek.status().drivers


def test_old_history_that_ends_in_a_storm_is_held_but_not_announced(database):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, *STORM], ending=this_hour() - 9000)
    do(creek, blindness.sweep)
    assert (creek.status().state in RAISED, creek.status().stale, creek.announced()) == (True, True, [])
    creek.rain(DRIZZLE, ending=this_hour())
    assert (creek.status().state, kinds(creek)) == ("normal", ["basin.data_restored"])


def test_old_history_that_ends_in_a_drought_is_no_data(database):
    creek = Catchment(database, step="daily", gauges=1)
    last = creek.sql("SELECT date '2015-06-01' - date '1970-01-01'")[0][0]
    wet = np.random.default_rng(0).gamma(0.5, 6, 14 * 365).round(1)
    creek.rain([*wet, *[0.1, 0] * 40], ending=last)
    assert creek.status("drought", at=clock.stamp("daily", last)).observed
    assert (creek.status("drought").state, creek.announced("drought")) == ("no_data", [])


def test_after_a_week_of_downtime_every_change_is_sent_late(database):
    creek, now = Catchment(database), this_hour()
    week = [*DRIZZLE, *STORM, *DRIZZLE, *STORM, *DRIZZLE, *[0] * 16]
    creek.rain(DRIZZLE, ending=now - len(week))
    creek.rain(week, ending=now)
    assert kinds(creek) == ["alarm.raised", "alarm.cleared"] * 2
    assert set(creek.announced(columns="late")) == {(True,)}


def test_a_flood_found_in_late_readings_is_announced_once(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 48)
    creek.rain(DRIZZLE, ending=now)
    creek.sql("UPDATE track_states SET live_from = :hour", hour=now - 60)
    creek.rain(STORM, ending=now - 40)
    creek.rain([39], ending=now - 40)
    assert (kinds(creek), creek.status().state) == (["alarm.raised", "alarm.cleared"], "normal")
    assert creek.status(at=clock.stamp("hourly", now - 40)).state == "normal"


def test_losing_data_keeps_the_level_until_an_operator_closes_it(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 10)
    creek.rain(STORM, ending=now - 6)
    status = creek.status()
    assert (status.state in RAISED, status.stale, creek.status(None).blind) == (True, True, ["flood", "long_rain"])
    do(creek, actions.close, status.episode, actor="mei")
    assert (creek.status().state, creek.announced()[-1]) == ("no_data", ("alarm.cleared", "no_data"))
    creek.rain([37], ending=now - 6)
    assert creek.status().state == "no_data"


def test_an_alarm_with_data_cannot_be_closed_but_can_be_acknowledged(database):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, *STORM], ending=this_hour())
    episode = creek.status().episode
    with pytest.raises(Conflict, match="fresh data"):
        do(creek, actions.close, episode, actor="mei")
    do(creek, actions.acknowledge, episode, actor="mei", note="gates open")
    do(creek, actions.acknowledge, episode, actor="jon")
    assert (creek.status().acknowledged.by, creek.status().acknowledged.note) == ("mei", "gates open")
    assert kinds(creek) == ["alarm.raised", "alarm.acknowledged"]


def test_silence_and_recovery_are_each_announced_once(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 3)
    creek.sql("UPDATE track_states SET live_from = head")
    for _ in range(2):
        do(creek, blindness.sweep)
    assert (creek.status().state, creek.status().onset_probability) == ("no_data", None)
    creek.rain([0, 0, 0], ending=now)
    for hazard in ("flood", "long_rain"):
        assert creek.announced(hazard) == [("basin.no_data", "no_data"), ("basin.data_restored", "normal")]


def test_a_total_between_steps_raises_at_once_and_outlasts_dry_steps(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 13)
    seen_at = clock.stamp("hourly", now - 13) + timedelta(minutes=20)
    do(
        creek,
        minimum_levels.require,
        creek.id,
        "flood",
        MinimumLevel("observed", "alarm", 57.0, seen_at, None, 12),
        seen_at,
    )
    assert (creek.status().state, creek.status().cause_mm) == ("alarm", 57)
    creek.rain([0] * 12, ending=now - 1)
    assert creek.status().state == "alarm"
    creek.rain([0], ending=now)
    assert kinds(creek) == ["alarm.raised", "alarm.cleared"]


def test_guidance_raises_a_watch_that_names_it_and_lapses(database):
    creek = Catchment(database)
    creek.rain(DRIZZLE, ending=this_hour())
    do(creek, minimum_levels.guidance, creek.id, "long_rain", 240.0, clock.now(), clock.now() + timedelta(hours=9))
    status = creek.status("long_rain")
    assert (status.state, status.cause, "guidance, which expects 240 mm" in status.summary) == (
        "watch",
        "guidance",
        True,
    )
    assert do(creek, lookup.ranked, state="watch", limit=5) == (["creek"], 1)
    creek.sql("UPDATE minimum_levels SET until = now() - interval '1 s'")
    do(creek, minimum_levels.expire)
    assert creek.announced("long_rain") == [("alarm.raised", "watch"), ("alarm.cleared", "normal")]


def test_a_standing_flood_stays_in_view_when_the_basin_changes_to_a_late_product(database):
    creek, today = Catchment(database, step="daily", gauges=1), clock.index_of("daily", clock.now())
    creek.rain([0, 2, 0, 120], ending=today - 60)
    creek.stations = [dataclasses.replace(creek.stations[0], id="cell", product="chirps-v3")]
    creek.rain([0, 1], ending=today - 5)
    assert creek.status().state in RAISED


def test_an_alarm_announced_from_stale_history_is_said_to_be_without_data(database):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, *STORM], ending=this_hour() - 30)
    do(creek, blindness.sweep)
    assert kinds(creek) == ["alarm.raised", "basin.no_data"]


def test_a_total_with_gaps_is_a_lower_bound_and_a_basin_that_lost_its_data_is_listed_first(database):
    creek, lost = Catchment(database), Catchment(database, "lost", lat=-40.0)
    Catchment(database, "empty", lat=-50.0)
    lost.rain(DRIZZLE, ending=this_hour() - 30)
    creek.rain([*DRIZZLE, 2, np.nan, 1], ending=this_hour())
    assert creek.status().summary.startswith("At least 3 mm in the last 3 h (1 h missing);")
    assert do(creek, lookup.ranked, limit=5) == (["lost", "empty", "creek"], 3)
