"""The metrics of delivery. Every figure is from the database, so any process gives the same."""

from collections.abc import Iterator
from typing import get_args

import sqlalchemy as sa
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from hyeto.db.backlog import SENDER_CONNECTION
from hyeto.db.connection import driver
from hyeto.delivery.sending.attempts import Outcome

_OUTBOX = """
    SELECT count(*), date_part('epoch', coalesce(min(created_at), now())) FROM (
        SELECT created_at FROM events WHERE unsent
        UNION ALL SELECT created_at FROM data_notices
        UNION ALL SELECT d.created_at FROM deliveries d JOIN webhooks w ON w.id = d.webhook_id
        WHERE d.due_at IS NOT NULL AND w.disabled IS NULL) waiting
"""
_WEBHOOKS = """
    SELECT CASE WHEN disabled IS NOT NULL THEN 'disabled'
                WHEN EXISTS (SELECT FROM deliveries d WHERE d.webhook_id = w.id AND d.due_at IS NOT NULL
                             AND history -> 0 ->> 'error' IS NOT NULL) THEN 'failing'
                WHEN paused THEN 'paused' ELSE 'active' END, count(*)
    FROM webhooks w GROUP BY 1
"""
_DISPATCHERS = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = %s"


def collect(connection: sa.Connection) -> Iterator[Metric]:
    raw = driver(connection)
    [(depth, oldest_s)], [(dispatchers,)] = raw.execute(_OUTBOX), raw.execute(_DISPATCHERS, (SENDER_CONNECTION,))
    yield GaugeMetricFamily("hyeto_outbox_depth", "Events and messages that wait to be delivered.", depth)
    yield GaugeMetricFamily(
        "hyeto_outbox_oldest_timestamp_seconds", "When the oldest of them was made; now if there is none.", oldest_s
    )
    yield GaugeMetricFamily("hyeto_dispatchers", "Dispatchers that are connected to the database.", dispatchers)

    [(silences,)] = raw.execute("SELECT count(*) FROM silences WHERE starts_at <= now() AND ends_at > now()")
    yield GaugeMetricFamily("hyeto_silences", "Silences that are holding back messages to subscribers.", silences)

    counts = dict(raw.execute("SELECT outcome, count FROM delivery_outcomes").fetchall())
    attempts = CounterMetricFamily(
        "hyeto_deliveries", "Attempts that delivered, will be retried, or were given up.", labels=["outcome"]
    )
    for outcome in get_args(Outcome):
        attempts.add_metric([outcome], counts.get(outcome, 0))
    yield attempts

    counts = dict(raw.execute(_WEBHOOKS).fetchall())
    webhooks = GaugeMetricFamily("hyeto_webhooks", "Webhooks: active, failing, paused or disabled.", labels=["state"])
    for state in ("active", "failing", "paused", "disabled"):
        webhooks.add_metric([state], counts.get(state, 0))
    yield webhooks
