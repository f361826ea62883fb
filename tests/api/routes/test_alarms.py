from concurrent.futures import ThreadPoolExecutor

from hyeto import clock
from hyeto.feeds import storing
from hyeto.feeds.parsed import CountyWarning
from tests.api.serving import every_item, hour_text
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

RAISED = ("alarm", "severe")


def test_polled_together_each_basin_gets_its_own_alarm_as_the_router_gives_it(api, database, creek, flooded):
    Catchment(database, "unread", lat=-40.0)
    paths = [
        f"/basins/{basin}/alarm?lang={lang}" for basin in ("creek", "torrent", "unread") for lang in ("en", "zh-TW")
    ]
    routed = [api.get(f"{path}&through=router").json() for path in paths]
    with ThreadPoolExecutor(12) as pool:
        assert list(pool.map(lambda path: api.get(path).json(), paths * 6)) == routed * 6
    quiet, _, raised, chinese, unread, _ = routed
    assert (quiet["state"], unread["state"], unread["blind"]) == ("normal", "no_data", ["flood", "long_rain"])
    assert raised["state"] in RAISED and "82 毫米" in chinese["hazards"]["flood"]["summary"]


def test_mistakes_get_problems_that_say_what_to_do(api, creek):
    for path, status, words in [
        ("/basins/creak/alarm", 404, "did you mean creek?"),
        ("/basins/%00/forecast", 404, "no basin"),
        ("/basins/creek/alarm?at=noon", 422, "2024-07-24T10:00:00Z"),
        ("/basins/creek/alarm?lang=fr", 422, "zh-TW"),
        ("/basins/creek/exceedance?lead=5h&threshold_mm=1", 422, "1h, 3h, 6h, 12h, 24h, 72h"),
        ("/basins/creek/exceedance?threshold_mm=nan", 422, "threshold_mm"),
        ("/basins/creek/history?step=daily", 422, "only an hourly"),
        ("/basins/creek/history?from=2024-02-02&to=2024-02-01", 422, "after"),
        ("/stations?q=%00", 422, "NUL"),
        ("/nowhere", 404, "/docs"),
    ]:
        reply = api.get(path)
        assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), path
        assert words in reply.json()["detail"] and reply.json()["status"] == status
    assert api.patch("/basins/creek").headers["allow"] == "DELETE, GET, PUT"
    assert (api.head("/basins/creek/alarm").status_code, api.head("/healthz").content) == (200, b"")


def test_the_past_is_served_as_it_stood(api, database):
    creek, now = Catchment(database, timezone="Asia/Taipei"), this_hour()
    creek.rain(DRIZZLE, ending=now - 44)
    creek.rain([*STORM, *[0] * 40], ending=now)
    states = [api.get(f"/basins/creek/alarm?at={hour_text(now - ago)}").json()["state"] for ago in (500, 44, 40, 0)]
    assert (states[:2], states[2] in RAISED, states[3]) == (["no_data", "normal"], True, "normal")
    local = f"{clock.stamp('hourly', now - 40 + 8):%Y-%m-%dT%H:%M}+08:00"
    assert api.get(f"/basins/creek/alarm?at={local}").json()["hazards"]["flood"]["valid_time"] == hour_text(now - 40)

    steps = every_item(api, f"/basins/creek/history?limit=20&from={hour_text(now - 44)}")
    assert [step["valid_time"] for step in steps] == [hour_text(hour) for hour in range(now - 44, now + 1)]
    assert [round(step["precip_mm"]) for step in steps[1:5]] == STORM
    assert [steps[i]["hazards"]["flood"]["state"] for i in (0, 4, -1)] == states[1:]

    [episode] = api.get("/basins/creek/alarms?hazard=flood&lang=zh-TW").json()["items"]
    kinds = [event["type"] for event in episode["events"]]
    assert (episode["open"], episode["observed"], kinds[0], kinds[-1]) == (False, True, "alarm.raised", "alarm.cleared")
    assert "毫米" in episode["events"][0]["summary"]
    for query in ("open=true", f"from={hour_text(now)}", f"to={hour_text(now - 45)}"):
        assert api.get(f"/basins/creek/alarms?hazard=flood&{query}").json()["total"] == 0


def test_acknowledging_records_who_when_and_the_note(api, key, flooded):
    alarm = api.get("/basins/torrent/alarm").json()["hazards"]["flood"]["episode"]
    ana, note = key("operator", "Ana"), "<b>閘門</b> '); --\nsecond line"
    assert api.post(f"/alarms/{alarm}/acknowledge", headers=ana, json={"note": "\0"}).status_code == 422
    seen = api.post(f"/alarms/{alarm}/acknowledge", headers=ana, json={"note": note}).json()["acknowledged"]
    assert (seen["by"], seen["note"]) == ("Ana", note)
    assert api.post(f"/alarms/{alarm}/acknowledge", headers=key("operator")).json()["acknowledged"] == seen
    assert api.get("/basins/torrent/alarm").json()["hazards"]["flood"]["acknowledged"] == seen
    assert api.post(f"/alarms/{alarm}/close", headers=ana).status_code == 409
    assert [each["id"] for each in api.get("/alarms?open=true&hazard=flood").json()["items"]] == [alarm]


def test_closing_an_alarm_without_data_leaves_no_data(api, key, database):
    Catchment(database).rain([*DRIZZLE, *STORM], ending=this_hour() - 9000)
    flood = api.get("/basins/creek/alarm").json()["hazards"]["flood"]
    assert flood["state"] in RAISED and flood["stale"]
    closed = api.post(f"/alarms/{flood['episode']}/close", headers=key("operator", "Ana")).json()
    assert (closed["open"], closed["closed_by"]) == (False, "Ana")
    assert api.get("/basins/creek/alarm").json()["hazards"]["flood"]["state"] == "no_data"


def test_official_warnings_stand_beside_ours(api, database, creek):
    assert api.get("/basins/creek/warnings").json()["official"] is None
    creek.sql("INSERT INTO station_facts (station_id, county) VALUES ('creek-0', '新北市')")
    with database.begin() as connection:
        storing.keep_warnings(
            connection, [CountyWarning("新北市", "豪雨", "特報", clock.stamp("hourly", this_hour()), None)]
        )
    both = api.get("/basins/creek/warnings").json()
    assert (both["state"], [each["title"] for each in both["official"]["warnings"]]) == ("normal", ["豪雨特報"])
