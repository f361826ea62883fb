import os
import re
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hyeto import clock
from hyeto.feeds import guidance, storing
from hyeto.feeds.parsed import CountyWarning
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.console.client import chart, text
from tests.delivery.subscribing import move

PAGE = "/console/basins/creek"


@pytest.fixture
def creek(database):
    return Catchment(database, timezone="Asia/Taipei")


def test_the_fan_and_the_table_are_the_apis_forecast(user, creek):
    creek.rain(DRIZZLE + STORM, ending=this_hour())
    run_time = clock.stamp("hourly", this_hour() - 6)
    with creek.database.begin() as connection:
        guidance.keep(connection, run_time, run_time, {"creek": {6: 10.0, 30: 58.0}})
    reply = user.get(PAGE, threshold_mm=37.5)

    rain, so_far = chart(reply, "rain-chart"), 2 + sum(STORM)
    assert rain["bars"]["y"][-4:] == pytest.approx(STORM)
    assert rain["observed"]["y"][-1] == pytest.approx(so_far)
    leads = user.get("/basins/creek/forecast").json()["leads"][:5]
    medians = [so_far + lead["quantiles_mm"]["0.5"] for lead in leads]
    assert rain["median"]["y"] == pytest.approx([so_far, *medians], abs=0.02)
    assert rain["guidance"]["y"] == pytest.approx([so_far + 2 * hours for hours in (0, 1, 3, 6, 12, 24)])
    assert rain["median"]["x"][0] == f"{clock.stamp('hourly', this_hour()) + timedelta(hours=8):%Y-%m-%d %H:%M}"
    assert "afterwards" not in rain

    chance = user.get("/basins/creek/exceedance", threshold_mm=37.5, lead="3h").json()["probability"]
    assert re.search(r"37\.5 mm \S+ % (\d+) %", text(reply))[1] == f"{100 * chance:.0f}"
    levels = {level["state"]: level["value"] for level in chart(reply, "statistic-flood")["levels"]}
    assert levels == user.get("/basins/creek/alarm").json()["hazards"]["flood"]["thresholds"]
    assert "Times are in Asia/Taipei" in text(reply)
    assert "No hit rate or false-alarm rate has been measured" in text(reply)
    assert "Drought is not watched here" in text(reply)


def test_old_data_shows_no_forecast_and_missing_rain_is_not_zero(user, creek):
    creek.rain(DRIZZLE, ending=this_hour() - 6)
    reply = user.get(PAGE)
    rain = chart(reply, "rain-chart")
    assert "median" not in rain
    assert rain["bars"]["y"][-7:] == [0] + [None] * 6
    assert len(rain["gaps"]) == 1
    for said in ("No fresh data for: Flood, Long rain", "No forecast, for lack of fresh data", "Silent 3"):
        assert said in text(reply)
    assert "Normal" not in text(reply)


def test_flagged_and_silent_gauges_are_named(user, database):
    creek = Catchment(database, gauges=4, deadline_minutes=0)
    creek.rain(DRIZZLE, ending=this_hour() - 1, run=False)
    creek.rain([1.0], ending=this_hour(), gauges=[0, 1], run=False)
    creek.rain([7999.0], ending=this_hour(), gauges=[2])
    page = user.read(PAGE)
    assert "Rejected 1 Silent 1 Reporting 2" in page
    assert "creek-2 Rejected" in page
    assert "creek-3 Silent since" in page


def test_looking_back_shows_what_was_issued_and_what_fell_afterwards(user, creek):
    then = clock.stamp("hourly", this_hour() - len(STORM))
    creek.rain(DRIZZLE + STORM, ending=this_hour())
    reply = user.get(PAGE, local=f"{then.astimezone(ZoneInfo('Asia/Taipei')):%Y-%m-%dT%H:%M}")
    assert reply.url.params["at"] == f"{then:%Y-%m-%dT%H:%MZ}"
    rain = chart(reply, "rain-chart")
    assert rain["observed"]["y"][-1] == pytest.approx(2)
    assert rain["later_bars"]["y"] == pytest.approx(STORM)
    assert chart(reply, "statistic-flood")["statistic"]["x"][-1] == rain["rain"]["issued"]
    assert "This is not the present" in text(reply)
    assert "Flood Normal" in text(reply)
    assert "Fell, mm 3.0 47 – – – –" in text(reply)
    assert "data-refresh" not in reply.text

    user.sign_in("operator")
    assert "/acknowledge" in user.get(PAGE).text
    assert "/acknowledge" not in user.get(PAGE, at=f"{clock.stamp('hourly', this_hour()):%FT%RZ}").text
    assert "This is not the present" not in user.read(PAGE, local="2998-01-01T00:00")


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("/console/basins/creak", 404, "did you mean creek?"),
        (f"{PAGE}?at=yesterday", 422, "2024-07-24T10:00:00Z"),
        (f"{PAGE}?threshold_mm=nan", 422, "threshold_mm"),
        (f"{PAGE}?at=1999-01-01&threshold_mm=", 200, "hyeto replay creek --from 1998-12-25"),
    ],
)
def test_an_odd_address_gets_a_page_that_explains(user, creek, path, status, said):
    reply = user.get(path)
    assert (reply.status_code, reply.headers["content-type"]) == (status, "text/html; charset=utf-8")
    assert said in text(reply)


def test_looking_back_lists_the_newest_episode_of_that_time_though_an_older_one_stands(user, creek):
    creek.rain(DRIZZLE, ending=this_hour())
    move(creek, "watch", hazard="long_rain")
    move(creek, "severe")
    creek.sql("UPDATE episodes SET raised_at = raised_at - interval '2 hours'")
    move(creek, *["normal", "watch"] * 7)
    page = user.get(PAGE, at=(clock.now() - timedelta(hours=1)).isoformat()).text
    assert "Severe" in page[page.index('id="episodes"') : page.index('id="trust"')]


def test_an_alarm_without_data_is_acknowledged_and_then_closed(user, creek):
    creek.rain(DRIZZLE + STORM, ending=this_hour() - 6)
    episode = creek.status().episode
    user.sign_in("operator", "Lin")
    reply = user.post(f"/console/alarms/{episode}/acknowledge", note="<b>Called</b> the dam", next=PAGE)
    assert "Acknowledged by Lin" in text(reply)
    assert "<b>Called</b> the dam" in text(reply)
    assert f"/console/alarms/{episode}/close" in reply.text
    user.post(f"/console/alarms/{episode}/close")
    assert creek.status().state == "no_data"
    assert "That alarm has already ended." in text(user.post(f"/console/alarms/{episode}/acknowledge"))


def test_drought_and_trust_give_the_apis_figures(user, database, hyeto):
    today, generator = clock.last_ended("daily", clock.now(), "UTC"), np.random.default_rng(1)
    rain_mm = generator.gamma(0.8, 9, 8 * 365) * (generator.random(8 * 365) < 0.3)
    rain_mm[-80:] *= 0.1
    creek = Catchment(database, gauges=1, step="daily")
    creek.rain(rain_mm, ending=today, run=False)
    until, last = (clock.stamp("daily", day).date() for day in (today - 3 * 365, today))
    hyeto("calibrate", "creek", "--step", "daily", "--until", until)
    hyeto("backtest", "creek", "--step", "daily", "--from", until, "--to", last, "--out", os.environ["HYETO_HOME"])
    creek.work()

    reply, drought = user.get(PAGE), user.get("/basins/creek/alarm").json()["hazards"]["drought"]
    assert drought["spi3"] < -1
    assert chart(reply, "spi")["statistic"]["y"][-1] == pytest.approx(drought["spi3"], abs=1e-4)
    assert f"Rain in 90 days {0.99 * rain_mm[-90:].sum():.0f} mm" in text(reply)
    served = user.get("/basins/creek/skill").json()["backtest"]["daily"]["hazards"]["drought"]["detectors"]["served"]
    assert f"It caught {served['hits']} of {served['events']} events" in text(reply)


def test_the_weather_services_own_warnings_stand_beside_ours(user, creek):
    creek.rain(DRIZZLE, ending=this_hour())
    creek.sql("INSERT INTO station_facts (station_id, county) VALUES ('creek-0', '新北市')")
    with creek.database.begin() as connection:
        storing.keep_warnings(connection, [CountyWarning("新北市", "豪雨", "特報", clock.now(), None)])
    assert "Extremely heavy rain · 新北市" in user.read(PAGE)
    assert "They could not be checked lately" in user.read(PAGE)
    assert "豪雨特報" in user.read(PAGE, lang="zh-TW")
