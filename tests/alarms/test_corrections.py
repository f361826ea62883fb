"""What late readings, failures and recomputations may and may not do to an alarm."""

import numpy as np

from hyeto import clock
from hyeto.alarms import actions, blindness, lookup
from hyeto.basins import membership, registry
from hyeto.basins.definition import validate
from hyeto.worker import runs
from hyeto.worker.rounds import Worker
from tests.alarms.test_episodes import RAISED, do, kinds
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour

IMPOSSIBLE = -5.0


def live_since(creek, hour):
    creek.sql("UPDATE track_states SET live_from = :hour", hour=hour)


def recompute(creek):
    do(creek, membership.enqueue, [track for (track,) in creek.sql("SELECT id FROM tracks WHERE basin_id = :basin")])
    creek.work()


def fail_once(creek, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runs, "compute", lambda *_: 1 / 0)
        Worker(creek.database).catch_up()
    creek.sql("UPDATE pending SET due_at = now()")


def test_a_failing_step_is_no_data_at_once_and_says_so(database, monkeypatch):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now)
    creek.rain(STORM, ending=now, run=False)
    fail_once(creek, monkeypatch)
    assert (creek.status().state, do(creek, lookup.counts)["normal"]) == ("no_data", 0)
    do(creek, blindness.sweep)
    creek.work()
    assert kinds(creek) == ["basin.no_data", "alarm.raised", "basin.data_restored"]


def test_an_alarm_closed_while_its_step_failed_is_raised_again(database, monkeypatch):
    creek, now = Catchment(database), this_hour()
    creek.rain([*DRIZZLE, *STORM], ending=now)
    creek.rain([40], ending=now, run=False)
    fail_once(creek, monkeypatch)
    do(creek, actions.close, creek.status().episode, actor="mei")
    creek.work()
    assert kinds(creek) == ["alarm.raised", "alarm.cleared", "alarm.raised"]


def test_a_damaged_checkpoint_mends_itself(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now)
    creek.sql("UPDATE checkpoints SET state = 'x'")
    creek.rain([3], ending=now, run=False)
    Worker(database).catch_up()
    creek.sql("UPDATE pending SET due_at = now()")
    creek.work()
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])


def test_a_late_flood_is_raised_though_the_new_step_has_no_data(database):
    creek, now = Catchment(database, deadline_minutes=120), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    creek.rain([*STORM, IMPOSSIBLE], ending=now)
    assert (creek.status().state in RAISED, kinds(creek)) == (True, ["alarm.raised"])


def test_losing_the_readings_of_an_alarm_does_not_clear_it(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([*DRIZZLE, *STORM], ending=now)
    creek.rain([IMPOSSIBLE] * 4, ending=now)
    assert (creek.status().state in RAISED, creek.status().stale, kinds(creek)) == (True, True, ["alarm.raised"])


def test_a_late_flood_is_announced_though_a_watch_covered_it(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE * 2, ending=now)
    live_since(creek, now - 60)
    creek.sql(
        """INSERT INTO episodes (id, basin_id, hazard, replayed, announced, level, peak_level, cause, observed, drivers,
                                 raised_at, changed_at, cleared_at)
           VALUES (gen_random_uuid(), :basin, 'flood', false, true, 'normal', 'watch', 'guidance', false, '{}',
                   :raised, :cleared, :cleared)""",
        raised=clock.stamp("hourly", now - 45),
        cleared=clock.stamp("hourly", now - 38),
    )
    creek.rain(STORM, ending=now - 40)
    creek.rain([39], ending=now - 40)
    assert kinds(creek) == ["alarm.raised", "alarm.cleared"]


def test_a_late_flood_is_announced_whichever_step_it_ends_on(database):
    now = this_hour()
    for hours in range(12, 17):
        creek = Catchment(database, f"b{hours}", lat=-30.0 - hours)
        creek.rain(DRIZZLE, ending=now - 1)
        live_since(creek, now - 40)
        creek.rain([*STORM, *[0] * hours], ending=now)
        assert {level for _, level in creek.announced()} & set(RAISED), hours
        assert kinds(creek).count("alarm.raised") == 1


def test_a_lower_threshold_does_not_announce_the_past(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([*DRIZZLE, 4, 6, 7, *DRIZZLE * 2], ending=now)
    live_since(creek, now - 120)
    creek.definition["tracks"]["hourly"] = {"flood": {"threshold_mm": 15}}
    do(creek, registry.add, [validate(creek.definition, "creek")], actor="test", replace=True)
    creek.work()
    assert (creek.status().event.threshold, creek.announced(columns="late").count((True,))) == (15, 0)


def test_history_that_comes_in_parts_announces_nothing(database):
    creek, start = Catchment(database), this_hour() - 9000
    creek.rain([*DRIZZLE, *STORM], ending=start)
    creek.rain([*DRIZZLE, *STORM, *DRIZZLE * 6], ending=start + 340)
    assert (creek.status().state, creek.announced()) == ("no_data", [])
    assert creek.status(at=clock.stamp("hourly", start + 40)).state == "normal"


def test_a_week_that_reaches_the_worker_at_once_is_announced_however_old_it_is(database):
    creek, start = Catchment(database), this_hour() - 9000
    creek.rain(DRIZZLE, ending=start)
    creek.rain([*DRIZZLE, *STORM, *DRIZZLE * 2, *[0] * 20], ending=start + 168)
    kinds = [kind for kind, _ in creek.announced()]
    assert (kinds[0], kinds[-1]) == ("alarm.raised", "alarm.cleared")


def test_computing_old_history_again_announces_nothing(database):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, *STORM], ending=this_hour() - 9000)
    recompute(creek)
    assert (creek.status().state in RAISED, creek.announced()) == (True, [])


def test_computing_an_old_drought_again_does_not_raise_it(database):
    creek = Catchment(database, step="daily", gauges=1)
    wet = np.random.default_rng(0).gamma(0.5, 6, 14 * 365).round(1)
    creek.rain([*wet, *[0.1, 0] * 40], ending=16587)
    recompute(creek)
    assert (creek.status("drought").state, creek.announced("drought")) == ("no_data", [])


def test_history_that_follows_the_first_live_reading_shows_its_flood(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([0], ending=now)
    creek.rain([*DRIZZLE, *STORM, 0, 0, 0], ending=now - 1)
    assert (creek.status().state in RAISED, kinds(creek)) == (True, ["alarm.raised"])
    assert creek.status(at=clock.stamp("hourly", now - 4)).state in RAISED


def test_a_rejected_reading_over_the_basins_own_threshold_raises_a_watch(database):
    creek, now = Catchment(database, gauges=5, flood={"threshold_mm": 30}), this_hour()
    creek.rain([0] * 60, ending=now)
    creek.rain([26], ending=now - 50, gauges=[0])
    creek.rain([40], ending=now, gauges=[0])
    assert creek.sql("SELECT flag FROM readings WHERE quality = 2") == [("spike",)]
    creek.rain([41], ending=now, gauges=[0])
    status = creek.status()
    assert (status.state, status.cause, "check it" in status.summary) == ("watch", "doubtful", True)
    assert creek.announced() == [("alarm.raised", "watch")]


def test_rain_too_recent_for_a_reanalysis_is_said_to_be_a_weather_models(database):
    creek = Catchment(database)
    creek.rain(DRIZZLE, ending=this_hour())
    assert "IFS" not in " ".join(creek.status().caveats)
    creek.sql("UPDATE tracks SET product = 'era5-land' WHERE basin_id = :basin")
    assert "IFS" in creek.status().caveats[0]


def test_a_late_flood_just_after_an_all_clear_is_announced_once(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 70)
    live_since(creek, now - 70)
    creek.rain([*STORM, *[0] * 66], ending=now)
    [(cleared_at,)] = creek.sql("SELECT cleared_at FROM episodes WHERE hazard = 'flood'")
    # It begins before the first alarm had cleared, so that with hindsight the two are one episode.
    for last_mm in (38, 39):
        creek.rain([*STORM[:-1], last_mm], ending=clock.index_of("hourly", cleared_at) + 1)
    assert kinds(creek) == ["alarm.raised", "alarm.cleared"] * 2


def test_data_is_restored_though_a_clock_that_ran_ahead_called_it_lost(database, wall_clock):
    creek, now = Catchment(database, deadline_minutes=120), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    wall_clock.move(hours=3)
    do(creek, blindness.sweep)
    wall_clock.move(hours=-3)
    creek.rain([0], ending=now)
    assert kinds(creek) == ["basin.no_data", "basin.data_restored"]
