from datetime import timedelta

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.demo import role
from hyeto.worker.rounds import Worker


def test_the_demo_reports_every_ten_minutes_and_its_alarm_comes_between_hours(database, wall_clock, monkeypatch):
    monkeypatch.setattr(role, "_SECONDS_AN_HOUR", 0)
    monkeypatch.setattr(role, "_FIRST_DAY", clock.now().date() - timedelta(days=30))
    hour = clock.stamp("hourly", clock.index_of("hourly", clock.now()))
    wall_clock.set(hour + timedelta(minutes=21))
    with database.begin() as connection:
        role.install(connection)
    simulator = role.Simulator(database)
    for _ in range(5):
        simulator.work()
        Worker(database).catch_up()
    with database.begin() as connection:
        flood = lookup.now(connection, "demo").hazards["flood"]
    assert (flood.state, flood.observed, flood.valid_time) == ("severe", True, hour + timedelta(minutes=20))
    assert flood.since.minute and flood.since < hour - timedelta(hours=1)
