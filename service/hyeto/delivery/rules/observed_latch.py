"""Judges the rules on what gauges observed. They read the stored readings, and so need no worker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import orjson
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query, query_as
from hyeto.delivery import notices
from hyeto.delivery.messages import Message
from hyeto.delivery.rules import kinds, states
from hyeto.delivery.rules.base import Measurement, ObservedRule, RuleGauge
from hyeto.delivery.webhooks import queue
from hyeto.delivery.webhooks.queue import Subscriber
from rmrnn.features.gauges import INSIDE, RIVER

_AT_ONCE = 50
# Readings that come later than this are history.
_LOOK_BACK = timedelta(hours=24)

# The stations of the rule `r`: the one that it names, or else those inside its basin and its river gauge.
_STATIONS = f"""
    SELECT pk FROM stations WHERE id = r.rule ->> 'station'
    UNION SELECT m.station_pk FROM tracks t JOIN members m ON m.track_id = t.id
    WHERE t.basin_id = r.basin_id AND m.role IN ({INSIDE}, {RIVER}) AND r.rule ->> 'station' IS NULL
"""
# A rule is looked at as soon as one of its gauges has a newer reading, and now and then for gaps that were filled,
# corrections, and time that has passed.
_DUE = f"""
    SELECT r.id, r.webhook_id, r.basin_id, r.rule, r.retired, r.gauges, r.started_at, r.checked_at, n.newest_readings
    FROM rule_states r JOIN webhooks w ON w.id = r.webhook_id JOIN basins b ON b.id = r.basin_id, LATERAL (
        SELECT sum(extract(epoch FROM greatest(s.last_rain_at, s.last_flow_at, s.last_level_at, p.last_at)))
        FROM ({_STATIONS}) g LEFT JOIN series s ON s.station_pk = g.pk
        LEFT JOIN subhourly_series p ON p.station_pk = g.pk) n(newest_readings)
    WHERE r.step IS NULL AND (r.triggered OR (NOT w.paused AND w.disabled IS NULL AND b.paused_at IS NULL))
      AND (r.checked_at IS NULL OR r.checked_at < now() - interval '15 seconds'
           OR r.newest_readings IS DISTINCT FROM n.newest_readings)
    ORDER BY r.checked_at NULLS FIRST LIMIT {_AT_ONCE}
"""
_GAUGES = f"""
    SELECT s.pk, s.id, s.name, h.step IS NULL AND p.last_at IS NULL AS daily, b.timezone, n.newest_at,
           (SELECT rating FROM tracks t WHERE t.basin_id = b.id AND t.river_pk = s.pk LIMIT 1) AS rating,
           coalesce(q.silenced, false) AS silenced, q.silenced_until
    FROM rule_states r JOIN basins b ON b.id = r.basin_id CROSS JOIN LATERAL ({_STATIONS}) g
    JOIN stations s ON s.pk = g.pk AND s.retired_at IS NULL
    LEFT JOIN subhourly_series p ON p.station_pk = s.pk
    LEFT JOIN series h ON h.station_pk = s.pk AND h.step = 'hourly'
    LEFT JOIN series d ON d.station_pk = s.pk AND d.step = 'daily'
    CROSS JOIN LATERAL (
        SELECT coalesce(greatest(p.last_at, h.last_rain_at, h.last_flow_at, h.last_level_at),
                        (greatest(d.last_rain_at, d.last_flow_at, d.last_level_at)::timestamp + interval '1 day')
                            AT TIME ZONE b.timezone)) n(newest_at)
    CROSS JOIN LATERAL (
        SELECT bool_or(ends_at > now()) AS silenced, max(ends_at) AS silenced_until FROM silences
        WHERE (station_pk = s.pk OR basin_id = b.id) AND starts_at <= now()) q
    -- A gauge that had been out of service for a month when the rule was made is not waited for.
    WHERE r.id = %s AND n.newest_at > r.started_at - interval '30 days'
    ORDER BY s.id
"""
# Nothing is stored if another dispatcher has judged the rule meanwhile, or if it was changed.
_SAVE = """
    UPDATE rule_states SET gauges = %(gauges)s, triggered = %(triggered)s, newest_readings = %(newest_readings)s,
                           checked_at = now()
    WHERE id = %(id)s AND checked_at IS NOT DISTINCT FROM %(checked_at)s AND retired = %(retired)s
"""


@dataclass
class GaugeLatch:
    """A rule at one gauge. `changed_at` is the time of the measurement that last fired or cleared it."""

    triggered: bool = False
    changed_at: datetime | None = None

    def take(
        self, rule: ObservedRule, measurements: Sequence[Measurement], *, fires_after: datetime | None
    ) -> Iterator[tuple[str, Measurement]]:
        """The messages that these call for. Only one later than `fires_after` can fire; None means that none can."""
        for each in measurements:
            if self.changed_at and each.time < self.changed_at:
                continue
            if not self.triggered and fires_after and each.time > fires_after and each.at_least >= rule.limit:
                self.triggered, self.changed_at = True, each.time
                yield "rule.triggered", each
            elif self.triggered and each.at_most is not None and each.at_most < rule.release:
                self.triggered, self.changed_at = False, each.time
                yield "rule.cleared", each


def judge(connection: sa.Connection) -> bool:
    """Look at the rules that are due. True if there may be more."""
    due = query(connection, _DUE, prepare=False).fetchall()
    subscribers = queue.subscribers(connection, [state.webhook_id for state in due])
    # The reading is done before the queue's lock is taken, so that it holds up no alarm.
    judged = [(state, *_judge(connection, state, subscribers.get(state.webhook_id))) for state in due]
    if judged:
        queue.lock(connection)
        for state, latches, messages in judged:
            stored = {station: latch for station, latch in latches.items() if latch.changed_at}
            values = {"gauges": orjson.dumps(stored).decode(), "triggered": any(x.triggered for x in stored.values())}
            if query(connection, _SAVE, {**state._asdict(), **values}).rowcount:
                queue.add(connection, [(state.webhook_id, message) for message in messages])
        states.forget_retired(connection)
    return len(due) == _AT_ONCE


def _judge(
    connection: sa.Connection, state: Any, subscriber: Subscriber | None
) -> tuple[dict[str, GaugeLatch], list[Message]]:
    rule: ObservedRule = kinds.parse(state.rule)
    basin, now = notices.named_basins(connection, [state.basin_id]).get(state.basin_id), clock.now()
    latches: dict[str, GaugeLatch] = {}
    changes = []
    if basin is None or subscriber is None:
        return latches, []
    for gauge in query_as(RuleGauge, connection, _GAUGES, (state.id,)).fetchall():
        latch = latches[gauge.id] = _latch(state.gauges.get(gauge.id))
        if gauge.silenced:
            continue
        since = now - _LOOK_BACK - gauge.fresh_for
        measurements = rule.measure(connection, gauge, max(since, latch.changed_at or since))
        fires_after = _fires_after(gauge, state.started_at, measurements) if subscriber.active else None
        taken = latch.take(rule, measurements, fires_after=None if state.retired else fires_after)
        changes += [(kind, gauge, measurement) for kind, measurement in taken]
    writer = subscriber.writer
    return latches, [
        writer.rule(
            kind,
            basin,
            rule,
            rule.describe(gauge, measurement.at_least, writer.language),
            station=gauge.id,
            valid_time=measurement.time,
            late=now > measurement.time + gauge.fresh_for,
            **{rule.field: measurement.at_least},
        )
        for kind, gauge, measurement in sorted(changes, key=lambda change: change[2].time)
    ]


def _fires_after(gauge: RuleGauge, started_at: datetime, measurements: Sequence[Measurement]) -> datetime:
    """What came before the rule, or before a silence ended, fires it only if it still stood at that moment."""
    start = max(started_at, gauge.silenced_until or started_at)
    before = [each.time for each in measurements if start - gauge.fresh_for < each.time <= start]
    return before[-1] - timedelta(microseconds=1) if before else start


def _latch(stored: dict[str, Any] | None) -> GaugeLatch:
    return GaugeLatch(stored["triggered"], datetime.fromisoformat(stored["changed_at"])) if stored else GaugeLatch()
