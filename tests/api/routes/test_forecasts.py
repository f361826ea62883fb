import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.feeds import guidance
from hyeto.worker.rounds import Worker
from tests.api.serving import hour_text
from tests.catchment import DRIZZLE, Catchment, this_hour

HOURLY = ["1h", "3h", "6h", "12h", "24h", "72h"]


def test_exceedance_agrees_with_the_quantiles(api, flooded):
    forecast = api.get("/basins/torrent/forecast").json()
    assert ([lead["lead"] for lead in forecast["leads"]], forecast["stale"]) == (HOURLY, False)
    three = forecast["leads"][1]
    assert (three["valid_time"], three["until"]) == (hour_text(this_hour()), hour_text(this_hour() + 3))

    def chance(mm):
        return api.get("/basins/torrent/exceedance", params={"threshold_mm": mm, "lead": "3h"}).json()["probability"]

    for level in ("0.5", "0.9", "0.99"):
        assert chance(three["quantiles_mm"][level]) == pytest.approx(1 - float(level), abs=1e-3)
    assert (chance(0), chance(1e300)) == (pytest.approx(1 - three["dry_probability"], abs=1e-5), 0)
    usual = api.get("/basins/torrent/exceedance").json()["exceedances"]
    assert [each["probability"] for each in usual if each["hazard"] == "flood"] == [chance(50)]
    by_lead = api.get("/basins/torrent/exceedance?threshold_mm=50").json()["exceedances"]
    assert [each["lead"] for each in by_lead] == HOURLY


def test_an_old_forecast_never_passes_for_a_fresh_one(api, database):
    creek, then = Catchment(database), this_hour() - 3
    unread = api.get("/basins/creek/forecast").json()
    assert (unread["leads"], unread["stale"], unread["valid_time"]) == ([], True, None)
    creek.rain(DRIZZLE, ending=then)
    asked = "/basins/creek/exceedance?threshold_mm=5&lead=3h"
    assert api.get("/basins/creek/forecast").json()["stale"]
    assert (api.get(asked).json()["stale"], api.get(asked).json()["probability"]) == (True, None)
    stood = api.get(f"{asked}&at={hour_text(then)}").json()
    assert (stood["stale"], stood["valid_time"], 0 < stood["probability"] < 1) == (False, hour_text(then), True)


def test_daily_leads_follow_the_hourly_ones_and_guidance_stands_beside_them(api, database):
    creek, run = Catchment(database), clock.stamp("hourly", this_hour() - 6)
    with database.begin() as connection:
        both = validate(creek.definition | {"tracks": {"hourly": {}, "daily": {}}}, "creek")
        registry.add(connection, [both], actor="test", replace=True)
        guidance.keep(connection, run, run, {"creek": {6: 10.0, 12: 22.0}})
    creek.rain(DRIZZLE * 3, ending=this_hour(), run=False)
    Worker(database).catch_up()
    forecast = api.get("/basins/creek/forecast").json()
    assert [lead["lead"] for lead in forecast["leads"]] == [*HOURLY, "1d", "3d", "7d"]
    assert [lead["total_mm"] for lead in forecast["guidance"]["leads"]] == [2, 6, 12, None, None, None]
    assert forecast["guidance"]["run_time"] == hour_text(this_hour() - 6)

    creek.sql("UPDATE track_states SET valid_time = valid_time - interval '5 days' WHERE head < 100000")
    assert [lead["lead"] for lead in api.get("/basins/creek/forecast").json()["leads"]] == HOURLY
    assert api.get("/basins/creek/forecast?step=daily").json()["stale"]
    assert api.get("/basins/creek/exceedance?lead=3d&threshold_mm=1").json()["probability"] is None
