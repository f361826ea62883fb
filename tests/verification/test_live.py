import numpy as np
import pytest

from hyeto.inference import tracks
from hyeto.worker import replay
from rmrnn.distribution import Forecast
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

LEVELS = np.linspace(0.005, 0.995, 100)


def live(api):
    reply = api.get("/basins/creek/skill")
    assert reply.status_code == 200, reply.text
    return reply.json()["live"]["hourly"]


def test_a_basin_with_no_figures_says_so(database, api):
    Catchment(database)
    skill = api.get("/basins/creek/skill").json()
    assert (skill["backtest"], skill["live"]) == ({"hourly": None}, {"hourly": None})
    assert "no backtest yet" in skill["notes"][0]
    assert api.get("/basins/creak/skill").status_code == 404
    assert api.get("/basins/creek/skill?days=0").status_code == 422


def test_what_was_issued_is_scored_and_replays_and_corrections_are_not(database, api):
    import scoringrules

    creek, now = Catchment(database), this_hour()
    later = [*STORM, 9, 2, 0, 0]
    creek.rain([*DRIZZLE, *STORM, *DRIZZLE], ending=now - len(later))
    assert (live(api)["issued"], live(api)["forecasts"]) == (1, [])
    creek.rain(later, ending=now)
    issued = creek.in_one_pass()[-len(later) - 1 : -1]
    later[1] = 16
    creek.rain([16], ending=now - 6)
    with database.begin() as connection:
        replay.replay(connection, tracks.find(connection, "creek"), range(now - 200, now + 1))

    figures = live(api)
    assert [(lead["lead"], lead["count"]) for lead in figures["forecasts"]] == [("1h", 8), ("3h", 6), ("6h", 3)]
    quantiles = Forecast("hourly", issued["forecast"]).quantiles(LEVELS)[:, 0]
    expected = scoringrules.crps_quantile(np.array(later, float), quantiles, LEVELS).mean()
    assert figures["forecasts"][0]["forecasters"]["model"]["crps"] == pytest.approx(expected, rel=5e-3)
    served = figures["hazards"]["flood"]["detectors"]["served"]
    assert (served["events"], served["hits"], served["false_alarms"]) == (1, 1, 0)


def test_a_flood_that_only_late_readings_showed_is_a_miss(database, api):
    creek, now = Catchment(database, deadline_minutes=41 * 60), this_hour()
    creek.rain(DRIZZLE, ending=now - 40)
    creek.rain([0.0] * 40, ending=now)
    creek.rain(STORM, ending=now - 30)
    assert ("alarm.cleared", "normal") in creek.announced()
    served = live(api)["hazards"]["flood"]["detectors"]["served"]
    assert (served["events"], served["hits"]) == (1, 0)


def test_an_alarm_is_not_false_until_its_time_has_run_out(database, api):
    creek, now = Catchment(database, flood={"threshold_mm": 70}), this_hour()
    creek.rain(DRIZZLE, ending=now - 16)
    creek.rain([10, 25, 30], ending=now - 13)
    assert creek.status().state in ("alarm", "severe")
    figures = live(api)
    assert figures["pending_alarms"] > 0
    assert figures["hazards"]["flood"]["detectors"]["served"]["false_alarms"] == 0
    creek.rain([0.0] * 13, ending=now)
    assert live(api)["hazards"]["flood"]["detectors"]["served"]["false_alarms"] == 1
