"""The pages for whoever is on call: phones, silences, and the link in a message."""

import re

from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.delivery.formats.text import plain_text
from tests.console.client import text
from tests.delivery.subscribing import Hook, live, move


def test_a_messages_link_leads_through_signing_in_to_acknowledging(user, database):
    creek = live(database)
    move(creek, "alarm")
    link = f"/console/alarms/{creek.status().episode}"
    assert f'name="next" value="{link}"' in user.get(link).text
    user.sign_in("operator", "mei")
    assert "Flood" in user.read(link) and creek.status().acknowledged is None
    assert "Acknowledged by mei" in text(user.post(f"{link}/acknowledge", next=link))
    move(creek, "normal", "watch")
    assert "The alarm in that message has ended" in user.read(link)


def test_no_page_shows_the_tokens_of_a_phone_subscription(user, database, monkeypatch):
    live(database)
    user.sign_in("operator")
    # No dispatcher runs here, so nothing is sent.
    form = {
        "format": "standard",
        "url": "json://127.0.0.1:9/t0ken",
        "basins": "creek",
        "silent_gauge.silent_minutes": 90,
    }
    refused = user.post("/console/webhooks", **form)
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    made = user.post("/console/webhooks", **form)
    page = re.search(r"/console/webhooks/[\w-]+", made.text)[0]
    saved = user.post(page, **form | {"url": "json://****"})
    replies = [refused, made, saved, user.get("/console/webhooks"), user.get(page, lang="zh-TW")]
    assert [reply.status_code for reply in replies] == [422, 201, 200, 200, 200]
    assert not any("t0ken" in reply.text for reply in replies)
    assert 'name="silent_gauge.silent_minutes" type="number" value="90"' in saved.text


def test_a_silence_is_started_shown_and_ended(user, database):
    live(database)
    user.sign_in("operator", "mei")
    assert user.post("/console/silences", basin="creek", reason="Drill", hours="169").status_code == 422
    page = user.post("/console/silences", basin="creek", reason="<i>Drill</i>", hours="168")
    assert "&lt;i&gt;Drill" in page.text and "mei" in text(page)
    assert "Subscribers get no messages about this basin" in user.read("/console/basins/creek")
    assert "Nothing is silenced" in text(user.post(re.search(r"/console/silences/[\w-]+/end", page.text)[0]))


def test_the_owners_instruction_is_on_the_page_and_in_messages_at_its_level(user, database, monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    creek, path = live(database), "/console/basins/creek/instructions"
    own = {"level": "watch", "hazard": "long_rain", "text": "Walk the slope."}
    with database.begin() as connection:
        definition = validate({**creek.definition, "instructions": [own]}, "creek")
        registry.add(connection, [definition], actor="test", replace=True)
    user.sign_in("admin")
    form = {
        "alarm.text": "<b>Close</b> the bridge.",
        "alarm.text_zh": "封橋。",
        "alarm.link": "https://example.org/plan",
    }
    assert user.post(path, **form | {"alarm.link": "javascript:alert(1)"}).status_code == 422
    assert "the bridge" not in text(user.post(path, **form)) and "the bridge" in user.read(path)

    # No dispatcher runs here, so nothing is sent.
    hook = Hook(database, "http://127.0.0.1:9/", language="zh-TW")
    move(creek, "watch", "severe")
    move(creek, "watch", "normal", hazard="long_rain")
    assert "&lt;b&gt;Close&lt;/b&gt; the bridge." in user.get("/console/basins/creek").text
    payloads = hook.payloads()
    assert [each["data"]["instruction"] for each in payloads] == [
        None,
        {"text": "封橋。", "link": "https://example.org/plan"},
        {"text": "Walk the slope.", "link": None},
        None,
    ]
    assert "應變措施：封橋。 https://example.org/plan" in plain_text(payloads[1], "zh-TW").lines
    assert "bridge" not in str(creek.sql("SELECT place FROM cap_messages"))
