"""From the outbox to each subscriber's queue and the CAP feed."""

from uuid import UUID

import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.delivery import notices
from hyeto.delivery.cap import store
from hyeto.delivery.notices import Notice
from hyeto.delivery.webhooks import fanout, queue

AT_ONCE = 500

# By the flag and not by a cursor: sequence numbers commit in order within a hazard, but not across basins.
_TAKE = f"""
    WITH taken AS (
        UPDATE events SET unsent = false WHERE sequence = ANY(ARRAY(
            SELECT sequence FROM events WHERE unsent ORDER BY sequence LIMIT {AT_ONCE}))
        RETURNING *)
    SELECT type, basin_id, hazard, episode_id AS episode, status, created_at, late FROM taken ORDER BY sequence
"""
_UNTOLD = {
    "alarm.raised": """
        SELECT basin_id, hazard FROM episodes e WHERE cleared_at IS NULL AND NOT replayed AND announced
        AND NOT EXISTS (SELECT FROM told_alarms t WHERE t.webhook_id = %s AND t.episode_id = e.id) ORDER BY 1, 2""",
    "basin.no_data": """
        SELECT basin_id, hazard FROM blind_hazards
        EXCEPT SELECT basin_id, hazard FROM told_blind WHERE webhook_id = %s ORDER BY 1, 2""",
}


def route(connection: sa.Connection) -> bool:
    """Pass on the oldest events of the outbox. True if there may be more."""
    if not queue.claim(connection, "SELECT sequence FROM events WHERE unsent LIMIT 1"):
        return False
    rows = query(connection, _TAKE, prepare=False).fetchall()
    basins = notices.named_basins(connection, (row.basin_id for row in rows))
    taken = [
        Notice(r.type, basins[r.basin_id], r.hazard, r.episode or r.status["episode"], r.status, r.created_at, r.late)
        for r in rows
    ]
    taken = notices.with_state_now(connection, taken)
    fanout.tell(connection, taken)
    store.publish(connection, taken)
    return len(rows) == AT_ONCE


def drain(connection: sa.Connection) -> None:
    """Take the queue's lock and empty the outbox, so that a change of subscription applies only from now on."""
    queue.lock(connection)
    while route(connection):
        pass


def catch_up(connection: sa.Connection, webhook_id: UUID) -> None:
    """Tell a subscriber of the standing alarms and the lost data that it asks for and has not heard of."""
    subscriber = queue.subscribers(connection, [webhook_id])[webhook_id]
    for kind, statement in _UNTOLD.items():
        untold = [pair for pair in query(connection, statement, (webhook_id,)) if subscriber.wants(*pair)]
        for start in range(0, len(untold), AT_ONCE):
            present = notices.present(connection, kind, untold[start : start + AT_ONCE])
            still_so = [item for item in present if (item.episode if kind == "alarm.raised" else item.status["lacks"])]
            fanout.tell(connection, still_so, only=webhook_id)
