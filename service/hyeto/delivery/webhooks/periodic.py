"""What the clock calls for: heartbeats, reminders, word of removed basins, and forgetting old deliveries."""

from collections import defaultdict
from datetime import timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.delivery import notices, rules
from hyeto.delivery.notices import NamedBasin
from hyeto.delivery.outbox import AT_ONCE
from hyeto.delivery.webhooks import fanout, queue

# A heartbeat or a reminder is not queued behind a message that is still waiting, so a dead endpoint collects none.
_NONE_WAITS = "NOT EXISTS (SELECT FROM deliveries d WHERE d.webhook_id = w.id AND state = 'pending' AND ({}))"
# A heartbeat vouches that alarms get through, so there is none while some basin's messages are held up.
_HELD_UP = "d.attempts > 0 AND d.created_at < now() - interval '1 minute'"
_ACTIVE = "NOT w.paused AND w.disabled IS NULL"
_ASKED_FOR = "(w.basins = '{}' OR t.basin_id = ANY(w.basins)) AND (w.hazards = '{}' OR t.hazard = ANY(w.hazards))"

_HEARTBEATS_DUE = f"""
    SELECT id FROM webhooks w WHERE {_ACTIVE} AND heartbeat_seconds IS NOT NULL
      AND coalesce(heartbeat_at + heartbeat_seconds * interval '1 s' <= now(), true)
      AND {_NONE_WAITS.format(f"d.lane = ':heartbeat' OR {_HELD_UP}")} ORDER BY id
"""
_CENSUS = """
    SELECT count(DISTINCT t.basin_id), count(e.id),
           count(*) FILTER (WHERE coalesce(s.fresh_until[h.slot] < now(), true))
    FROM tracks t CROSS JOIN unnest(t.hazards) WITH ORDINALITY h(hazard, slot)
    LEFT JOIN track_states s ON s.track_id = t.id
    LEFT JOIN episodes e ON (e.basin_id, e.hazard) = (t.basin_id, h.hazard) AND e.cleared_at IS NULL AND NOT e.replayed
    WHERE h.hazard IS NOT NULL AND (%(basins)s::text[] = '{}' OR t.basin_id = ANY(%(basins)s))
      AND (%(hazards)s::text[] = '{}' OR h.hazard = ANY(%(hazards)s))
"""
_REMINDERS_DUE = f"""
    SELECT w.id, t.basin_id, t.hazard FROM webhooks w JOIN told_alarms t ON t.webhook_id = w.id
    JOIN episodes e ON e.id = t.episode_id AND e.acknowledged_at IS NULL AND e.cleared_at IS NULL
    WHERE {_ACTIVE} AND w.reminder_seconds IS NOT NULL AND t.told_at + w.reminder_seconds * interval '1 s' <= now()
      AND array_position(ARRAY['watch', 'alarm', 'severe'], t.level)
          >= array_position(ARRAY['watch', 'alarm', 'severe'], w.min_level)
      AND {_ASKED_FOR} AND {_NONE_WAITS.format("d.lane = t.basin_id")}
    ORDER BY t.told_at LIMIT {AT_ONCE}
"""
_ORPHANED_ALARMS = f"""
    SELECT DISTINCT episode_id, basin_id, hazard, simulated FROM told_alarms t
    WHERE NOT EXISTS (SELECT FROM episodes e WHERE e.id = t.episode_id) LIMIT {AT_ONCE}
"""
# Only a removal takes a hazard off the list of the blind without an event.
_ORPHANED_BLIND = """
    SELECT DISTINCT webhook_id, basin_id FROM told_blind t
    WHERE NOT EXISTS (SELECT FROM blind_hazards k WHERE (k.basin_id, k.hazard) = (t.basin_id, t.hazard))
      AND NOT EXISTS (SELECT FROM events e WHERE e.unsent AND e.basin_id = t.basin_id)
"""
_MISSING_BASINS = """
    SELECT id, removed_basins, missing FROM webhooks w, LATERAL (
        SELECT ARRAY(SELECT named FROM unnest(w.basins) named
                     WHERE NOT EXISTS (SELECT FROM basins b WHERE b.id = named) ORDER BY 1) AS missing) m
    WHERE missing <> removed_basins ORDER BY id
"""


def heartbeats(connection: sa.Connection) -> None:
    raw, due = driver(connection), [i for (i,) in queue.claim(connection, _HEARTBEATS_DUE)]
    subscribers, messages = queue.subscribers(connection, due) if due else {}, []
    for webhook_id in due:
        asked = subscribers[webhook_id].subscription
        scope = {"basins": list(asked.basins), "hazards": list(asked.hazards)}
        [(basins, alarms, blind)] = raw.execute(_CENSUS, scope, prepare=False)
        messages.append(
            (webhook_id, subscribers[webhook_id].writer.heartbeat(basins=basins, alarms=alarms, blind=blind))
        )
        raw.execute("UPDATE webhooks SET heartbeat_at = now() WHERE id = %s", (webhook_id,))
    queue.add(connection, messages)


def reminders(connection: sa.Connection) -> None:
    by_webhook = defaultdict(list)
    for webhook_id, basin, hazard in queue.claim(connection, _REMINDERS_DUE):
        by_webhook[webhook_id].append((basin, hazard))
    for webhook_id, hazards in by_webhook.items():
        standing = notices.present(connection, "alarm.reminder", hazards)
        fanout.tell(connection, [n for n in standing if n.episode and not n.status["acknowledged"]], only=webhook_id)


def removals(connection: sa.Connection) -> None:
    """End the alarms of basins that were removed, and tell those who named such a basin or await its data."""
    raw = driver(connection)
    ended = [
        notices.removal(NamedBasin(basin, basin, simulated=simulated), hazard, episode)
        for episode, basin, hazard, simulated in queue.claim(connection, _ORPHANED_ALARMS)
    ]
    fanout.tell(connection, ended)
    untold = set(queue.claim(connection, _ORPHANED_BLIND))
    for webhook_id, told, missing in queue.claim(connection, _MISSING_BASINS):
        untold.update((webhook_id, basin) for basin in missing if basin not in told)
        raw.execute("UPDATE webhooks SET removed_basins = %s WHERE id = %s", (missing, webhook_id))
    if untold:
        subscribers = queue.subscribers(connection, [webhook_id for webhook_id, _ in untold])
        queue.add(connection, [(each, subscribers[each].writer.removed(basin)) for each, basin in sorted(untold)])
        raw.cursor().executemany("DELETE FROM told_blind WHERE webhook_id = %s AND basin_id = %s", untold)
        rules.rearm(connection, untold)


def forget_old(connection: sa.Connection, retention_days: int) -> None:
    """Delete finished deliveries and expired CAP messages past the retention."""
    raw, oldest = driver(connection), clock.now() - timedelta(days=retention_days)
    raw.execute("DELETE FROM deliveries WHERE created_at < %s AND state <> 'pending'", (oldest,))
    raw.execute("DELETE FROM cap_messages WHERE expires_at < %s AND renew_at IS NULL", (oldest,))
