import dataclasses

from hyeto import clock
from hyeto.inference import tracks
from hyeto.worker.replay import replay
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

HISTORY = [*DRIZZLE, *STORM, *DRIZZLE * 20]


def run_replay(creek, period):
    with creek.database.begin() as connection:
        return replay(connection, tracks.find(connection, creek.id), period)


def test_a_replay_shows_the_past_and_sends_nothing(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(HISTORY, ending=now)
    peak = now - 20 * len(DRIZZLE)
    assert creek.status(at=clock.stamp("hourly", peak)).state == "no_data"
    live = creek.sql("SELECT * FROM track_states")
    for _ in range(2):
        run_replay(creek, range(peak - 24, peak + 100))
    then = creek.status(at=clock.stamp("hourly", peak))
    assert (then.state in ("alarm", "severe"), then.replayed, then.observed) == (True, True, True)
    assert "precipitation" in then.drivers
    assert creek.status(at=clock.stamp("hourly", peak - 12)).state == "normal"
    assert creek.status(at=clock.stamp("hourly", peak + 90)).state == "normal"
    assert creek.status(at=clock.stamp("hourly", peak + 150)).state == "no_data"
    assert creek.sql("SELECT count(*) FROM episodes WHERE hazard = 'flood' AND observed") == [(1,)]
    assert (creek.announced(), creek.sql("SELECT * FROM track_states")) == ([], live)


def test_a_replay_never_alters_what_was_issued_live(database):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE, ending=now - 40)
    creek.rain([*STORM, *[0] * 36], ending=now)
    creek.rain([0, 0, 0, 0], ending=now - 36)
    moment = clock.stamp("hourly", now - 36)
    before, events = creek.status(at=moment), creek.announced()
    run_replay(creek, range(now - 100, now + 1))
    assert dataclasses.asdict(creek.status(at=moment)) == dataclasses.asdict(before)
    assert (before.observed, before.replayed, creek.announced()) == (True, False, events)


def test_a_replay_outside_the_record_is_none(database):
    creek, now = Catchment(database), this_hour()
    assert run_replay(creek, range(now - 5, now)) is None
    creek.rain(DRIZZLE, ending=now)
    assert run_replay(creek, range(now - 500, now - 400)) is None
