import threading

import numpy as np
import pytest

from benchmarks.service.rig import wait_until
from hyeto import clock
from hyeto.basins import membership
from hyeto.inference import issued, tracks
from hyeto.observations.readings import Station
from hyeto.worker import claims, retention, runs
from hyeto.worker.rounds import Worker
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour


def issued_records(creek, first, last, **options):
    with creek.database.begin() as connection:
        track = tracks.find(connection, creek.id)
        found = issued.between(connection, track, track.valid_time(first), track.valid_time(last), **options)
    return np.array([issue.record for issue in found])


def test_step_by_step_across_restarts_equals_one_pass(database):
    creek, now = Catchment(database), this_hour()
    later = [*STORM, 9, 2, 0, 0]
    creek.rain(DRIZZLE, ending=now - len(later))
    for hour, mm in enumerate(later, now - len(later) + 1):
        creek.rain([mm], ending=hour)
    assert_same_records(issued_records(creek, now - 100, now), creek.in_one_pass())


@pytest.mark.parametrize("hours_ago", [0, 5, 30, 290])
def test_a_revised_reading_corrects_the_present_and_leaves_what_was_issued(database, hours_ago):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE * 7, ending=now - 1)
    creek.rain([1], ending=now)
    before = issued_records(creek, now, now)
    creek.rain([6], ending=now - hours_ago)
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
    assert issued_records(creek, now, now).tobytes() == before.tobytes()
    assert issued_records(creek, now, now, corrected=True).tobytes() == creek.latest().record.tobytes()


def test_readings_out_of_order_and_twice_end_in_the_same_state(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 4)
    for offset in (3, 0, 2, 0, 1, 3):
        creek.rain([STORM[offset]], ending=now - 3 + offset)
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
    assert [kind for kind, _ in creek.announced()].count("alarm.raised") == 1


def test_a_step_waits_for_its_gauges_until_the_deadline(database):
    creek, now = Catchment(database, deadline_minutes=180), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    creek.rain([1], ending=now, gauges=[0, 1])
    assert creek.status().valid_time == clock.stamp("hourly", now - 1)
    assert creek.sql("SELECT due_at FROM pending") == [(clock.stamp("hourly", now + 3),)]
    creek.rain([1], ending=now, gauges=[2])
    assert creek.status().valid_time == clock.stamp("hourly", now)


def test_past_its_deadline_a_step_runs_with_the_gauges_it_has(database):
    creek, now = Catchment(database, deadline_minutes=0), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    creek.rain([1], ending=now, gauges=[0, 1])
    assert (creek.latest().record["reporting"], creek.latest().expected) == (2, 3)


def test_heavy_rain_at_most_gauges_does_not_wait_for_the_rest(database):
    creek, now = Catchment(database, deadline_minutes=180), this_hour()
    creek.rain([*DRIZZLE, *STORM[:-1]], ending=now - 1)
    creek.rain(STORM[-1:], ending=now, gauges=[0, 1])
    assert creek.status().observed


def test_a_flood_at_one_gauge_is_a_watch_while_its_step_waits_for_the_rest(database):
    creek, now = Catchment(database, deadline_minutes=180), this_hour()
    creek.rain(DRIZZLE, ending=now - 1)
    creek.rain([60], ending=now, gauges=[0])
    assert (creek.status().state, creek.status().cause) == ("watch", "doubtful")
    creek.rain([60], ending=now, gauges=[1, 2])
    assert (creek.status().cause, [kind for kind, _ in creek.announced()]) == (
        "observed",
        ["alarm.raised", "alarm.escalated"],
    )


def test_a_track_whose_step_throws_does_not_stop_the_rest(database):
    basins = [Catchment(database, f"b{n}", lat=-30.0 - n) for n in range(4)]
    now = this_hour()
    for basin in basins:
        basin.rain(DRIZZLE, ending=now - 1)
    basins[2].sql("UPDATE track_states SET state = 'x' FROM tracks WHERE id = track_id AND basin_id = :basin")
    for basin in basins:
        basin.rain([1], ending=now, run=False)
    Worker(database).catch_up()
    stepped = [basin.latest().valid_time == clock.stamp("hourly", now) for basin in basins]
    assert stepped == [True, True, False, True]
    assert "The last step failed" in basins[2].status().caveats[0]
    # Its next try starts from its first reading, so a damaged state mends itself.
    basins[2].sql("UPDATE pending SET due_at = now()")
    basins[2].work()
    assert_same_records(basins[2].latest().record, basins[2].in_one_pass()[-1])


def test_a_failure_while_writing_leaves_no_part_of_the_step(database, monkeypatch):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 4)
    counts = "SELECT (SELECT count(*) FROM issued), (SELECT count(*) FROM events), (SELECT head FROM track_states)"
    before = creek.sql(counts)
    monkeypatch.setattr(runs, "explain", lambda *_: 1 / 0)
    creek.rain(STORM, ending=now, run=False)
    Worker(database).catch_up()
    assert creek.sql(counts) == before


def test_workers_share_tracks_and_step_none_twice(database, monkeypatch):
    monkeypatch.setattr("hyeto.worker.rounds.TRACKS_AT_ONCE", 2)
    basins, now = [Catchment(database, f"b{n}", lat=-30.0 - n) for n in range(8)], this_hour()
    for basin in basins:
        basin.rain(DRIZZLE, ending=now - 4, run=False)
    Worker(database).catch_up()
    for basin in basins:
        basin.rain(STORM, ending=now, run=False)
    workers = [threading.Thread(target=Worker(database).catch_up) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert basins[0].sql("SELECT count(*), max(revision) FROM issued WHERE revision >= 0") == [(8 * 5, 0)]
    assert basins[0].sql("SELECT count(*) FROM events WHERE type = 'alarm.raised' AND hazard = 'flood' AND unsent") == [
        (8,)
    ]


def test_a_daily_track_sums_local_days_of_hourly_gauges(database):
    creek = Catchment(database, step="daily", gauges=3, timezone="Asia/Taipei")
    day = clock.index_of("daily", clock.now()) - 5
    midnight = day * 24 + 16  # the end of `day` in Taipei
    hours = np.zeros(72)
    hours[[23, 24, 47, 48]] = [7, 2, 3, 5]
    hours[60] = np.nan
    creek.rain(hours, ending=midnight + 24, step="hourly")
    np.testing.assert_allclose(creek.in_one_pass()["rain_mm"], [7, 5, np.nan])
    assert creek.latest().valid_time == clock.stamp("hourly", midnight + 24)


def test_retention_deletes_only_old_forecasts(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 31 * 24)
    creek.rain(DRIZZLE, ending=now)
    with database.begin() as connection:
        retention.forget_old(connection, 30, 0)
    assert creek.sql("SELECT count(*), min(valid_time) FROM issued") == [(48, clock.stamp("hourly", now - 47))]
    assert creek.sql("SELECT count(*) FROM readings") == [(3 * 96,)]


def test_a_worker_that_freezes_loses_its_tracks_to_another(database, monkeypatch):
    creek = Catchment(database)
    creek.rain([*DRIZZLE, *STORM], ending=this_hour(), run=False)
    with database.begin() as connection:
        membership.refresh(connection)
    frozen = database.engine.connect()
    with monkeypatch.context() as patch:
        patch.setattr(claims, "_LEASE", claims._LEASE.replace("10min", "1s"))
        assert claims.take(frozen, 10)
    wait_until(lambda: Worker(database).round(), 30)
    frozen.invalidate()
    assert creek.status().observed


def test_drivers_do_not_depend_on_the_batch_or_on_where_the_steps_are_cut(database):
    alone, *together = (Catchment(database, f"b{n}", lat=-30.0 - n) for n in range(3))
    now = this_hour()
    for creek in (alone, *together):
        creek.stations.append(Station(f"{creek.id}-ring", lat=creek.stations[0].lat + 0.2, lon=-140.0))
        creek.rain(DRIZZLE, ending=now - 4)
    for hour, mm in enumerate(STORM, now - 3):
        alone.rain([mm], ending=hour)
    together[0].rain(STORM, ending=now, run=False)
    together[1].rain(STORM[::-1], ending=now)
    told = alone.announced(columns="status -> 'drivers'")
    assert told == together[0].announced(columns="status -> 'drivers'")
    assert "nearby_rain" in told[0][0]
