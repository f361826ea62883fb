"""Which rule is followed for each subscriber and basin."""

from collections.abc import Iterable
from uuid import UUID

import sqlalchemy as sa

from hyeto.db.connection import driver, query
from hyeto.delivery.rules.base import ForecastRule
from hyeto.delivery.webhooks.subscription import Subscription

_RETIRE = """
    UPDATE rule_states SET retired = (rule = %(rule)s::jsonb AND basin_id = ANY(%(basins)s)) IS NOT true
    WHERE webhook_id = %(webhook)s
"""
_START = """
    INSERT INTO rule_states (webhook_id, basin_id, step, rule)
    SELECT %(webhook)s, basin, %(step)s, %(rule)s::jsonb FROM (
        SELECT unnest(%(basins)s::text[])
        EXCEPT SELECT basin_id FROM rule_states WHERE webhook_id = %(webhook)s AND NOT retired) new(basin)
"""
_REARM = """
    UPDATE rule_states SET triggered = false, quiet_steps = 0, valid_time = NULL, issued_at = NULL, gauges = '{}',
                           started_at = now(), checked_at = NULL
    WHERE webhook_id = %s AND basin_id = %s
"""


def adopt(connection: sa.Connection, webhook_id: UUID, subscription: Subscription) -> None:
    """Judge this subscription's rule from now on. An earlier rule that has fired is followed until it clears."""
    rule = subscription.rule
    values = {"webhook": webhook_id, "rule": rule and rule.model_dump_json(), "basins": list(subscription.basins)}
    query(connection, "DELETE FROM rule_states WHERE webhook_id = %(webhook)s AND NOT triggered", values)
    query(connection, _RETIRE, values)
    if rule is not None:
        query(connection, _START, {**values, "step": rule.step if isinstance(rule, ForecastRule) else None})


def rearm(connection: sa.Connection, removed: Iterable[tuple[UUID, str]]) -> None:
    """Start these webhooks' rules afresh in basins that were removed, so that they can fire if one is added again."""
    driver(connection).cursor().executemany(_REARM, removed)


def forget_retired(connection: sa.Connection) -> None:
    """Drop the rules that are no longer asked for, once they have cleared."""
    query(connection, "DELETE FROM rule_states WHERE retired AND NOT triggered")
