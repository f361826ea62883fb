"""Judges the rules on forecasts, from what was issued and at no cost to the worker."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query
from hyeto.delivery import notices
from hyeto.delivery.rules import kinds, states
from hyeto.delivery.rules.base import ForecastRule
from hyeto.delivery.silences.holding import NOT_SILENCED
from hyeto.delivery.webhooks import queue
from hyeto.inference import issued, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn.steps import StepName

# A rule clears, and can fire again, once the chance has stayed under this share of its limit for so many steps.
_RELEASE = 2 / 3
_QUIET_STEPS: dict[StepName, int] = {"hourly": 3, "daily": 2}
_AT_ONCE = 100

_BEHIND = f"""
    SELECT r.id, r.webhook_id, r.basin_id, r.step, r.rule, r.retired, r.triggered, r.quiet_steps, r.valid_time,
           s.live_from
    FROM rule_states r JOIN webhooks w ON w.id = r.webhook_id
    JOIN tracks t ON (t.basin_id, t.step) = (r.basin_id, r.step)
    JOIN track_states s ON s.track_id = t.id AND s.live_from IS NOT NULL
    WHERE s.issued_at IS DISTINCT FROM r.issued_at AND (r.triggered OR (NOT w.paused AND w.disabled IS NULL))
      AND {NOT_SILENCED.format("r.basin_id")}
    LIMIT {_AT_ONCE}
"""
_SAVE = "UPDATE rule_states SET triggered = %s, quiet_steps = %s, valid_time = %s, issued_at = %s WHERE id = %s"


@dataclass
class ChanceLatch:
    """Fires once for each crossing."""

    rule: ForecastRule
    triggered: bool = False
    quiet_steps: int = 0

    def take(self, chance: float, *, counts: bool) -> str | None:
        """The type of message that this chance calls for, if any. Only a step that `counts` helps to clear."""
        if chance >= _RELEASE * self.rule.probability:
            self.quiet_steps = 0
        elif self.triggered and counts:
            self.quiet_steps += 1
        if not self.triggered and chance > self.rule.probability:
            self.triggered = True
            return "rule.triggered"
        if self.triggered and self.quiet_steps >= _QUIET_STEPS[self.rule.step]:
            self.triggered, self.quiet_steps = False, 0
            return "rule.cleared"
        return None


def judge(connection: sa.Connection) -> bool:
    """Take in the steps that rules have not seen. True if there may be more."""
    rows = queue.claim(connection, _BEHIND)
    if not rows:
        return False
    subscribers = queue.subscribers(connection, [row.webhook_id for row in rows])
    basins, messages = notices.named_basins(connection, (row.basin_id for row in rows)), []
    for row in rows:
        rule, subscriber = kinds.parse(row.rule), subscribers[row.webhook_id]
        track = tracks.find(connection, row.basin_id, row.step) if row.basin_id in basins else None
        if track is None or (latest := issued.latest(connection, track)) is None:
            continue
        latch, writer = ChanceLatch(rule, row.triggered, row.quiet_steps), subscriber.writer
        for issue in _unseen(connection, track, latest, row.valid_time, track.valid_time(row.live_from)):
            if not latch.triggered and (row.retired or not subscriber.active):
                break
            chance = rule.chance(connection, track, issue)
            # A corrected step was counted already, and a model that is warming up is no ground for standing down.
            counts = issue.valid_time != row.valid_time and not issue.record["cold"]
            if chance is not None and (kind := latch.take(chance, counts=counts)):
                figures = {"probability": round(chance, 4), "valid_time": issue.valid_time}
                summary, late = rule.describe(chance, writer.language), _is_old(track, issue)
                message = writer.rule(kind, basins[row.basin_id], rule, summary, late=late, **figures)
                messages.append((row.webhook_id, message))
        query(connection, _SAVE, (latch.triggered, latch.quiet_steps, latest.valid_time, latest.issued_at, row.id))
    states.forget_retired(connection)
    queue.add(connection, messages)
    return len(rows) == _AT_ONCE


def _unseen(
    connection: sa.Connection, track: Track, latest: Issue, seen: datetime | None, live_since: datetime
) -> list[Issue]:
    if seen is None:
        return [] if _is_old(track, latest) else [latest]
    steps = issued.between(connection, track, max(seen, live_since), latest.valid_time, corrected=True)
    return [*(step for step in steps if seen < step.valid_time < latest.valid_time and not step.replayed), latest]


def _is_old(track: Track, issue: Issue) -> bool:
    return clock.now() > issue.valid_time + track.allowance(None)
