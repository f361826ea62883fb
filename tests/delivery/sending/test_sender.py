"""A real dispatcher against real receivers."""

import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from hyeto import clock
from hyeto.alarms import actions
from hyeto.delivery import metrics
from hyeto.delivery.formats import standard
from hyeto.delivery.messages import Message
from hyeto.delivery.sending import http
from hyeto.delivery.webhooks import deliveries, manage, queue
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.delivery.receiving import dispatching, until
from tests.delivery.subscribing import move


def post(hook, basins, each=1):
    """Queue `each` numbered messages for each basin."""
    messages = [
        Message("alarm.raised", b, clock.now(), {"basin": b, "n": n, "late": False})
        for n in range(each)
        for b in basins
    ]
    with hook.database.begin() as connection:
        queue.lock(connection)
        queue.add(connection, [(hook.id, message) for message in messages])


def numbers(requests, basin):
    return [request.data["n"] for request in requests if request.data["basin"] == basin]


def measured(database):
    with database.begin() as connection:
        samples = [sample for family in metrics.collect(connection) for sample in family.samples]
    return {":".join([sample.name, *sample.labels.values()]): sample.value for sample in samples}


def test_a_storm_arrives_signed_and_both_secrets_work_during_a_rotation(database, subscribe, receiver):
    creek, hook = Catchment(database), subscribe(hazards=["flood"], min_level="alarm")
    with dispatching(database):
        creek.rain(DRIZZLE + STORM, ending=this_hour())
        [first] = receiver.accepted(1)
        message = Webhook(hook.secret).verify(first.body, first.headers)
        assert (message["type"], message["data"]["episode"]) == ("alarm.raised", str(creek.status().episode))
        assert set(message) == {"type", "timestamp", "data"} and message["data"]["observed"]

        second = hook.do(manage.rotate_secret).secret
        until(lambda: hook.log()[0].state == "delivered")
        hook.do(deliveries.redeliver, hook.log()[0].id)
        again = receiver.accepted(2)[1]
        assert (again.id, again.body) == (first.id, first.body)
        assert all(Webhook(secret).verify(again.body, again.headers) for secret in (hook.secret, second))

        creek.sql("UPDATE webhooks SET old_secret_until = now()")
        hook.do(deliveries.send_test)
        test = receiver.accepted(3)[2]
        assert Webhook(second).verify(test.body, test.headers)["type"] == "webhook.test"
        with pytest.raises(WebhookVerificationError):
            Webhook(hook.secret).verify(test.body, test.headers)


def test_failures_keep_each_basin_in_order_and_hold_up_no_other_basin_or_endpoint(database, subscribe, receive):
    flaky, hanging, healthy = receive(), receive(), receive()
    flaky.answer, hanging.answer = lambda request: 500 if request.data["basin"] == "a" else 200, hanging.hang
    hooks = [subscribe(each.url) for each in (hanging, flaky, healthy)]
    with dispatching(database):
        for hook in hooks:
            post(hook, "abcdefgh", 3)
        assert numbers(healthy.accepted(24), "a") == numbers(flaky.accepted(21), "b") == [0, 1, 2]
        assert hanging.requests and all(request.status is None for request in hanging.requests)
        until(lambda: measured(database)["hyeto_outbox_depth"] == 24 + 3)
        assert set(numbers(flaky.requests, "a")) == {0}
        assert measured(database)["hyeto_webhooks:failing"] == measured(database)["hyeto_dispatchers"] == 1
        flaky.answer = lambda request: 200
        assert numbers(flaky.accepted(24), "a") == [0, 1, 2]
        hanging.released.set()
    assert len({request.id for request in flaky.requests}) == 24
    assert [attempt.status for attempt in hooks[1].log()[0].last_attempts[:2]] == [200, 500]
    assert measured(database)["hyeto_deliveries_total:delivered"] == 48


def test_redirects_timeouts_gone_and_retry_after(database, subscribe, receive, monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_TIMEOUT_SECONDS", "1")
    elsewhere, moved, slow, gone, busy = (receive() for _ in range(5))
    moved.answer, slow.answer = lambda _: (307, {"location": elsewhere.url}), slow.hang
    gone.answer, busy.answer = lambda _: 410, lambda _: (429, {"retry-after": "1"}) if len(busy.requests) == 1 else 200
    hooks = {each: subscribe(each.url) for each in (moved, slow, gone, busy)}
    with dispatching(database):
        for hook in hooks.values():
            post(hook, "a")
        errors = [until(lambda h=hook: h.log()[0].last_attempts)[-1].error for hook in hooks.values()]
        assert errors == ["HTTP 307. Redirects are not followed.", "No answer within 1 s.", "HTTP 410.", "HTTP 429."]
        assert busy.accepted(1)[0].at - busy.requests[0].at >= 1
        assert (len(elsewhere.requests), len(gone.requests)) == (0, 1)
        assert "410" in hooks[gone].do(manage.get).disabled
        gone.answer = lambda _: 200
        assert hooks[gone].change(paused=False).disabled is None
        assert gone.accepted(1)[0].id == gone.requests[0].id
        slow.released.set()


def test_a_receiver_that_refuses_everything_for_an_hour_loses_nothing(creek, subscribe, receiver):
    refusals = {"a": 400, "b": 404, "c": 413, "d": 415, "e": 422}
    receiver.answer, hook = lambda request: refusals[request.data["basin"]], subscribe()
    post(hook, refusals, 2)
    creek.sql("UPDATE deliveries SET attempts = 240, created_at = now() - interval '1 hour'")
    with dispatching(creek.database):
        until(lambda: sum(delivery.attempts > 240 for delivery in hook.log()) >= len(refusals))
        receiver.answer = lambda _: 200
        hook.change(paused=False)  # Ends the wait for the next attempt.
        assert all(numbers(receiver.accepted(10), basin) == [0, 1] for basin in refusals)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_the_address_is_checked_again_on_connecting(database, subscribe, receiver, monkeypatch, host):
    hook = subscribe(receiver.url.replace("127.0.0.1", host))
    monkeypatch.delenv("HYETO_WEBHOOK_ALLOW")
    with dispatching(database):
        hook.do(deliveries.send_test)
        until(lambda: hook.log()[0].state == "failed")
    assert "HYETO_WEBHOOK_ALLOW" in hook.log()[0].last_attempts[0].error
    assert receiver.requests == []


def test_dispatchers_share_the_work_and_send_nothing_twice(database, subscribe, receive):
    receivers = [receive() for _ in range(3)]
    hooks, basins = [subscribe(each.url) for each in receivers], [f"b{n}" for n in range(30)]
    with dispatching(database), dispatching(database):
        until(lambda: measured(database)["hyeto_dispatchers"] == 2)
        for hook in hooks:
            post(hook, basins, 3)
        until(lambda: measured(database)["hyeto_outbox_depth"] == 0)
    assert all(numbers(each.requests, basin) == [0, 1, 2] for each in receivers for basin in basins)


def test_a_dispatcher_killed_in_mid_send_is_taken_over_and_lost_connections_are_made_again(creek, subscribe, receiver):
    hook, receiver.answer = subscribe(), receiver.hang
    post(hook, "a", 2)
    with subprocess.Popen([sys.executable, "-m", "hyeto", "dispatcher"]) as first:
        try:
            until(lambda: receiver.requests)
            receiver.answer = lambda _: 200
            with dispatching(creek.database):
                until(lambda: measured(creek.database)["hyeto_dispatchers"] == 2)
                assert len(receiver.requests) == 1
                first.kill()
                receiver.accepted(2)
                assert numbers(receiver.requests, "a") == [0, 0, 1]
                assert receiver.requests[0].id == receiver.requests[1].id

                until(lambda: measured(creek.database)["hyeto_outbox_depth"] == 0)
                others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
                creek.sql(f"SELECT pg_terminate_backend(pid) {others}")
                creek.database.engine.dispose()
                move(creek, "alarm")
                assert receiver.accepted(3)[2].data["basin"] == "creek"
        finally:
            first.kill()


def test_slack_gets_its_own_format_in_which_a_note_stays_text(creek, subscribe, receiver):
    subscribe(format="slack")
    move(creek, "alarm")
    with creek.database.begin() as connection:
        actions.acknowledge(connection, creek.status().episode, actor="<@all>", note="<!channel> look")
    with dispatching(creek.database):
        raised, seen = receiver.accepted(2)
    assert json.loads(raised.body)["text"].startswith("Flood alarm: creek\n")
    assert b"look" in seen.body and b"<!channel" not in seen.body and b"<@" not in seen.body


def test_a_webhook_adds_its_own_headers_whose_values_are_never_shown(database, subscribe, receiver):
    hook = subscribe(headers={"Authorization": "Bearer s3cret"})
    assert hook.made.headers == {"Authorization": "****"}
    hook.change(headers={**hook.made.headers, "X-Site": "dam"})
    with dispatching(database):
        hook.do(deliveries.send_test)
        [request] = receiver.accepted(1)
    assert (request.headers["authorization"], request.headers["x-site"]) == ("Bearer s3cret", "dam")
    assert Webhook(hook.secret).verify(request.body, request.headers)


def test_a_message_that_waited_is_marked_late():
    payload = json.dumps({"type": "x", "timestamp": "2024-07-24T08:00:00Z", "data": {"late": False}})
    sent = [standard.as_sent(payload, datetime(2024, 7, 24, 8, m, tzinfo=UTC)) for m in (9, 11)]
    assert [message["data"]["late"] for message in sent] == [False, True]


def test_retry_after_is_a_count_or_a_date():
    now = datetime(2015, 10, 21, 7, 27, tzinfo=UTC)
    waits = {"120": 120, "Wed, 21 Oct 2015 07:28:00 GMT": 60, "9" * 400: 3600, "soon": 0, "": 0, "-5": 0}
    assert {header: http.retry_after(header, now) for header in waits} == waits
