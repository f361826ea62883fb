import re

from hyeto.alarms import blindness
from hyeto.basins import idle, registry
from hyeto.console.app import mount
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.console.client import ConsoleClient, text


def idle_basins(user):
    return dict(re.findall(r'^hyeto_basin_idle\{basin="(.*)",reason="(.*)"\} 1$', user.get("/metrics").text, re.M))


def test_a_paused_basin_is_never_normal_and_what_it_slept_through_is_not_sent(serve, database, wall_clock):
    creek, user = Catchment(database), ConsoleClient(serve(mount), database)
    creek.rain(DRIZZLE, ending=this_hour())
    assert creek.status().state == "normal"
    user.sign_in("admin")
    assert "This basin is paused" in text(user.post("/console/basins/creek/pause"))
    assert user.get("/basins/creek/alarm").json()["state"] == "no_data"
    assert idle_basins(user) == {"creek": "paused"}

    wall_clock.move(hours=48)
    creek.rain(STORM + [0.0] * 44, ending=this_hour())
    with database.begin() as connection:
        blindness.sweep(connection)
    paused = creek.status()
    assert (paused.state, paused.lacks, "paused" in paused.summary) == ("no_data", "paused", True)
    assert creek.sql("SELECT state FROM hazard_states") == [("no_data",)] * 2

    user.post("/console/basins/creek/resume")
    assert creek.status().state == "no_data", "not until the worker has read what came meanwhile"
    creek.work()
    assert (creek.status().state, idle_basins(user)) == ("normal", {})
    assert creek.announced() == [("basin.no_data", "no_data"), ("basin.data_restored", "normal")]


def test_an_alarm_outlasts_a_pause_and_a_storm_that_goes_on_is_raised_on_resuming(database, wall_clock):
    raised, calm = Catchment(database, "raised"), Catchment(database, "calm", lat=-40)
    raised.rain(DRIZZLE + STORM, ending=this_hour())
    calm.rain(DRIZZLE, ending=this_hour())
    with database.begin() as connection:
        for basin_id in ("raised", "calm"):
            idle.pause(connection, basin_id, actor="test")
    assert (raised.status().state in ("alarm", "severe"), raised.status().stale) == (True, True)
    wall_clock.move(hours=4)
    calm.rain(STORM, ending=this_hour())
    assert calm.announced() == []
    with database.begin() as connection:
        idle.resume(connection, "calm", actor="test")
    calm.work()
    assert calm.announced() == [("alarm.raised", calm.status().state)]


def test_shipped_basins_that_nothing_feeds_stay_out_of_the_way_until_kept_or_dropped(serve, database):
    with database.begin() as connection:
        registry.install_shipped(connection)
    user, count = ConsoleClient(serve(mount), database), len(registry.shipped())
    page = user.get("/")
    assert f"{count} example basins have had no readings" in text(page)
    assert 'class="basin ' not in page.text
    assert "basin-tamsui" in user.get("/", q="tam").text
    assert user.get("/basins").json()["total"] == count
    assert list(idle_basins(user).values()) == ["unfed"] * count

    user.sign_in("admin")
    page = user.post("/console/shipped-basins", choice="ticked", keep=["tamsui"])
    assert ("1 basin lacks fresh data" in text(page), "example basin" in text(page)) == (True, False)
    with database.begin() as connection:
        registry.install_shipped(connection)
    assert ([basin["id"] for basin in user.get("/basins").json()["items"]], idle_basins(user)) == (["tamsui"], {})
