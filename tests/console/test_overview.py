import re

from hyeto.basins import registry
from hyeto.basins.definition import validate
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.console.client import text


def listed(reply):
    return re.findall(r'<li class="basin (\w+)" id="basin-([^"]+)"', reply.text)


def add_basins(database, count, **fields):
    area = {"lat": 10, "radius_km": 5}
    definitions = [
        validate({"id": f"b{n:02}", "area": {**area, "lon": 7 * n - 170}, "tracks": {"daily": {}}, **fields}, "test")
        for n in range(count)
    ]
    with database.begin() as connection:
        registry.add(connection, definitions, actor="test")


def test_an_empty_install_says_what_to_do_next(user):
    page = user.read("/")
    assert "There are no basins yet" in page
    assert "Upload readings" in page
    assert "normal" not in page.lower()


def test_the_most_serious_come_first_and_not_knowing_outranks_normal(user, database):
    Catchment(database, "calm", lat=-30).rain(DRIZZLE, ending=this_hour(), run=False)
    Catchment(database, "new", lat=-32).rain([0, 1], ending=this_hour(), run=False)
    Catchment(database, "old", lat=-34).rain(DRIZZLE, ending=this_hour() - 100, run=False)
    Catchment(database, "wet", lat=-36).rain(DRIZZLE + STORM, ending=this_hour())
    reply = user.get("/")
    [(raised, first), *rest] = listed(reply)
    assert (raised in ("alarm", "severe"), first) == (True, "wet")
    assert rest == [("no_data", "old"), ("warming_up", "new"), ("normal", "calm")]
    for said in ("1 basin needs attention", "1 other basin lacks fresh data", "Not acknowledged", "Data: 4 days ago"):
        assert said in text(reply)
    assert "82 mm in the last 3 h" in text(reply)
    assert listed(user.get("/", state="normal")) == [("normal", "calm")]
    assert "過去 3 小時降雨 82 毫米" in user.read("/", lang="zh-TW")
    assert "1 個流域需要留意" in user.read("/"), "the language is remembered"


def test_search_and_paging(user, database):
    add_basins(database, 45)
    assert [basin for _, basin in listed(user.get("/", page=3))] == ["b40", "b41", "b42", "b43", "b44"]
    assert "Page 3 of 3" in user.read("/", page=3)
    assert len(listed(user.get("/", q="B1"))) == 10
    assert "No basin matches" in user.read("/", q="%")
    assert "45 basins lack fresh data" in user.read("/", q="b01"), "a search does not hide the whole picture"
    assert user.get("/", page=0).status_code == 422


def test_a_name_stays_text(user, database):
    name = "<img src=x onerror=\"alert('{n}')\"> {{ 1 + 1 }}"
    add_basins(database, 1, name=name)
    for reply in (user.get("/"), user.get("/", q=name), user.get("/console/basins/b00")):
        assert name in text(reply)
        assert "<img src=x" not in reply.text


def test_feeds_show_their_freshness_and_last_error(user, database, monkeypatch):
    monkeypatch.setenv("HYETO_FEEDS", "on")
    add_basins(database, 1, feeds=["ghcn"])
    with database.begin() as connection:
        connection.exec_driver_sql(
            """INSERT INTO feed_states (feed, newest_at, failures, error, error_at)
               VALUES ('ghcn', now() - interval '9 days', 2, 'It answered <html>.', now() - interval '5 min')"""
        )
    page = user.read("/console/feeds")
    assert "Failing NOAA GHCN-Daily ghcn Data: 9 days ago Last error, 5 min ago: It answered <html>." in page
