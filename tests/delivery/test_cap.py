from datetime import datetime

import pytest
from lxml import etree

from hyeto.alarms import actions, blindness
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.delivery import outbox
from hyeto.delivery.cap import feed, store
from hyeto.delivery.cap.assessment import assess
from hyeto.delivery.notices import Notice
from tests.delivery.subscribing import lose_data, move

NAMES = {"c": "urn:oasis:names:tc:emergency:cap:1.2", "a": "http://www.w3.org/2005/Atom"}


@pytest.fixture
def published(database, api, shared):
    """The feed's messages, oldest first, each fetched by its link and checked against the OASIS schema."""
    schema = etree.XMLSchema(etree.parse(shared / "conventions/cap/CAP-v1.2.xsd"))

    def read():
        for task in (outbox.drain, store.renew):
            with database.begin() as connection:
                task(connection)
        links, page = [], ["/cap/feed.atom"]
        while page:
            reply = api.get(page[0])
            assert reply.headers["content-type"] == "application/atom+xml"
            atom = etree.fromstring(reply.content)
            links += atom.xpath("a:entry/a:link/@href", namespaces=NAMES)
            page = atom.xpath("a:link[@rel='next']/@href", namespaces=NAMES)
        replies = [api.get(link) for link in reversed(links)]
        assert all(reply.headers["content-type"] == "application/cap+xml" for reply in replies)
        messages = [etree.fromstring(reply.content) for reply in replies]
        for message in messages:
            schema.assertValid(message)
        return messages

    return read


def texts(message, tag):
    return message.xpath(f"//c:{tag}/text()", namespaces=NAMES)


def first(messages, tag):
    return [texts(message, tag)[0] for message in messages]


def redefine(creek, **changes):
    with creek.database.begin() as connection:
        registry.add(connection, [validate({**creek.definition, **changes}, "test")], actor="test", replace=True)


def test_an_episode_is_an_alert_updates_and_a_cancel_that_refer_back(creek, published, monkeypatch):
    monkeypatch.setattr(feed, "PAGE_SIZE", 3)
    assert published() == []
    redefine(creek, timezone="Asia/Taipei", name="<b>R&D</b> " + "x" * 180, name_zh="示範溪")
    move(creek, "watch", "severe", "alarm", "normal")
    messages = published()
    assert first(messages, "msgType") == ["Alert", "Update", "Update", "Cancel"]
    assert first(messages, "severity") == ["Moderate", "Extreme", "Severe", "Minor"]
    assert set(first(messages, "status")) == {"Actual"}
    triples = [",".join(texts(m, tag)[0] for tag in ("sender", "identifier", "sent")) for m in messages]
    assert [" ".join(texts(m, "references")).split() for m in messages] == [triples[:n] for n in range(4)]
    alert = messages[0]
    assert texts(alert, "sent")[0].endswith("+08:00") and texts(alert, "urgency") == ["Future"] * 2
    assert texts(alert, "language") == ["en-US", "zh-TW"] and "毫米" in texts(alert, "description")[1]
    assert texts(alert, "areaDesc")[0].startswith("<b>R&D</b>") and texts(alert, "areaDesc")[1] == "示範溪"
    assert all(len(headline) < 140 for m in messages for headline in texts(m, "headline"))
    assert texts(alert, "circle")[0] == "-30.0000,-140.0000 10.00"
    assert texts(messages[-1], "responseType")[0] == "AllClear"


def test_simulated_weather_is_an_exercise_and_an_outline_is_a_closed_polygon(creek, published):
    redefine(creek, simulated=True, area={"outline": [[[[-140.1, -30.1], [-139.9, -30.1], [-140.0, -29.9]]]]})
    move(creek, "alarm", cause="observed")
    [alert] = published()
    assert (texts(alert, "status"), texts(alert, "certainty")[0]) == (["Exercise"], "Observed")
    assert texts(alert, "polygon")[0] == "-30.1000,-140.1000 -30.1000,-139.9000 -29.9000,-140.0000 -30.1000,-140.1000"


def test_a_standing_alarm_never_expires_and_an_end_without_data_is_no_all_clear(creek, published):
    move(creek, "alarm")
    move(creek, "watch", hazard="long_rain")
    published()
    aged = ", ".join(f"{column} = {column} - interval '2 days'" for column in ("sent_at", "expires_at", "renew_at"))
    creek.sql(f"UPDATE cap_messages SET {aged}")
    renewed = published()
    assert first(renewed, "msgType") == ["Update"] * 2 and all(texts(m, "references") for m in renewed)
    assert all(datetime.fromisoformat(when) > datetime.now().astimezone() for when in first(renewed, "expires"))

    lose_data(creek)
    with creek.database.begin() as connection:
        blindness.sweep(connection)
    assert ["This level stands until" in text for text in first(published()[2:], "description")] == [True] * 2
    with creek.database.begin() as connection:
        actions.close(connection, creek.status().episode, actor="mei")
    published()
    with creek.database.begin() as connection:
        registry.remove(connection, "creek", actor="test")
    ends = published()[4:]
    assert (first(ends, "msgType"), first(ends, "responseType")) == (["Cancel"] * 2, ["Assess"] * 2)
    assert all("not an all-clear" in text for text in first(ends, "description"))


def test_the_feed_of_a_misspelt_basin_is_not_an_empty_one(creek, api):
    assert [api.get(f"/cap/feed.atom?basin={basin}").status_code for basin in ("creek", "creak")] == [200, 404]


@pytest.mark.parametrize(
    ("chance", "horizon", "cause", "expected"),
    [
        (0.8, "2h", "forecast", ("Immediate", "Likely")),
        (0.8, "12h", "forecast", ("Expected", "Likely")),
        (0.8, "30d", "forecast", ("Future", "Likely")),
        (0.3, "2h", "forecast", ("Expected", "Possible")),
        (0.3, "24h", "forecast", ("Future", "Possible")),
        (0.013, "2h", "forecast", ("Future", "Possible")),
        (0.004, "2h", "forecast", ("Future", "Unlikely")),
        (0.004, "2h", "doubtful", ("Future", "Possible")),
        (None, "2h", "forecast", ("Unknown", "Possible")),
    ],
)
def test_urgency_and_certainty_follow_the_chance_and_the_lead(chance, horizon, cause, expected):
    status = {"state": "alarm", "observed": False, "stale": False, "cause": cause, "onset_probability": chance}
    status["event"] = {"window": "3h", "horizon": horizon}
    found = assess(Notice("alarm.raised", None, "flood", None, status, None))
    assert (found.urgency, found.certainty) == expected


def test_an_alert_is_updated_when_its_chance_changes_within_a_level(creek, published):
    def reassessed():
        with creek.database.begin() as connection:
            store.reassess(connection)
        return published()

    move(creek, "alarm", cause="doubtful")
    assert len(published()) == len(reassessed()) == 1
    creek.sql("UPDATE cap_messages SET status = jsonb_set(status, '{onset_probability}', '0.9')")
    messages = reassessed()
    assert (first(messages, "msgType"), first(messages, "certainty")) == (["Alert", "Update"], ["Likely", "Possible"])
