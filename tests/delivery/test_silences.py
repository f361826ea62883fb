from datetime import timedelta

from hyeto import clock
from hyeto.alarms import blindness
from hyeto.delivery import outbox
from hyeto.delivery.silences import release
from hyeto.delivery.webhooks import periodic
from tests.catchment import STORM, this_hour
from tests.delivery.subscribing import live, lose_data, move, silence


def test_a_silence_holds_back_only_messages_and_its_end_sends_what_stands(creek, subscribe, wall_clock):
    brook, hook = live(creek.database, "brook", lat=10), subscribe(heartbeat_seconds=86_400)
    escalation = subscribe(escalate_after_minutes=5, basins=["creek"])
    silence(creek, basin="creek")
    silence(creek, 40, basin="creek")
    move(creek, "alarm", "normal", "watch", "severe")
    move(brook, "watch")
    other, beat = hook.payloads(periodic.heartbeats)
    assert (other["data"]["basin"], beat["data"]["alarms"], beat["data"]["silenced"]) == ("brook", 2, 1)
    assert creek.status().state == "severe"
    assert creek.sql("SELECT count(*) FROM cap_messages WHERE basin_id = :basin") == [(4,)]
    newcomer = subscribe(basins=["creek"])
    wall_clock.move(minutes=31)
    assert hook.heard(release.release_ended) == newcomer.heard() == escalation.heard(periodic.escalations) == []
    wall_clock.move(minutes=10)
    assert hook.heard(release.release_ended) == newcomer.heard() == [("alarm.raised", "severe")]
    assert escalation.heard(periodic.escalations) == [("alarm.raised", "severe")]
    assert hook.heard(release.release_ended) == []


def test_an_alarm_that_ended_in_a_silence_is_an_all_clear_only_if_all_is_clear_now(creek, subscribe, wall_clock):
    hook = subscribe(min_level="alarm")
    for hazard in ("flood", "long_rain"):
        move(creek, "alarm", hazard=hazard)
    silence(creek, basin="creek")
    assert len(hook.heard()) == 2
    move(creek, "normal", "watch")
    move(creek, "normal", hazard="long_rain")
    wall_clock.move(minutes=31)
    ends = [each["data"] for each in hook.payloads(release.release_ended)]
    assert {end["hazard"]: (end["state"], end["all_clear"]) for end in ends} == {
        "flood": ("watch", False),
        "long_rain": ("normal", True),
    }


def test_silenced_gauges_still_feed_alarms_and_their_loss_is_told_only_afterwards(creek, subscribe, wall_clock):
    hook = subscribe(hazards=["flood"], min_level="alarm")
    for station in creek.stations:
        silence(creek, station=station.id)
    creek.rain(STORM, ending=this_hour())
    assert hook.heard()[0][0] == "alarm.raised"
    lose_data(creek)
    assert hook.heard(blindness.sweep, outbox.drain) == []
    wall_clock.move(minutes=31)
    assert [kind for kind, _ in hook.heard(release.release_ended)] == ["basin.no_data"]


def test_data_that_came_back_in_a_silence_is_told_at_its_end(creek, subscribe, wall_clock):
    hook = subscribe(hazards=["flood"])
    lose_data(creek)
    assert hook.heard(blindness.sweep, outbox.drain) == [("basin.no_data", "no_data")]
    silence(creek, basin="creek")
    creek.rain([0.5], ending=this_hour())
    assert hook.heard(periodic.removals) == []
    wall_clock.move(minutes=31)
    assert hook.heard(periodic.removals, release.release_ended) == [("basin.data_restored", "normal")]


def test_a_silence_from_its_making_to_its_end(creek, api, key):
    def ending(**length):
        return (clock.now() + timedelta(**length)).isoformat()

    asked, mei = {"station": "creek-0", "reason": "New funnel", "ends_at": ending(days=7)}, key("operator", "mei")
    assert api.post("/silences", json=asked, headers=key("ingest")).status_code == 403
    for wrong, cause in [
        ({"ends_at": ending(days=7, minutes=5)}, "a week"),
        ({"ends_at": ending(minutes=-1)}, "future"),
        ({"starts_at": ending(days=8)}, "after it starts"),
        ({"reason": " "}, "reason"),
        ({"basin": "creek"}, "either"),
        ({"station": "nowhere"}, "no station"),
        ({"station": None, "basin": "creak"}, "did you mean creek"),
    ]:
        reply = api.post("/silences", json=asked | wrong, headers=mei)
        assert reply.status_code == 422 and cause in reply.json()["detail"]
    made = api.post("/silences", json=asked, headers=mei)
    assert (made.status_code, made.json()["owner"], made.json()["active"]) == (201, "mei", True)
    assert api.get("/silences?basin=creek").json()["items"] == [made.json()]
    assert "hyeto_silences 1" in api.get("/metrics").text
    path, other = made.headers["location"], key("operator", "lin")
    assert [api.delete(path, headers=other).status_code for _ in range(2)] == [204, 409]
    assert [api.get(f"/silences?ended={ended}").json()["total"] for ended in ("false", "true")] == [0, 1]
    log = creek.sql("SELECT actor, action FROM audit_log WHERE action LIKE 'silence%' ORDER BY id")
    assert log == [("mei", "silence.created"), ("lin", "silence.ended")]
