"""Rules on what gauges observed. A test's clock starts at ten past the hour."""

import random
from datetime import timedelta

import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.delivery.rules import observed_latch
from hyeto.delivery.rules.observed_rain import RainAmount, window_totals
from hyeto.delivery.silences import release
from tests.catchment import Catchment, this_hour
from tests.delivery.subscribing import post, silence


def told(hook, field):
    payloads = hook.payloads(release.release_ended, observed_latch.judge, observed_latch.judge)
    return [(each["type"], each["data"]["station"], each["data"][field]) for each in payloads if "rule" in each["data"]]


def test_a_burst_at_one_gauge_fires_once_and_a_gap_does_not_clear_it(creek, subscribe, wall_clock):
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 20, "minutes": 20})
    assert "every 20 min: 3" in hook.made.warnings[0] and told(hook, "precip_mm") == []
    wall_clock.move(minutes=35)
    post(creek, {10: 2, 20: 11, 30: 12, 40: 4}, minutes=10)  # The burst is over by the newest reading.
    assert told(hook, "precip_mm") == [("rule.triggered", "creek-0", 23)]
    assert hook.log()[0].payload["data"]["summary"] == "23 mm in 20 min at creek-0; the rule is 20 mm."
    wall_clock.move(minutes=30)
    post(creek, {0: 0}, minutes=10)
    assert told(hook, "precip_mm") == []
    post(creek, {10: 1}, minutes=10)
    assert told(hook, "precip_mm") == [("rule.cleared", "creek-0", 1)]


def test_a_new_rule_hears_what_stands_and_not_what_is_over(creek, subscribe):
    creek.rain([30, 0, 0, 0], ending=this_hour(), gauges=[1], run=False)
    creek.rain([0, 0, 0, 30], ending=this_hour(), gauges=[2], run=False)
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 25, "minutes": 60})
    assert told(hook, "precip_mm") == [("rule.triggered", "creek-2", pytest.approx(29.7))]


def test_a_lone_cloudburst_fires_a_rule_and_an_impossible_reading_does_not(creek, subscribe):
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 50, "minutes": 60})
    post(creek, {0: 280}, gauge=0, step="hourly")
    post(creek, {0: 7999}, gauge=1, step="hourly")
    creek.sql("UPDATE readings SET quality = 2, flag = 'spike' WHERE precip_mm = 280")
    assert told(hook, "precip_mm") == [("rule.triggered", "creek-0", 280)]


def test_a_daily_gauge_fires_on_its_last_day(database, subscribe):
    creek = Catchment(database, step="daily", gauges=1)
    creek.rain([2], ending=clock.last_ended("daily", clock.now(), "UTC") - 1)
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 90, "minutes": 1440})
    creek.rain([100], ending=clock.last_ended("daily", clock.now(), "UTC"), run=False)
    assert told(hook, "precip_mm") == [("rule.triggered", "creek-0", 99)]


def test_window_totals_bound_the_rain_that_fell_minute_by_minute():
    rng, start, minute = random.Random(1), clock.EPOCH, timedelta(minutes=1)
    fell = [rng.choice([0, 0, 1, 3]) for _ in range(600)]
    for length, window in [(10, 30), (15, 40), (60, 60), (60, 90), (5, 5)]:
        ends = [end for end in range(length, 601, length) if rng.random() > 0.1]
        amounts = [
            RainAmount(start + (e - length) * minute, start + e * minute, sum(fell[e - length : e])) for e in ends
        ]
        for end, total in zip(ends, window_totals(amounts, window * minute), strict=True):
            truth = sum(fell[max(end - window, 0) : end])
            whole = all(each in ends for each in range(end, end - window, -length))
            assert total.at_least <= truth <= (total.at_most if whole else truth) and whole == (
                total.at_most is not None
            )
            assert total.at_least == truth or not whole or window % length
    # Some half of an hour of 100 mm had 50.
    assert window_totals([RainAmount(start, start + 60 * minute, 100)], 30 * minute)[0].at_least == 50


@pytest.mark.parametrize(
    ("field", "values"), [("level_m", [2.5, 3.05, 2.95, 3.1, 2.8]), ("flow_m3s", [2, 4, 2.8, 3.5, 2])]
)
def test_a_river_that_hovers_about_the_limit_fires_once(creek, subscribe, wall_clock, field, values):
    hook = subscribe(basins=["creek"], rule={field: 3})
    assert field in hook.made.warnings[0]
    wall_clock.move(minutes=45)
    post(creek, dict(zip(range(15, 55, 8), values, strict=True)), field, gauge=1)
    assert told(hook, field) == [("rule.triggered", "creek-1", values[1]), ("rule.cleared", "creek-1", values[4])]


def test_a_flow_rule_reads_the_level_through_the_basins_rating_table(creek, subscribe):
    river = {"station": "creek-2", "area_km2": 50, "rating": [[0, 0], [1, 10], [3, 110]]}
    with creek.database.begin() as connection:
        registry.add(connection, [validate({**creek.definition, "river": river}, "creek")], actor="test", replace=True)
    post(creek, {0: 2}, "level_m", gauge=2)
    hook = subscribe(basins=["creek"], rule={"flow_m3s": 50})
    assert not any("flow_m3s" in warning for warning in hook.made.warnings)
    assert told(hook, "flow_m3s") == [("rule.triggered", "creek-2", 60)]


def test_a_silent_gauge_is_told_of_unless_it_is_silenced_and_then_when_the_silence_ends(creek, subscribe, wall_clock):
    hook = subscribe(basins=["creek"], rule={"silent_minutes": 100})
    silence(creek, 180, station="creek-1")
    assert told(hook, "silent_minutes") == []
    wall_clock.move(hours=2)
    creek.rain([0, 0], ending=this_hour(), gauges=[2], run=False)
    assert told(hook, "silent_minutes") == [("rule.triggered", "creek-0", 130)]
    wall_clock.move(hours=1)
    creek.rain([0], ending=this_hour(), gauges=[0, 2], run=False)
    assert sorted(told(hook, "silent_minutes")) == [("rule.cleared", "creek-0", 10), ("rule.triggered", "creek-1", 190)]


def test_water_poured_into_a_silenced_gauge_is_not_told_afterwards(creek, subscribe, wall_clock):
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 10, "minutes": 10})
    silence(creek, 35, station="creek-0")
    wall_clock.move(minutes=36)
    post(creek, {10: 0, 20: 15, 30: 0, 40: 0}, minutes=10)
    assert told(hook, "precip_mm") == []
