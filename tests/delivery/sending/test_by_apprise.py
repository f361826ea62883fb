"""Phones and mail, against JSON, ntfy and SMTP servers on loopback. No other service is sent to."""

import email
import email.policy
import json
import logging
import socketserver
import threading

import pytest

from hyeto import clock
from hyeto.alarms import actions, blindness
from hyeto.delivery import outbox
from hyeto.delivery.formats.text import PlainText
from hyeto.delivery.sending import apprise_urls, by_apprise
from hyeto.delivery.webhooks import deliveries, joining
from hyeto.errors import InvalidInput
from tests.delivery.receiving import dispatching, until
from tests.delivery.subscribing import live, lose_data, move

TOKEN = "t0ps3cret"
NOTE = "<b>Gate 2</b> & *open* \\n :smile:"


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if b"nobody@" in line:
                self.wfile.write(b"550 no such user\r\n")
                continue
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mail.append(email.message_from_bytes(content, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@pytest.fixture
def mailbox():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Smtp) as server:
        server.mail, server.daemon_threads = [], True
        server.url = f"mailto://127.0.0.1:{server.server_address[1]}?from=hyeto@example.org&to=duty@example.org"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def json_url(receiver):
    return f"json://127.0.0.1:{receiver.server_port}/{TOKEN}"


def test_an_alarm_reaches_json_ntfy_and_mail_in_order_and_in_plain_words(creek, subscribe, receive, mailbox, caplog):
    caplog.set_level(logging.INFO)
    plain, ntfy = receive(), receive()
    plain.answer, ntfy.answer = lambda _: 500 if len(plain.requests) == 1 else 200, lambda _: 200
    hook = subscribe(json_url(plain), format="apprise")
    subscribe(f"ntfy://127.0.0.1:{ntfy.server_port}/floods?mode=private", format="apprise", language="zh-TW")
    subscribe(mailbox.url, format="apprise")
    move(creek, "alarm")
    episode = creek.status().episode
    with creek.database.begin() as connection:
        actions.acknowledge(connection, episode, actor="mei", note=NOTE)
    with dispatching(creek.database):
        raised, seen = (json.loads(request.body) for request in plain.accepted(2))
        pushed = json.loads(ntfy.accepted(2)[0].body)
        until(lambda: len(mailbox.mail) == 2)
    assert (raised["title"], raised["type"]) == ("Flood alarm: creek", "failure")
    assert " mm in the last 3 h" in raised["message"]
    assert raised["message"].endswith(f"Acknowledge: http://127.0.0.1:8000/console/alarms/{episode}")
    assert NOTE in seen["message"] and seen["message"].endswith("/console/basins/creek")
    assert (pushed["topic"], pushed["title"]) == ("floods", "creek：洪水警報") and "毫米" in pushed["message"]
    assert [mail["subject"] for mail in mailbox.mail] == ["Flood alarm: creek", "Flood alarm acknowledged: creek"]
    assert mailbox.mail[1].get_content_type() == "text/plain" and NOTE in mailbox.mail[1].get_content()
    assert [attempt.error for attempt in hook.log()[0].last_attempts] == [None, "HTTP 500."]
    assert TOKEN not in caplog.text + str(hook.log())


def test_a_bad_recipient_neither_repeats_an_alarm_to_the_others_nor_holds_up_their_next(
    creek, subscribe, mailbox, monkeypatch
):
    monkeypatch.setattr(by_apprise, "_ATTEMPTS_FOR_THE_REST", 2)
    hook = subscribe(mailbox.url + ",nobody@example.org", format="apprise")
    move(creek, "watch", "severe")
    with dispatching(creek.database):
        until(lambda: [delivery.state for delivery in hook.log()] == ["failed"] * 2, every_s=0.2)
    assert [mail["subject"] for mail in mailbox.mail] == ["Flood watch: creek", "Flood raised to severe alarm: creek"]
    assert hook.log()[0].attempts == 2 and "Only some" in hook.log()[0].last_attempts[0].error


def test_the_address_guard_and_the_time_out_hold_at_each_connection(database, subscribe, receive, mailbox, monkeypatch):
    def errors(*hooks):
        with dispatching(database):
            for hook in hooks:
                hook.do(deliveries.send_test)
            return [until(lambda hook=hook: hook.log()[-1].last_attempts)[0].error for hook in hooks]

    moved, elsewhere, slow = receive(), receive(), receive()
    moved.answer, slow.answer = lambda _: (307, {"location": elsewhere.url}), slow.hang
    redirected = subscribe(json_url(moved) + "?redirect=yes", format="apprise")
    hanging, mailed = subscribe(json_url(slow), format="apprise"), subscribe(mailbox.url, format="apprise")
    monkeypatch.setenv("HYETO_WEBHOOK_TIMEOUT_SECONDS", "2")
    assert errors(redirected, hanging) == ["HTTP 307.", "No answer within 2 s."]

    monkeypatch.delenv("HYETO_WEBHOOK_ALLOW")
    assert ["HYETO_WEBHOOK_ALLOW" in error for error in errors(redirected, mailed)] == [True, True]
    assert (len(moved.requests), elsewhere.requests, mailbox.mail) == (1, [], [])
    for url in (json_url(moved), mailbox.url):
        with pytest.raises(InvalidInput, match="HYETO_WEBHOOK_ALLOW"):
            subscribe(url, format="apprise")


@pytest.mark.parametrize(
    "url",
    [
        "syslog://",
        "dbus://",
        "gnome://",
        "macosx://",
        "windows://",
        f"file:///tmp/{TOKEN}",
        f"nosuch://{TOKEN}",
        f"{TOKEN}",
        f"tgram://{TOKEN}",
        f"workflows://127.0.0.1:9/{TOKEN}/b?template=/tmp/card.json",
        f"workflows://127.0.0.1:9/{TOKEN}/b?%54emplate=/tmp/card.json",
        f"fcm://{TOKEN}/device?keyfile=/tmp/key.json",
        f"mailto://a:{TOKEN}@127.0.0.1?to=b@example.org&pgpkey=/tmp/key.asc",
        f"ntfy://127.0.0.1/{TOKEN}?attach=/tmp/a.png",
    ],
)
def test_local_services_files_and_templates_are_refused_without_quoting_the_url(url):
    with pytest.raises(InvalidInput) as refused:
        apprise_urls.load(url)
    assert TOKEN not in str(refused.value)


@pytest.mark.parametrize(
    "url", ["tgram://123456789:abcdefg_hijklmnop/1234", "line://token/user", "pagerduty://key@api", "ntfy://topic"]
)
def test_a_token_is_never_looked_up_as_a_host(url):
    service = apprise_urls.load(url)
    assert (apprise_urls.own_host(service), apprise_urls.needs_admin(service)) == (None, False)


def test_a_chat_gets_no_mention_or_link_from_users_text():
    class Chat:
        def notify(self, **sent):
            self.sent = sent["title"] + sent["body"]

    chat, lines = Chat(), ["<!channel> <@U1> @everyone [here](http://x) mei@example.org"]
    by_apprise._notify_service(chat, PlainText("@here", lines, clock.now(), "http://h/", "Hyeto", "alarm"), 1)
    assert not any(markup in chat.sent for markup in ("<!", "<@", "@everyone", "@here", "]("))
    assert lines[0] in chat.sent.replace("\u200b", "") and "mei@example.org" in chat.sent


def test_the_api_hides_the_url_and_keeps_unguarded_services_for_admins(api, key, receiver, database):
    operator, admin = key("operator"), key("admin")
    made = api.post("/webhooks", json={"format": "apprise", "url": json_url(receiver)}, headers=operator)
    path = made.headers["location"]
    replies = [
        made,
        api.patch(path, json={"url": made.json()["url"], "min_level": "alarm"}, headers=operator),
        api.patch(path, json={"format": "standard"}, headers=operator),
        api.post("/webhooks", json={"url": json_url(receiver)}, headers=operator),
        api.get("/webhooks", headers=admin),
        api.get("/audit", headers=admin),
    ]
    assert [reply.status_code for reply in replies] == [201, 200, 422, 422, 200, 200]
    assert not any(TOKEN in reply.text for reply in replies)
    with database.begin() as connection:
        assert connection.exec_driver_sql("SELECT url FROM webhooks").scalar() == json_url(receiver)
    # No dispatcher runs here, so nothing is sent.
    irc = {"format": "apprise", "url": f"irc://127.0.0.1:{receiver.server_port}/#floods"}
    assert [api.post("/webhooks", json=irc, headers=who).status_code for who in (operator, admin)] == [403, 201]


def test_notices_of_lost_data_are_joined_and_no_alarm_waits_for_them(creek, subscribe, receiver, wall_clock):
    brook = live(creek.database, "brook", lat=10)
    phone, plain = subscribe(json_url(receiver), format="apprise"), subscribe()
    for basin in (creek, brook):
        lose_data(basin)
        assert phone.heard(blindness.sweep, outbox.drain) == []
    move(creek, "alarm")
    assert phone.heard() == [("alarm.raised", "alarm")]
    wall_clock.move(seconds=6)
    [joined] = phone.payloads(joining.send_joined)
    assert (joined["type"], joined["data"]["headline"]) == ("basin.no_data", "No data: 2 basins")
    assert len(joined["data"]["notices"]) == [kind for kind, _ in plain.heard()].count("basin.no_data") == 4
    assert all(words in joined["data"]["summary"] for words in ("creek: ", "brook: ", "Flood", "Long rain"))


def test_joining_keeps_the_order_of_each_hazard():
    sent = [("lost", "a"), ("back", "b"), ("lost", "c"), ("back", "a"), ("lost", "b"), ("lost", "a")]
    groups = joining._groups([{"type": kind, "data": {"basin": basin}} for kind, basin in sent])
    assert ["".join(notice["data"]["basin"] for notice in group) for group in groups] == ["ac", "ba", "ba"]
