"""What the clock calls for: heartbeats, reminders, escalations, word of removed basins, and retention."""

from collections import defaultdict
from datetime import timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.backlog import backlogs
from hyeto.db.connection import driver, query
from hyeto.delivery import notices
from hyeto.delivery.notices import NamedBasin
from hyeto.delivery.outbox import AT_ONCE
from hyeto.delivery.rules import states
from hyeto.delivery.silences.holding import NOT_SILENCED
from hyeto.delivery.webhooks import fanout, queue
from hyeto.delivery.webhooks.subscription import ASKED_FOR, REACHES_MIN_LEVEL

# A heartbeat or a reminder is not queued behind a message that is still waiting, so a dead endpoint collects none.
_NONE_WAITS = "NOT EXISTS (SELECT FROM deliveries d WHERE d.webhook_id = w.id AND state = 'pending' AND ({}))"
# A heartbeat vouches that alarms get through, so there is none while some basin's messages are held up.
_HELD_UP = "d.attempts > 0 AND d.created_at < now() - interval '1 minute'"
_ACTIVE = "NOT w.paused AND w.disabled IS NULL"

_HEARTBEATS_DUE = f"""
    SELECT id FROM webhooks w WHERE {_ACTIVE} AND heartbeat_seconds IS NOT NULL
      AND coalesce(heartbeat_at + heartbeat_seconds * interval '1 s' <= now(), true)
      AND {_NONE_WAITS.format(f"d.lane = ':heartbeat' OR {_HELD_UP}")} ORDER BY id
"""
_CENSUS = """
    SELECT count(DISTINCT basin_id) AS basins, count(episode_id) AS alarms, count(*) FILTER (WHERE blind) AS blind,
           count(DISTINCT basin_id) FILTER (WHERE basin_id IN (
               SELECT q.basin_id FROM silences q WHERE starts_at <= now() AND ends_at > now())) AS silenced
    FROM hazard_states
    WHERE (%(basins)s::text[] = '{}' OR basin_id = ANY(%(basins)s))
      AND (%(hazards)s::text[] = '{}' OR hazard = ANY(%(hazards)s))
"""
_REMINDERS_DUE = f"""
    SELECT t.webhook_id, t.basin_id, t.hazard, t.episode_id FROM webhooks w JOIN told_alarms t ON t.webhook_id = w.id
    JOIN episodes e ON e.id = t.episode_id AND e.acknowledged_at IS NULL AND e.cleared_at IS NULL
    WHERE {_ACTIVE} AND w.reminder_seconds IS NOT NULL AND t.told_at + w.reminder_seconds * interval '1 s' <= now()
      AND {REACHES_MIN_LEVEL.format("t")} AND {ASKED_FOR.format("t")} AND {NOT_SILENCED.format("t.basin_id")}
      AND {_NONE_WAITS.format("d.lane = t.basin_id")}
    ORDER BY t.told_at LIMIT {AT_ONCE}
"""
# The wait starts when the episode reaches the subscriber's level. An acknowledgement lapses when the level rises, and
# the wait then starts again.
_ESCALATIONS_DUE = f"""
    SELECT w.id AS webhook_id, e.basin_id, e.hazard, e.id AS episode_id FROM webhooks w
    JOIN episodes e ON e.cleared_at IS NULL AND NOT e.replayed AND e.announced AND e.acknowledged_at IS NULL
    WHERE {_ACTIVE} AND w.escalate_after_minutes IS NOT NULL
      AND {REACHES_MIN_LEVEL.format("e")} AND {ASKED_FOR.format("e")} AND {NOT_SILENCED.format("e.basin_id")}
      AND NOT EXISTS (SELECT FROM told_alarms t WHERE t.webhook_id = w.id AND t.episode_id = e.id)
      AND EXISTS (
          SELECT FROM events v
          WHERE v.episode_id = e.id AND v.announced AND {REACHES_MIN_LEVEL.format("v")}
            AND v.created_at + w.escalate_after_minutes * interval '1 min' <= now()
            AND v.status ->> 'acknowledged' IS NULL
            AND NOT EXISTS (SELECT FROM events a
                            WHERE a.episode_id = e.id AND a.type = 'alarm.acknowledged' AND a.sequence > v.sequence))
    ORDER BY e.raised_at LIMIT {AT_ONCE}
"""
_ORPHANED_ALARMS = f"""
    SELECT DISTINCT episode_id, basin_id, hazard, simulated FROM told_alarms t
    WHERE NOT EXISTS (SELECT FROM episodes e WHERE e.id = t.episode_id) LIMIT {AT_ONCE}
"""
# Only a removal takes a hazard off the list of the blind without an event, unless a silence has held that back.
_ORPHANED_BLIND = f"""
    SELECT DISTINCT webhook_id, basin_id FROM told_blind t
    WHERE NOT EXISTS (SELECT FROM blind_hazards k WHERE (k.basin_id, k.hazard) = (t.basin_id, t.hazard))
      AND NOT EXISTS (SELECT FROM events e WHERE e.unsent AND e.basin_id = t.basin_id)
      AND {NOT_SILENCED.format("t.basin_id")}
"""
_MISSING_BASINS = """
    SELECT id, removed_basins, missing FROM webhooks w, LATERAL (
        SELECT ARRAY(SELECT named FROM unnest(w.basins) named
                     WHERE NOT EXISTS (SELECT FROM basins b WHERE b.id = named) ORDER BY 1) AS missing) m
    WHERE missing <> removed_basins ORDER BY id
"""


def heartbeats(connection: sa.Connection) -> None:
    """Queue a heartbeat for each subscriber that is due one."""
    if not (due := [row.id for row in queue.claim(connection, _HEARTBEATS_DUE)]):
        return
    messages, roles = [], backlogs(connection)
    for subscriber in queue.subscribers(connection, due).values():
        scope = {"basins": list(subscriber.basins), "hazards": list(subscriber.subscription.hazards)}
        [counts] = query(connection, _CENSUS, scope, prepare=False)
        messages.append((subscriber.id, subscriber.writer.heartbeat(roles, **counts._asdict())))
    query(connection, "UPDATE webhooks SET heartbeat_at = now() WHERE id = ANY(%s)", (due,))
    queue.add(connection, messages)


def reminders(connection: sa.Connection) -> None:
    """Repeat the alarms that nobody has acknowledged, to those who asked for that."""
    _tell_unacknowledged(connection, _REMINDERS_DUE, "alarm.reminder")


def escalations(connection: sa.Connection) -> None:
    """Announce the alarms that have gone unacknowledged for as long as a subscriber waits."""
    _tell_unacknowledged(connection, _ESCALATIONS_DUE, "alarm.raised")


def _tell_unacknowledged(connection: sa.Connection, due: str, kind: str) -> None:
    by_webhook = defaultdict(list)
    for row in queue.claim(connection, due):
        by_webhook[row.webhook_id].append(row)
    for webhook_id, rows in by_webhook.items():
        present = notices.present(connection, kind, [(row.basin_id, row.hazard) for row in rows])
        episodes = {row.episode_id for row in rows}
        waiting = [notice for notice in present if notice.episode in episodes and not notice.status["acknowledged"]]
        fanout.tell(connection, waiting, only=webhook_id, overdue=True)


def removals(connection: sa.Connection) -> None:
    """End the alarms of basins that were removed, and tell those who named such a basin or await its data."""
    raw = driver(connection)
    ended = [
        notices.removal(NamedBasin(row.basin_id, row.basin_id, simulated=row.simulated), row.hazard, row.episode_id)
        for row in queue.claim(connection, _ORPHANED_ALARMS)
    ]
    fanout.tell(connection, ended)
    untold = set(queue.claim(connection, _ORPHANED_BLIND))
    for row in queue.claim(connection, _MISSING_BASINS):
        untold.update((row.id, basin) for basin in row.missing if basin not in row.removed_basins)
        raw.execute("UPDATE webhooks SET removed_basins = %s WHERE id = %s", (row.missing, row.id))
    if untold:
        subscribers = queue.subscribers(connection, [webhook_id for webhook_id, _ in untold])
        queue.add(connection, [(each, subscribers[each].writer.removed(basin)) for each, basin in sorted(untold)])
        raw.cursor().executemany("DELETE FROM told_blind WHERE webhook_id = %s AND basin_id = %s", untold)
        states.rearm(connection, untold)


def forget_old(connection: sa.Connection, retention_days: int) -> None:
    """Delete finished deliveries, ended silences and expired CAP messages past the retention."""
    raw, oldest = driver(connection), clock.now() - timedelta(days=retention_days)
    raw.execute("DELETE FROM deliveries WHERE created_at < %s AND state <> 'pending'", (oldest,))
    raw.execute("DELETE FROM silences WHERE ends_at < %s AND released", (oldest,))
    raw.execute("DELETE FROM cap_messages WHERE expires_at < %s AND renew_at IS NULL", (oldest,))
