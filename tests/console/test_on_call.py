"""The pages for whoever is on call: phones, silences, and the link in a message."""

import re

from tests.console.client import text
from tests.delivery.subscribing import live, move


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
        "format": "apprise",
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
    assert "Nothing is silenced" in text(user.post(re.search(r"/console/silences/[\w-]+/end", page.text)[0]))
