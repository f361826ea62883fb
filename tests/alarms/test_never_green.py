"""Over random histories, `normal` and `all_clear` never appear without their grounds."""

import random
from datetime import datetime, timedelta

import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from tests.catchment import DRIZZLE, Catchment, this_hour
from tests.delivery.subscribing import Hook

GAUGES = 4


def has_grounds(rain, hour, threshold_mm, min_coverage):
    """`rain` holds the usable readings by (gauge, hour). Every gauge is expected, and weighs the same."""
    enough_gauges = sum((gauge, hour) in rain for gauge in range(GAUGES)) >= min_coverage * GAUGES
    totals_mm = [sum(rain.get((gauge, hour - back), 0) for back in range(3)) for gauge in range(GAUGES)]
    hours = {at for _, at in rain if at <= hour}
    can_judge = len(hours) >= 24 and len(hours & {hour, hour - 1, hour - 2}) >= 2
    return enough_gauges and max(totals_mm) <= threshold_mm and can_judge


class World:
    """A basin with unreliable gauges, a worker that stops now and then, and an owner who edits it."""

    def __init__(self, database, wall_clock, seed):
        self.creek, self.wall_clock, self.random = Catchment(database, gauges=GAUGES), wall_clock, random.Random(seed)
        self.threshold_mm, self.min_coverage, self.dead, self.working, self.waiting_since = 50, 0.5, set(), True, None
        self.creek.rain(DRIZZLE, ending=this_hour())

    def usable(self):
        rows = self.creek.sql(
            "SELECT id, time, precip_mm FROM readings JOIN stations ON pk = station_pk WHERE quality < 2"
        )
        return {(int(station[-1]), int(time.timestamp()) // 3600): mm for station, time, mm in rows}

    def send(self, gauges, hour, amounts_mm):
        for gauge in gauges:
            self.creek.rain([self.random.choice(amounts_mm)], ending=hour, gauges=[gauge], run=False)

    def next_hour(self):
        self.wall_clock.set(clock.stamp("hourly", this_hour() + 1) + timedelta(minutes=self.random.choice([2, 35])))
        amounts_mm = self.random.choices([[0], [0, 0, 0, 61.3], [450, 0], [17.1, 24.6, 0]], [24, 1, 2, 1])[0]
        alive = [gauge for gauge in range(GAUGES) if gauge not in self.dead and self.random.random() < 0.9]
        self.send(alive, this_hour(), amounts_mm)
        return bool(alive)

    def late_or_corrected(self):
        self.send([self.random.randrange(GAUGES)], this_hour() - self.random.randrange(4), [0.1, 0.2, 450, 55.5])
        return False  # It may be the value that was there.

    def edit(self):
        self.threshold_mm, self.min_coverage = self.random.choice([20, 50]), self.random.choice([0.5, 0.75])
        settings = {"flood": {"threshold_mm": self.threshold_mm}, "min_coverage": self.min_coverage}
        definition = validate(self.creek.definition | {"tracks": {"hourly": settings}}, "test")
        with self.creek.database.begin() as connection:
            registry.add(connection, [definition], actor="test", replace=True)
        return True

    def gauges_die_or_return(self):
        self.dead = set(self.random.sample(range(GAUGES), self.random.choice([0, 0, 1, 3])))

    def worker_stops(self):
        self.working = False

    def turn(self):
        """Something happens, and over a minute passes."""
        happenings = [self.next_hour, self.late_or_corrected, self.edit, self.gauges_die_or_return]
        [happening] = self.random.choices([*happenings, self.worker_stops], [14, 2, 1, 2, 2])
        self.working |= self.random.random() < 0.4
        if happening():
            self.waiting_since = self.waiting_since or clock.now()
        self.wall_clock.move(seconds=65)
        if self.working:
            self.creek.work()
            self.waiting_since = None


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_normal_and_all_clear_have_their_grounds(database, wall_clock, monkeypatch, seed):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    world = World(database, wall_clock, seed)
    hook, states = Hook(database, "http://127.0.0.1:9/never-sent", hazards=["flood"], min_level="watch"), []
    for _ in range(60):
        world.turn()
        rain, now, rule = world.usable(), clock.now(), (world.threshold_mm, world.min_coverage)
        state = world.creek.status().state
        assert world.creek.sql("SELECT state FROM hazard_states WHERE hazard = 'flood'") == [(state,)]
        if state == "normal":
            fresh = [this_hour()] + [this_hour() - 1] * (now.minute < 30)
            assert world.waiting_since is None
            assert any(has_grounds(rain, hour, *rule) for hour in fresh)
            assert all(rain.get((gauge, this_hour()), 0) <= world.threshold_mm for gauge in range(GAUGES))
        for payload in hook.payloads():
            if payload["data"].get("all_clear"):
                hour = int(datetime.fromisoformat(payload["data"]["valid_time"]).timestamp()) // 3600
                assert has_grounds(rain, hour, *rule)
        states.append(state)
    assert 5 <= states.count("normal") <= 55, "The history tests one side only."
