from datetime import timedelta

import numpy as np
import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.inference import fitting
from tests.catchment import Catchment
from tests.console.client import text


def test_the_outlook_is_served_and_shown_and_says_when_it_is_old(database, user, api, wall_clock):
    creek, today = Catchment(database, step="daily", gauges=1), clock.index_of("daily", clock.now()) - 1
    Catchment(database, "brook", lat=-35)
    assert api.get("/basins/brook/outlook").json()["notes"] == ["The outlook needs a daily track."]
    assert api.get("/basins/creek/outlook").json()["leads"] == []
    assert api.get("/basins/creak/outlook").status_code == 404

    rain_mm = np.random.default_rng(0).gamma(0.5, 6, 5 * 365).round(1)
    rain_mm[-160:-100] += 3
    rain_mm[-80:] /= 4
    creek.rain(rain_mm, ending=today)
    fitting.calibrate(database, "creek", "daily", today - 200)
    creek.work()
    found = api.get("/basins/creek/outlook").json()
    assert (found["stale"], found["rain_would"]) == (False, "end")
    assert found["spi3"] == pytest.approx(creek.latest().record["spi3"], abs=0.01)
    soon, later, last = found["leads"]
    assert [lead["days"] for lead in found["leads"]] == [30, 60, 90]
    assert soon["probability"] > later["probability"] > last["probability"]
    assert soon["probability"] + soon["rain_probability"] == pytest.approx(1)
    page = text(user.get("/console/basins/creek"))
    assert "Rain that would end the drought" in page
    assert f"{soon['rain_needed_mm']:.0f}" in page

    then = api.get("/basins/creek/outlook", params={"at": (clock.now() - timedelta(days=100)).isoformat()}).json()
    assert (then["stale"], then["rain_would"], then["leads"][0]["probability"]) == (False, "avert", 0)
    wall_clock.move(days=30)
    assert api.get("/basins/creek/outlook").json()["stale"]


def test_a_shipped_basin_says_that_it_only_ties_with_the_best_rule(database, user):
    with database.begin() as connection:
        registry.install_shipped(connection)
    page = text(user.get("/console/basins/texas-hill-country"))
    assert "the best rule that needs no model warned of 31" in page
    assert "That is a tie" in page
    assert "Quiet time under it" in page
    assert "The median warning came" in page
