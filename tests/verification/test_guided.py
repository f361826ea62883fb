import pytest

from hyeto import clock
from hyeto.feeds import guidance
from hyeto.inference import tracks
from hyeto.verification import backtest, report
from tests.catchment import DRIZZLE, Catchment, assert_same_records, this_hour


def publish(creek, began, published, totals_mm):
    with creek.database.begin() as connection:
        guidance.keep(connection, *(clock.stamp("hourly", hour) for hour in (began, published)), {creek.id: totals_mm})
    creek.work()


def test_the_served_forecast_takes_a_published_run_names_it_and_is_scored_without_it_too(database, api):
    creek, now = Catchment(database, lat=-50.0, deadline_minutes=24 * 60), this_hour()
    creek.rain(DRIZZLE, ending=now - 12)
    own = api.get("/basins/creek/forecast").json()
    publish(creek, now - 13, now - 11, {72: 0.0})
    assert api.get("/basins/creek/forecast").json()["leads"] == own["leads"]
    assert own["guidance_run"] is None

    publish(creek, now - 14, now - 12, {14: 500.0, 90: 510.0})
    served, began = api.get("/basins/creek/forecast").json(), f"{clock.stamp('hourly', now - 14):%Y-%m-%dT%H:%M:%SZ}"
    assert [lead["guidance_run"] for lead in served["leads"]] == [None] * 2 + [began] * 4
    assert served["leads"][:2] == own["leads"][:2]
    chance = api.get("/basins/creek/exceedance?threshold_mm=100&lead=24h").json()
    assert (chance["guidance_run"], chance["probability"] > 0.8) == (began, True)
    status = creek.status("long_rain")
    assert (status.state, status.cause, status.onset_probability > 0.3) == ("watch", "guidance", True)
    assert "Raised by ECMWF guidance" in status.summary
    assert status.drivers["guidance"] > 0.9

    creek.rain([0.0] * 12, ending=now)
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
    live = api.get("/basins/creek/skill").json()["live"]["hourly"]
    with_it, without = (each["hazards"]["long_rain"]["levels"]["watch"] for each in (live, live["without_guidance"]))
    assert with_it["quiet_time"] > without["quiet_time"] == 0


def test_a_backtest_counts_the_watch_of_a_run_that_is_over_the_threshold(database):
    creek, now = Catchment(database), this_hour()
    creek.rain([*DRIZZLE, *[0.0] * 100], ending=now)
    publish(creek, now - 90, now - 82, {30: 0.0, 33: 60.0, 90: 60.0})  # over 50 mm in the 3 h up to now - 57
    with database.begin() as connection:
        subject = backtest.load(connection, tracks.find(connection, "creek"))
    result = backtest.run(subject, range(now - 99, now + 1))
    watch, alone = (each.hazards["flood"].levels["watch"] for each in (result.figures, result.figures.without_guidance))
    assert (watch.scores.false_alarms, watch.quiet_time) == (1, pytest.approx(25 / 100))
    assert (alone.scores.false_alarms, alone.quiet_time) == (0, 0)
    assert not result.figures.in_sample
    assert "Watch, without guidance" in report.render(result)
