import numpy as np

from hyeto import clock
from hyeto.delivery.rules import forecast_latch
from hyeto.inference import fitting
from tests.catchment import Catchment


def test_a_rule_on_the_outlook_fires_once_dry_weeks_make_a_drought_likely(database, subscribe):
    creek = Catchment(database, step="daily", gauges=1, deadline_minutes=60 * 24 * 50)
    today, rain_mm = clock.index_of("daily", clock.now()) - 1, np.random.default_rng(0).gamma(0.5, 6, 1500).round(1)
    rain_mm[-60:] += 1
    creek.rain(rain_mm, ending=today - 45)
    fitting.calibrate(database, "creek", "daily", today - 105)
    creek.work()
    hook = subscribe(basins=["creek"], hazards=["flood"], rule={"drought_in_days": 30, "probability": 0.6})
    assert hook.heard(forecast_latch.judge) == []
    creek.rain([0.0] * 45, ending=today)
    [fired] = [each for each in hook.payloads(forecast_latch.judge) if each["type"].startswith("rule")]
    assert (fired["type"], fired["data"]["probability"] > 0.6) == ("rule.triggered", True)
    assert "chance of drought in 30 days" in fired["data"]["summary"]
