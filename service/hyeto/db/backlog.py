"""Whether a worker and a dispatcher are running, and how long their work has waited."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from hyeto.db.connection import query

BEHIND_AFTER_S = 60

# A role is known to be running by the `application_name` of a connection that it keeps open.
WORKER_CONNECTION, SENDER_CONNECTION = "hyeto worker", "hyeto sender"

_BACKLOGS = """
    WITH running AS (
        SELECT count(*) FILTER (WHERE application_name = %(worker)s) > 0 AS worker,
               count(*) FILTER (WHERE application_name = %(sender)s) > 0 AS dispatcher
        FROM pg_stat_activity WHERE datname = current_database()
    ), for_worker AS (
        SELECT at AS due_at FROM arrivals
        UNION ALL
        -- A track that reads no station has nothing to compute, as in a new install that was never started.
        SELECT coalesce(waiting_since, due_at) FROM pending p
        WHERE coalesce(waiting_since, due_at) <= now() AND EXISTS (SELECT FROM members m WHERE m.track_id = p.track_id)
    ), for_dispatcher AS (
        SELECT created_at AS due_at FROM events WHERE unsent
        UNION ALL
        -- While a dispatcher runs, a queued message waits for its receiver and not for Hyeto.
        SELECT greatest(d.due_at, w.hold_until) FROM deliveries d JOIN webhooks w ON w.id = d.webhook_id
        WHERE NOT (SELECT dispatcher FROM running) AND w.disabled IS NULL
          AND d.due_at IS NOT NULL AND greatest(d.due_at, w.hold_until) <= now()
    )
    SELECT 'worker' AS role, (SELECT worker FROM running) AS running, count(*) AS waiting,
           coalesce(min(due_at), now()) AS oldest, now() AS now FROM for_worker
    UNION ALL
    SELECT 'dispatcher', (SELECT dispatcher FROM running), count(*), coalesce(min(due_at), now()), now()
    FROM for_dispatcher
"""
_MISSING = {
    "worker": "No worker is running, so new readings raise no alarm.",
    "dispatcher": "No dispatcher is running, so no message is being sent.",
}
_BEHIND = {
    "worker": "The worker is behind: readings have waited {minutes} min, so alarms come late.",
    "dispatcher": "The dispatcher is behind: messages have waited {minutes} min.",
}


@dataclass(frozen=True, slots=True)
class Backlog:
    """The work that is due for one role. `oldest_due_at` is now if there is none."""

    role: Literal["worker", "dispatcher"]
    running: bool
    waiting: int
    oldest_due_at: datetime
    waited_seconds: float

    @property
    def behind(self) -> bool:
        """Work that is due has waited over a minute, whether or not the role is running."""
        return self.waited_seconds > BEHIND_AFTER_S

    @property
    def problem(self) -> str | None:
        """One English sentence if the role is missing or behind. `translate_sentence` knows it."""
        if not self.running:
            return _MISSING[self.role]
        return _BEHIND[self.role].format(minutes=round(self.waited_seconds / 60)) if self.behind else None


def backlogs(connection: sa.Connection) -> list[Backlog]:
    """The worker's backlog, then the dispatcher's."""
    rows = query(connection, _BACKLOGS, {"worker": WORKER_CONNECTION, "sender": SENDER_CONNECTION})
    return [
        Backlog(row.role, row.running, row.waiting, row.oldest, max(0.0, (row.now - row.oldest).total_seconds()))
        for row in rows
    ]


def problems(connection: sa.Connection) -> list[str]:
    """A sentence for each role that is missing or behind."""
    return [backlog.problem for backlog in backlogs(connection) if backlog.problem]
