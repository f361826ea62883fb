"""Who is told what. Each subscriber's messages follow from what that subscriber already knows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

import sqlalchemy as sa

from hyeto.alarms.state import SERIOUSNESS, State
from hyeto.db.connection import driver, query
from hyeto.delivery.notices import Notice
from hyeto.delivery.silences import holding
from hyeto.delivery.webhooks import queue
from hyeto.delivery.webhooks.queue import Subscriber

_CONCERNED = """
    SELECT id FROM webhooks
    WHERE basins = '{}' OR EXISTS (SELECT unnest(basins) INTERSECT SELECT unnest(%(basins)s::text[]))
    UNION SELECT webhook_id FROM told_alarms WHERE basin_id = ANY(%(basins)s)
    UNION SELECT webhook_id FROM told_blind WHERE basin_id = ANY(%(basins)s)
"""
_TOLD_ALARMS = "SELECT webhook_id, basin_id, hazard, episode_id, level FROM told_alarms WHERE basin_id = ANY(%s)"
_TOLD_BLIND = "SELECT webhook_id, basin_id, hazard FROM told_blind WHERE basin_id = ANY(%s)"
_FORGET_ALARM = "DELETE FROM told_alarms WHERE webhook_id = %s AND episode_id = %s"
_NOTE_ALARM = """
    INSERT INTO told_alarms (webhook_id, episode_id, basin_id, hazard, level, simulated) VALUES (%s, %s, %s, %s, %s, %s)
    ON CONFLICT (webhook_id, episode_id) DO UPDATE SET level = excluded.level, told_at = now()
"""
_FORGET_BLIND = "DELETE FROM told_blind WHERE webhook_id = %s AND basin_id = %s AND hazard = %s"
_NOTE_BLIND = "INSERT INTO told_blind (webhook_id, basin_id, hazard) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING"
_STILL_BLIND = "SELECT basin_id, hazard FROM blind_hazards WHERE basin_id = ANY(%s)"
# Saved in parts, since a transaction that holds the queue's lock is ended if it stays idle for long.
_MESSAGES_AT_ONCE = 5000

Subject = tuple[UUID, str, str]  # webhook, basin, hazard


def tell(
    connection: sa.Connection,
    notices: Sequence[Notice],
    *,
    only: UUID | None = None,
    overdue: bool = False,
    unless_told: bool = False,
) -> None:
    """Queue what these notices mean to each subscriber, or to `only` one. The caller holds the queue's lock.

    A subscriber that asks for escalation first hears of an alarm when it is `overdue`. With `unless_told`, lost data
    is not repeated to those who know of it.
    """
    notices = holding.not_held(connection, notices) if notices else []
    basins = list({notice.basin.id for notice in notices})
    if not basins:
        return
    concerned = [only] if only else [row.id for row in query(connection, _CONCERNED, {"basins": basins})]
    if not concerned:
        return
    fanout = _Fanout(connection, basins, overdue=overdue, unless_told=unless_told)
    for subscriber in queue.subscribers(connection, concerned).values():
        for notice in notices:
            fanout.hear(subscriber, notice)
        if len(fanout.messages) >= _MESSAGES_AT_ONCE:
            fanout.save(connection)
    fanout.save(connection)


class _Fanout:
    def __init__(self, connection: sa.Connection, basins: list[str], *, overdue: bool, unless_told: bool) -> None:
        self._overdue, self._unless_told = overdue, unless_told
        self._levels: dict[Subject, dict[UUID | None, State]] = defaultdict(dict)
        for row in query(connection, _TOLD_ALARMS, (basins,), prepare=False):
            self._levels[row.webhook_id, row.basin_id, row.hazard][row.episode_id] = row.level
        self._blind: set[Subject] = set(query(connection, _TOLD_BLIND, (basins,), prepare=False))
        self._still_blind = set(query(connection, _STILL_BLIND, (basins,), prepare=False))
        self.messages: list[queue.Addressed] = []
        # The last notice that each subscriber had of each episode, and the hazards whose data came or went.
        self._last_heard: dict[tuple[UUID, UUID | None], Notice] = {}
        self._sight_changed: set[Subject] = set()

    def hear(self, subscriber: Subscriber, notice: Notice) -> None:
        subject = (subscriber.id, notice.basin.id, notice.hazard)
        in_turn = self._overdue or subscriber.subscription.escalate_after_minutes is None
        wanted = in_turn and subscriber.wants(notice.basin.id, notice.hazard)
        if notice.type.startswith("basin."):
            self._hear_of_data(subscriber, subject, notice, wanted or bool(self._levels.get(subject)))
        elif wanted or subject in self._levels:
            self._hear_of_alarm(subscriber, subject, notice, wanted)

    def _hear_of_data(self, subscriber: Subscriber, subject: Subject, notice: Notice, wanted: bool) -> None:
        if notice.type == "basin.no_data" and wanted and not (self._unless_told and subject in self._blind):
            self._blind.add(subject)
        elif notice.type == "basin.data_restored" and subject in self._blind:
            self._blind.remove(subject)
        else:
            return
        self._sight_changed.add(subject)
        self.messages.append((subscriber.id, subscriber.writer.hazard(notice.type, notice, None)))

    def _hear_of_alarm(self, subscriber: Subscriber, subject: Subject, notice: Notice, wanted: bool) -> None:
        levels = self._levels[subject]
        known = levels.get(notice.episode)
        if known is None and (
            notice.type == "alarm.cleared" or not (wanted and subscriber.subscription.reaches(notice.state))
        ):
            return
        if notice.type == "alarm.cleared":
            del levels[notice.episode]
            # Late readings can reveal an episode that came and went before the one that stands now.
            if levels:
                notice = replace(notice, state_now=max(levels.values(), key=SERIOUSNESS.index))
            # Whoever hears that an alarm has ended in blindness is told when the data is back.
            elif notice.state_now and (notice.basin.id, notice.hazard) in self._still_blind:
                self._blind.add(subject)
                self._sight_changed.add(subject)
        else:
            levels[notice.episode] = notice.state
        for kind in _kinds(known, notice):
            self.messages.append((subscriber.id, subscriber.writer.hazard(kind, notice, known or "normal")))
            self._last_heard[subscriber.id, notice.episode] = notice

    def save(self, connection: sa.Connection) -> None:
        cursor = driver(connection).cursor()
        heard = self._last_heard.items()
        standing = [
            (*k, n.basin.id, n.hazard, n.state, n.basin.simulated) for k, n in heard if n.type != "alarm.cleared"
        ]
        for statement, rows in (
            (_FORGET_ALARM, [key for key, notice in heard if notice.type == "alarm.cleared"]),
            (_NOTE_ALARM, standing),
            (_FORGET_BLIND, self._sight_changed - self._blind),
            (_NOTE_BLIND, self._sight_changed & self._blind),
        ):
            if rows:
                cursor.executemany(statement, rows)
        queue.add(connection, self.messages)
        self.messages, self._last_heard, self._sight_changed = [], {}, set()


def _kinds(known: State | None, notice: Notice) -> list[str]:
    """An episode starts with `alarm.raised` for everyone, at whichever level they first hear of it."""
    if notice.type == "alarm.cleared":
        return [notice.type]
    kinds = []
    if known is None:
        kinds.append("alarm.raised")
    elif known != notice.state:
        kinds.append("alarm.escalated" if SERIOUSNESS.index(notice.state) > SERIOUSNESS.index(known) else "alarm.eased")
    return [*kinds, notice.type] if notice.type in ("alarm.acknowledged", "alarm.reminder") else kinds
