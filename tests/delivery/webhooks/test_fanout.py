"""Who is told what."""

import json

import pytest

from hyeto.alarms import actions, blindness
from hyeto.basins import registry
from hyeto.delivery import outbox
from hyeto.delivery.cap import alert
from hyeto.delivery.webhooks import fanout, manage, periodic
from hyeto.scheduler import doctor
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.delivery.receiving import dispatching, until
from tests.delivery.subscribing import lose_data, move


def test_each_subscriber_hears_an_episode_from_their_own_least_level_to_its_end(creek, subscribe):
    watch, alarm, severe = (subscribe(min_level=level) for level in ("watch", "alarm", "severe"))
    elsewhere = [subscribe(hazards=["drought"]), subscribe(basins=[Catchment(creek.database, "other", lat=10).id])]
    move(creek, "watch", "alarm", "watch", "normal", "watch", "normal")
    end = [("alarm.eased", "watch"), ("alarm.cleared", "normal")]
    second = [("alarm.raised", "watch"), ("alarm.cleared", "normal")]
    assert watch.heard() == [("alarm.raised", "watch"), ("alarm.escalated", "alarm"), *end, *second]
    assert alarm.heard() == [("alarm.raised", "alarm"), *end]
    assert [hook.heard() for hook in (severe, *elsewhere)] == [[], [], []]
    raised, _, cleared = (delivery.payload["data"] for delivery in alarm.log())
    assert (raised["basin"], raised["hazard"], raised["previous_level"]) == ("creek", "flood", "normal")
    assert raised["link"] == "http://127.0.0.1:8000/console/basins/creek"
    assert (raised["late"], raised["simulated"], raised["all_clear"]) == (False, False, False)
    assert cleared["all_clear"] and cleared["episode"] == raised["episode"] is not None


@pytest.mark.parametrize("change", [{"paused": True}, {"min_level": "severe"}, {"hazards": ["drought"]}])
def test_whoever_was_told_hears_the_end_whatever_they_change(creek, subscribe, change):
    hook = subscribe()
    move(creek, "alarm")
    hook.change(**change)
    move(creek, "watch", "normal", "alarm")
    assert [kind for kind, _ in hook.heard()] == ["alarm.raised", "alarm.eased", "alarm.cleared"]
    hook.change(paused=False, min_level="watch", hazards=[])
    hook.change(description="Nothing is announced twice.")
    assert hook.heard() == [("alarm.raised", "alarm")]


def test_a_new_subscriber_hears_what_stands_and_not_what_is_over(creek, subscribe):
    move(creek, "alarm", "normal", "watch", "severe")
    assert subscribe().heard() == [("alarm.raised", "severe")]
    lose_data(creek)
    with creek.database.begin() as connection:
        blindness.sweep(connection)
    news = subscribe(hazards=["flood"], min_level="severe").payloads()
    assert [(n["type"], n["data"]["state"], n["data"]["stale"]) for n in news] == [
        ("alarm.raised", "severe", True),
        ("basin.no_data", "severe", True),
    ]


def test_lost_data_is_told_whatever_the_least_level_and_so_is_its_return(database, subscribe):
    creek = Catchment(database)
    creek.rain(DRIZZLE, ending=this_hour())
    hook = subscribe(min_level="severe")
    lose_data(creek)
    with database.begin() as connection:
        blindness.sweep(connection)
    told = {(n["type"], n["data"]["hazard"], n["data"]["state"]) for n in hook.payloads()}
    assert told == {("basin.no_data", hazard, "no_data") for hazard in ("flood", "long_rain")}
    hook.change(paused=True)
    creek.rain([0.5], ending=this_hour())
    assert hook.heard() == [("basin.data_restored", "normal")] * 2


def test_a_paused_subscriber_hears_that_the_alarm_it_follows_has_lost_its_data(creek, subscribe):
    hook = subscribe()
    move(creek, "alarm")
    hook.change(paused=True)
    lose_data(creek)
    assert hook.heard(blindness.sweep, outbox.drain) == [("alarm.raised", "alarm"), ("basin.no_data", "alarm")]


def test_an_alarm_closed_without_data_is_no_all_clear(creek, subscribe):
    hook = subscribe()
    move(creek, "alarm")
    lose_data(creek)
    with creek.database.begin() as connection:
        actions.close(connection, creek.status().episode, actor="mei")
    end = hook.payloads()[-1]
    assert (end["type"], end["data"]["state"], end["data"]["all_clear"]) == ("alarm.cleared", "no_data", False)
    assert "not an all-clear" in end["data"]["headline"] and "not an all-clear" in end["data"]["summary"]


def test_a_removed_basin_ends_its_alarm_without_an_all_clear(creek, subscribe):
    named, everything = subscribe(basins=["creek"]), subscribe()
    move(creek, "alarm")
    assert named.heard() == everything.heard() == [("alarm.raised", "alarm")]
    with creek.database.begin() as connection:
        registry.remove(connection, "creek", actor="test")
    assert named.heard(periodic.removals) == [("alarm.cleared", "no_data"), ("basin.removed", "no_data")]
    assert everything.heard(periodic.removals) == [("alarm.cleared", "no_data")]
    assert named.heard() == []
    assert named.change(paused=True).basins == ("creek",)


def test_lost_data_ends_with_its_basin_for_everyone_who_was_told(creek, subscribe):
    hooks = subscribe(basins=["creek"]), subscribe()
    lose_data(creek)
    assert [len(hook.heard(blindness.sweep, outbox.drain, periodic.removals)) for hook in hooks] == [2, 2]
    with creek.database.begin() as connection:
        registry.remove(connection, "creek", actor="test")
    assert [hook.heard(periodic.removals) for hook in hooks] == [[("basin.removed", "no_data")]] * 2


def test_late_readings_that_end_an_alarm_but_stop_short_of_the_present_are_no_all_clear(database, subscribe):
    creek, now = Catchment(database), this_hour()
    hook = subscribe(hazards=["flood"])
    creek.rain(DRIZZLE + STORM, ending=now - 40)
    assert hook.heard(blindness.sweep, outbox.drain)[0][0] == "alarm.raised"
    creek.rain([0] * 30, ending=now - 10)
    end = hook.payloads()[-1]
    assert (end["type"], end["data"]["level"], end["data"]["all_clear"]) == ("alarm.cleared", "normal", False)
    assert end["data"]["state"] == creek.status().state == "no_data" and end["data"]["stale"]
    assert "not an all-clear" in end["data"]["headline"] and "not an all-clear" in end["data"]["summary"]
    creek.rain([0] * 10, ending=now)
    assert hook.heard() == [("basin.data_restored", "normal")]


@pytest.mark.parametrize(("then", "state"), [(None, "normal"), ("raised", "watch"), ("blind", "no_data")])
def test_an_end_that_waited_for_a_dispatcher_is_an_all_clear_only_if_that_holds(
    creek, subscribe, wall_clock, then, state
):
    hook = subscribe(min_level="alarm", hazards=["flood"])
    move(creek, "alarm", "normal", *["watch"] * (then == "raised"))
    if then == "blind":
        lose_data(creek)
    wall_clock.move(minutes=5)
    end = hook.payloads()[-1]["data"]
    assert (end["state"], end["all_clear"]) == (state, state == "normal")
    [(cancel,)] = creek.sql("SELECT id FROM cap_messages WHERE type = 'alarm.cleared'")
    with creek.database.begin() as connection:
        assert (b"AllClear" in alert.document(connection, cancel, "http://hyeto")) == (state == "normal")


def test_a_large_audience_is_told_in_parts(creek, subscribe, monkeypatch):
    monkeypatch.setattr(fanout, "_MESSAGES_AT_ONCE", 1)
    hooks = [subscribe(), subscribe()]
    move(creek, "watch", "alarm")
    assert [hook.heard() for hook in hooks] == [[("alarm.raised", "watch"), ("alarm.escalated", "alarm")]] * 2
    move(creek, "normal")
    assert [hook.heard() for hook in hooks] == [[("alarm.cleared", "normal")]] * 2


def test_the_end_of_an_observed_flood_warns_of_the_rivers_in_the_subscribers_language(creek, subscribe):
    english, chinese = subscribe(), subscribe(language="zh-TW")
    move(creek, "alarm", "normal", cause="observed")
    assert english.payloads()[-1]["data"]["summary"].endswith("Rivers may still be rising.")
    end = chinese.payloads()[-1]["data"]
    assert end["summary"].startswith("過去 3 小時") and end["summary"].endswith("河川水位可能仍在上升。")
    assert end["headline"] == "creek：洪水警報解除"


def test_a_flood_found_in_late_readings_does_not_read_as_the_end_of_the_one_that_stands(database, subscribe):
    creek, now = Catchment(database), this_hour()
    creek.rain(DRIZZLE * 2, ending=now - 1)
    creek.sql("UPDATE track_states SET live_from = :hour", hour=now - 70)
    hook = subscribe(hazards=["flood"], min_level="alarm")
    creek.rain([60], ending=now)
    assert hook.heard()[0][0] == "alarm.raised"
    creek.rain(STORM, ending=now - 50)
    [end] = [n["data"] for n in hook.payloads() if n["type"] == "alarm.cleared"]
    assert (end["late"], end["all_clear"], end["level"]) == (True, False, "normal")
    assert end["state"] == creek.status().state != "normal"


def test_reminders_go_on_until_someone_acknowledges(creek, subscribe):
    hook, plain = subscribe(reminder_seconds=600), subscribe()
    move(creek, "alarm")
    assert hook.heard(periodic.reminders) == [("alarm.raised", "alarm")]

    def later(delivered=True):
        creek.sql("UPDATE told_alarms SET told_at = told_at - interval '11 minutes'")
        creek.sql("UPDATE deliveries SET state = 'delivered', due_at = NULL WHERE :delivered", delivered=delivered)
        return hook.heard(periodic.reminders, periodic.reminders)

    assert later(delivered=False) == []
    assert later() == later() == [("alarm.reminder", "alarm")]
    with creek.database.begin() as connection:
        actions.acknowledge(connection, creek.status().episode, actor="mei", note="\x01" * 50_000)
    [seen] = hook.payloads()
    assert (seen["type"], seen["data"]["acknowledged"]["by"]) == ("alarm.acknowledged", "mei")
    assert len(json.dumps(seen)) < 20_000
    assert later() == []
    assert [kind for kind, _ in plain.heard()] == ["alarm.raised", "alarm.acknowledged"]


def test_a_heartbeat_counts_what_is_blind_and_does_not_pile_up(creek, subscribe):
    move(creek, "watch")
    Catchment(creek.database, "unfed", lat=10)
    hook = subscribe(heartbeat_seconds=60, min_level="severe")
    assert hook.made.warnings == ["No present readings have yet arrived for unfed."]
    [beat] = hook.payloads(periodic.heartbeats, periodic.heartbeats)
    assert (beat["type"], *(beat["data"][key] for key in ("basins", "alarms", "blind"))) == ("heartbeat", 2, 1, 2)
    creek.sql("UPDATE webhooks SET heartbeat_at = now() - interval '2 minutes'")
    assert hook.heard(periodic.heartbeats) == []
    creek.sql("UPDATE deliveries SET state = 'delivered', due_at = NULL")
    assert hook.heard(periodic.heartbeats) == [("heartbeat", None)]


def test_a_role_that_is_missing_or_behind_shows_in_the_heartbeat_the_webhook_and_doctor(creek, subscribe, wall_clock):
    def faults():
        return [finding.subject for finding in doctor.examine() if finding.verdict == "FIX"]

    hook, unconcerned = subscribe(heartbeat_seconds=60, min_level="alarm"), subscribe(min_level="severe")
    assert faults() == []  # Stopped, with nothing waiting.
    move(creek, "watch", "alarm", "watch")
    creek.rain([2], ending=this_hour(), run=False)
    assert [each.do(manage.get).pending for each in (hook, unconcerned)] == [2, 0]
    assert faults() == []
    wall_clock.move(seconds=70)
    assert faults() == ["worker", "dispatcher"]
    with dispatching(creek.database):
        until(lambda: hook.do(manage.get).service_problems == ["No worker is running, so new readings raise no alarm."])
        beat = until(lambda: [each.payload["data"] for each in hook.log() if each.type == "heartbeat"])[0]
    assert (beat["healthy"], beat["headline"]) == (False, "Hyeto needs attention")
    assert beat["roles"]["worker"]["behind"] and beat["summary"].startswith("No worker is running")


def test_an_escalation_hears_only_of_an_alarm_that_is_left_unacknowledged(creek, subscribe, wall_clock):
    def after(minutes):
        wall_clock.move(minutes=minutes)
        return hook.heard(periodic.escalations, periodic.escalations)

    def acknowledge():
        with creek.database.begin() as connection:
            actions.acknowledge(connection, creek.status().episode, actor="mei")

    hook = subscribe(escalate_after_minutes=10, min_level="alarm")
    move(creek, "alarm", "normal", "watch")
    assert after(11) == []
    move(creek, "alarm")
    assert after(9) == []
    acknowledge()
    assert after(5) == []
    move(creek, "severe")
    assert after(9) == []
    assert after(2) == [("alarm.raised", "severe")]
    assert hook.log()[0].payload["data"]["summary"].startswith("Nobody has acknowledged it for 10 min.")
    acknowledge()
    move(creek, "normal")
    assert hook.heard() == [("alarm.acknowledged", "severe"), ("alarm.cleared", "normal")]
    lose_data(creek)
    assert hook.heard(blindness.sweep, outbox.drain) == []


def test_no_heartbeat_vouches_for_a_webhook_whose_alarms_are_held_up(creek, subscribe):
    move(creek, "alarm")
    hook = subscribe(heartbeat_seconds=60)
    creek.sql("UPDATE deliveries SET attempts = 9, created_at = now() - interval '2 minutes'")
    assert hook.heard(periodic.heartbeats) == [("alarm.raised", "alarm")]
    creek.sql("UPDATE deliveries SET state = 'delivered', due_at = NULL")
    assert hook.heard(periodic.heartbeats) == [("heartbeat", None)]


def test_retention_keeps_what_is_still_to_be_delivered(creek, subscribe):
    hook = subscribe()
    move(creek, "watch", "alarm")
    hook.payloads()
    creek.sql("UPDATE deliveries SET created_at = now() - interval '40 days'")
    creek.sql("UPDATE deliveries SET state = 'delivered', due_at = NULL WHERE type = 'alarm.raised'")
    with creek.database.begin() as connection:
        periodic.forget_old(connection, 30)
    assert [delivery.type for delivery in hook.log()] == ["alarm.escalated"]
