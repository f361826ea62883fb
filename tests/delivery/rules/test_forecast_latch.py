import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.delivery.rules import forecast_latch
from hyeto.delivery.rules.rain_chance import RainChanceRule
from hyeto.delivery.webhooks import periodic
from hyeto.errors import InvalidInput
from rmrnn.distribution import Forecast
from tests.catchment import DRIZZLE, Catchment, this_hour

RULE = {"threshold_mm": 10, "lead": "3h", "probability": 0.3}


def test_a_chance_that_hovers_about_the_limit_fires_once():
    latch = forecast_latch.ChanceLatch(RainChanceRule(**RULE))
    chances = [0.1, 0.3, 0.31, 0.29, 0.35, 0.1, 0.1, 0.25, 0.4, 0.1, 0.1, 0.1, 0.29, 0.5]
    told = {step: kind for step, chance in enumerate(chances) if (kind := latch.take(chance, counts=True))}
    assert told == {2: "rule.triggered", 11: "rule.cleared", 13: "rule.triggered"}
    assert [latch.take(0, counts=False) for _ in range(5)] == [None] * 5


@pytest.fixture
def slow_creek(database):
    """Its steps stay fresh for two days, so that a test can live through many."""
    creek = Catchment(database, deadline_minutes=48 * 60)
    creek.rain(DRIZZLE, ending=this_hour() - 40)
    return creek


def test_a_rule_fires_with_the_forecasts_own_chance_and_only_readings_clear_it(slow_creek, subscribe):
    creek, now = slow_creek, this_hour()
    hook = subscribe(basins=["creek"], hazards=["drought"], rule=RULE)
    assert hook.heard(forecast_latch.judge) == []
    creek.rain([20], ending=now - 39)
    [fired] = hook.payloads(forecast_latch.judge, forecast_latch.judge)
    chance = Forecast("hourly", creek.latest().record["forecast"]).exceedance(10)[1]
    assert (fired["type"], fired["data"]["basin"], fired["data"]["rule"]) == ("rule.triggered", "creek", RULE)
    assert fired["data"]["probability"] == pytest.approx(chance, abs=1e-4) and chance > 0.3

    creek.rain([0], ending=now - 28)  # after ten hours without a reading
    assert hook.heard(forecast_latch.judge) == []
    hook.change(rule=None)
    creek.rain([0] * 8 + [25], ending=now - 19)
    assert [kind for kind, _ in hook.heard(forecast_latch.judge)] == ["rule.cleared"]
    assert creek.sql("SELECT count(*) FROM rule_states") == [(0,)]


def test_a_crossing_between_two_looks_is_not_missed(slow_creek, subscribe):
    hook = subscribe(basins=["creek"], hazards=["drought"], rule=RULE)
    hook.payloads(forecast_latch.judge)
    slow_creek.rain([20] + [0] * 12, ending=this_hour() - 27)
    assert [kind for kind, _ in hook.heard(forecast_latch.judge)] == ["rule.triggered", "rule.cleared"]


@pytest.mark.parametrize(("step", "lead", "steps"), [("hourly", "3h", 2), ("daily", "3d", 60)])
def test_a_rule_fires_on_a_basin_that_is_still_warming_up(database, subscribe, step, lead, steps):
    creek = Catchment(database, step=step)
    creek.rain([4 + n % 5 for n in range(steps)], ending=clock.last_ended(step, clock.now(), "UTC"))
    assert creek.status(None).state == "warming_up"
    hook = subscribe(basins=["creek"], rule={"threshold_mm": 0, "lead": lead, "probability": 0.01})
    assert hook.heard(forecast_latch.judge) == [("rule.triggered", None)]


def test_a_rule_fires_again_in_a_basin_that_was_removed_and_added_again(slow_creek, subscribe):
    hook = subscribe(basins=["creek"], hazards=["drought"], rule=RULE)
    slow_creek.rain([20], ending=this_hour() - 39)
    assert hook.heard(forecast_latch.judge) == [("rule.triggered", None)]
    with hook.database.begin() as connection:
        registry.remove(connection, "creek", actor="test")
    assert hook.heard(periodic.removals) == [("basin.removed", "no_data")]
    Catchment(hook.database, deadline_minutes=48 * 60).work()
    assert hook.heard(forecast_latch.judge) == [("rule.triggered", None)]


def test_a_rule_that_could_never_be_judged_is_refused(creek, subscribe):
    with pytest.raises(InvalidInput, match="needs `basins`"):
        subscribe(rule=RULE)
    with pytest.raises(InvalidInput, match="no daily track"):
        subscribe(basins=["creek"], rule={**RULE, "lead": "3d"})
