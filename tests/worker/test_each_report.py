"""The live worker, a replay and a backtest, with gauges that report every ten minutes."""

from datetime import timedelta

import pandas as pd
import pytest

from hyeto import clock
from hyeto.api.routes.history import get_history
from hyeto.api.schemas.paging import Window
from hyeto.inference import inputs, tracks
from hyeto.inference.assignment import current
from hyeto.observations.readings import Readings
from hyeto.observations.store import store
from hyeto.verification import backtest, folder
from hyeto.worker import replay
from rmrnn.engine import advance_with_reports
from tests.catchment import DRIZZLE, Catchment, this_hour

BURST = [0.5, 1, 9, 12, 11, 13, 10, 4, 1, 0.5, 0, 0]  # passes 50 mm at 70 minutes


def report(creek, start, parts, gauges=(0, 1, 2), work=True):
    """`parts` maps minutes after `start` to the rain of the ten minutes until then."""
    stations = [creek.stations[n] for n in gauges]
    rows = [(s.id, start + timedelta(minutes=m), mm, 10) for s in stations for m, mm in parts.items()]
    frame = pd.DataFrame(rows, columns=["station", "time", "precip_mm", "minutes"])
    with creek.database.begin() as connection:
        store(connection, Readings("hourly", frame, stations, "test"))
    if work:
        creek.work()


def begin(database, **settings):
    creek = Catchment(database, **settings)
    creek.rain(DRIZZLE, ending=this_hour())
    return creek, clock.stamp("hourly", this_hour())


def alarm_time(creek):
    return next(time for time, level in creek.announced(columns="valid_time, level") if level in ("alarm", "severe"))


def test_the_alarm_comes_at_its_minute_live_as_in_a_backtest_and_stays_on_record(database, wall_clock, tmp_path):
    creek, start = begin(database)
    seen = {}
    for minute, mm in zip(range(10, 121, 10), BURST, strict=True):
        wall_clock.set(start + timedelta(minutes=minute, seconds=5))
        report(creek, start, {minute: mm})
        seen[minute] = creek.status()
        assert seen[minute].valid_time == start + timedelta(minutes=minute)
        assert seen[minute].total_mm == pytest.approx(sum(BURST[: minute // 10]), abs=1.6)
    assert seen[20].state == "normal" and seen[40].state in ("alarm", "severe") and not seen[40].observed
    assert alarm_time(creek) - start in (timedelta(minutes=30), timedelta(minutes=40))
    assert seen[40].drivers == {"precipitation": 1.0}
    assert {kind for kind, _ in creek.announced()} <= {"alarm.raised", "alarm.escalated"}
    assert creek.latest().valid_time == start + timedelta(hours=2)
    for minute in (20, 40, 70):
        then = creek.status(at=start + timedelta(minutes=minute + 5))
        assert (then.state, then.valid_time) == (seen[minute].state, seen[minute].valid_time)
        assert then.onset_probability == seen[minute].onset_probability

    with database.begin() as connection:
        track = tracks.find(connection, creek.id)
        model, in_use = current(connection, track)
        at_once = advance_with_reports(model, [in_use.calibration], [None], inputs.record(connection, track))[2]
        tested = backtest.run(backtest.load(connection, track), range(this_hour() - 10, this_hour() + 1))
        history = get_history(creek.id, connection, Window(None, 100, 0))
    assert at_once["statistic"].tolist() == pytest.approx([each.statistic for each in seen.values()], rel=1e-4)
    assert [(each.valid_time, each.hazards["flood"].state) for each in history.reports] == [
        (each.valid_time, each.state) for minute, each in seen.items() if minute % 60
    ]
    assert all(each.valid_time.minute == 0 for each in history.items)
    folder.write(tested, tmp_path)
    served = pd.read_csv(tmp_path / "alarms.csv").query("detector == 'served'")
    assert pd.to_datetime(served["time"]).tolist() == [alarm_time(creek)]
    assert (tested.figures.between_hours.events, tested.figures.between_hours.well_ahead.value) == (1, 1)
    assert tested.fine_rain.rain_mm[-12:].tolist() == pytest.approx(BURST)


def test_a_step_that_waited_for_an_hourly_gauge_does_not_end_the_alarm_of_a_later_report(database, wall_clock):
    creek, start = begin(database)
    wall_clock.set(start + timedelta(minutes=81))
    report(creek, start, dict.fromkeys(range(10, 61, 10), 0.0) | {70: 14, 80: 15}, gauges=(0, 1))
    assert creek.latest().valid_time == start and creek.status().state in ("alarm", "severe")
    creek.rain([0.0], ending=this_hour(), gauges=[2])
    assert creek.latest().valid_time == start + timedelta(hours=1)
    assert {kind for kind, _ in creek.announced()} <= {"alarm.raised", "alarm.escalated"}


def test_a_replay_shows_the_minute_and_a_dry_basin_stores_no_report(database):
    creek, start = Catchment(database), clock.stamp("hourly", this_hour() - 1000)
    dry = dict.fromkeys(range(-10 * 6 * 30, 10 * 6 * 40, 10), 0.0)
    report(creek, start, dry | dict(zip(range(10, 121, 10), BURST, strict=True)))
    with database.begin() as connection:
        track = tracks.find(connection, creek.id)
        episode = dict(replay.replay(connection, track, range(this_hour() - 1030, this_hour())).episodes)["flood"]
    then = creek.status(at=start + timedelta(minutes=45))
    assert (then.replayed, then.valid_time, then.episode) == (True, start + timedelta(minutes=40), episode.id)
    assert episode.raised_at.minute in (30, 40) and creek.announced() == []
    assert creek.sql("SELECT min(valid_time), max(valid_time) FROM issued_reports") == [
        (start + timedelta(minutes=10), start + timedelta(minutes=100 + 170))
    ]
