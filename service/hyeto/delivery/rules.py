"""Subscribers' own rules on the chance of rain. They are judged from what was issued, at no cost to the worker."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.delivery import notices
from hyeto.delivery.webhooks import queue
from hyeto.delivery.webhooks.subscription import Rule, Subscription
from hyeto.inference import issued, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn.steps import StepName

# A rule clears, and can fire again, once the chance has stayed under this share of its limit for so many steps.
_RELEASE = 2 / 3
_QUIET_STEPS: dict[StepName, int] = {"hourly": 3, "daily": 2}
_AT_ONCE = 100

_BEHIND = f"""
    SELECT r.id, r.webhook_id, r.rule, r.retired, r.triggered, r.quiet_steps, r.valid_time, s.live_from,
           {tracks.COLUMNS}
    FROM rule_states r JOIN webhooks w ON w.id = r.webhook_id
    JOIN tracks t ON (t.basin_id, t.step) = (r.basin_id, r.step) JOIN basins b ON b.id = t.basin_id
    JOIN track_states s ON s.track_id = t.id AND s.live_from IS NOT NULL
    WHERE s.issued_at IS DISTINCT FROM r.issued_at AND (r.triggered OR (NOT w.paused AND w.disabled IS NULL))
    LIMIT {_AT_ONCE}
"""


@dataclass
class Latch:
    """Fires once for each crossing."""

    rule: Rule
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


def adopt(connection: sa.Connection, webhook_id: UUID, subscription: Subscription) -> None:
    """Judge this subscription's rule from now on. An earlier rule that has fired is followed until it clears."""
    raw, rule = driver(connection), subscription.rule
    values = {"webhook": webhook_id, "rule": rule and rule.model_dump_json(), "basins": list(subscription.basins)}
    raw.execute("DELETE FROM rule_states WHERE webhook_id = %(webhook)s AND NOT triggered", values)
    raw.execute(
        """UPDATE rule_states SET retired = (rule = %(rule)s::jsonb AND basin_id = ANY(%(basins)s)) IS NOT true
           WHERE webhook_id = %(webhook)s""",
        values,
    )
    if rule is not None:
        raw.execute(
            """INSERT INTO rule_states (webhook_id, basin_id, step, rule)
               SELECT %(webhook)s, basin, %(step)s, %(rule)s::jsonb FROM (
                   SELECT unnest(%(basins)s::text[])
                   EXCEPT SELECT basin_id FROM rule_states WHERE webhook_id = %(webhook)s AND NOT retired
               ) new(basin)""",
            {**values, "step": rule.step},
        )


def rearm(connection: sa.Connection, removed: Iterable[tuple[UUID, str]]) -> None:
    """Start these webhooks' rules afresh in basins that were removed, so that they can fire if one is added again."""
    driver(connection).cursor().executemany(
        """UPDATE rule_states SET triggered = false, quiet_steps = 0, valid_time = NULL, issued_at = NULL
           WHERE webhook_id = %s AND basin_id = %s""",
        removed,
    )


def judge(connection: sa.Connection) -> bool:
    """Take in the steps that rules have not seen. True if there may be more."""
    rows = queue.claim(connection, _BEHIND)
    if not rows:
        return False
    raw, messages = driver(connection), []
    subscribers = queue.subscribers(connection, [row[1] for row in rows])
    places = notices.places(connection, (row[9] for row in rows))
    for state_id, webhook_id, rule, retired, triggered, quiet_steps, seen, live_from, *columns in rows:
        track, subscriber = Track(*columns), subscribers[webhook_id]
        latch, latest = Latch(Rule.model_validate(rule), triggered, quiet_steps), issued.latest(connection, track)
        if latest is None or track.basin_id not in places:
            continue
        for issue in _unseen(connection, track, latest, seen, track.valid_time(live_from)):
            if not latch.triggered and (retired or not subscriber.active):
                break
            chance = _chance(latch.rule, issue)
            # A corrected step was counted already, and a model that is warming up is no ground for standing down.
            counts = issue.valid_time != seen and not issue.record["cold"]
            if chance is not None and (kind := latch.take(chance, counts=counts)):
                late, place = _is_old(track, issue), places[track.basin_id]
                message = subscriber.writer.rule(kind, place, latch.rule, chance, issue.valid_time, late=late)
                messages.append((webhook_id, message))
        raw.execute(
            "UPDATE rule_states SET triggered = %s, quiet_steps = %s, valid_time = %s, issued_at = %s WHERE id = %s",
            (latch.triggered, latch.quiet_steps, latest.valid_time, latest.issued_at, state_id),
        )
    raw.execute("DELETE FROM rule_states WHERE retired AND NOT triggered")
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


def _chance(rule: Rule, issue: Issue) -> float | None:
    """None where the step had no readings: such a step neither fires nor clears."""
    from rmrnn.distribution import Forecast  # It brings in SciPy, which the api role does not need for this module.

    if not issue.record["reporting"]:
        return None
    return float(Forecast(rule.step, issue.record["forecast"]).exceedance(rule.threshold_mm)[rule.position])
