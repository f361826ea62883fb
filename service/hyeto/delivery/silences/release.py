"""When a silence has ended, brings subscribers up to date: with what stands now, not with all that was held back."""

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query
from hyeto.delivery import notices, outbox
from hyeto.delivery.notices import Notice
from hyeto.delivery.webhooks import fanout, queue

_ENDED = "SELECT id FROM silences WHERE NOT released AND ends_at <= now()"
_RELEASE = """
    WITH released AS (UPDATE silences SET released = true WHERE id = ANY(%s) RETURNING basin_id, station_pk)
    SELECT basin_id FROM released WHERE basin_id IS NOT NULL
    UNION SELECT t.basin_id FROM released JOIN members m USING (station_pk) JOIN tracks t ON t.id = m.track_id
"""
_STANDING = """
    SELECT basin_id, hazard FROM episodes
    WHERE basin_id = ANY(%s) AND cleared_at IS NULL AND NOT replayed AND announced ORDER BY 1, 2
"""
_UNTOLD_ENDS = """
    SELECT DISTINCT ON (episode_id) basin_id, hazard, episode_id, status FROM events
    WHERE type = 'alarm.cleared' AND NOT unsent
      AND episode_id IN (SELECT t.episode_id FROM told_alarms t JOIN episodes e ON e.id = t.episode_id
                         WHERE t.basin_id = ANY(%s) AND e.cleared_at IS NOT NULL)
    ORDER BY episode_id, sequence DESC
"""
_BLIND = "SELECT basin_id, hazard FROM blind_hazards WHERE basin_id = ANY(%s) ORDER BY 1, 2"
_RESTORED = """
    SELECT basin_id, hazard FROM told_blind WHERE basin_id = ANY(%(basins)s)
    EXCEPT SELECT basin_id, hazard FROM blind_hazards WHERE basin_id = ANY(%(basins)s) ORDER BY 1, 2
"""
# A rule on a forecast looks at the newest step and none before it; one on gauges looks at once.
_RESUME_RULES = """
    UPDATE rule_states SET valid_time = CASE WHEN triggered THEN valid_time END, issued_at = NULL, checked_at = NULL
    WHERE basin_id = ANY(%s)
"""


def release_ended(connection: sa.Connection) -> None:
    """Send the alarms that stand, the ends of those that were told before, and data that was lost or came back."""
    if not (ended := queue.claim(connection, _ENDED)):
        return
    outbox.drain(connection)
    basin_ids = [row.basin_id for row in query(connection, _RELEASE, ([row.id for row in ended],))]
    query(connection, _RESUME_RULES, (basin_ids,))

    standing = notices.present(connection, "alarm.raised", query(connection, _STANDING, (basin_ids,)).fetchall())
    blind = notices.present(connection, "basin.no_data", query(connection, _BLIND, (basin_ids,)).fetchall())
    restored = query(connection, _RESTORED, {"basins": basin_ids}).fetchall()
    # What stands goes first, so that the end of an earlier alarm cannot read as an all-clear.
    fanout.tell(connection, [notice for notice in standing if notice.episode])
    fanout.tell(
        connection, [*_ends(connection, basin_ids), *notices.present(connection, "basin.data_restored", restored)]
    )
    fanout.tell(connection, blind, unless_told=True)


def _ends(connection: sa.Connection, basin_ids: list[str]) -> list[Notice]:
    rows = query(connection, _UNTOLD_ENDS, (basin_ids,)).fetchall()
    basins = notices.named_basins(connection, (row.basin_id for row in rows))
    ends = [
        Notice("alarm.cleared", basins[row.basin_id], row.hazard, row.episode_id, row.status, clock.now(), late=True)
        for row in rows
    ]
    return notices.with_state_now(connection, ends)
