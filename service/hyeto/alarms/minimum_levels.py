"""Levels raised between steps: by totals that gauges report, or by a weather model."""

from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import grounds, store
from hyeto.alarms.episodes import MinimumLevel
from hyeto.alarms.locking import LockedHazard, lock
from hyeto.alarms.state import Cause, State
from hyeto.alarms.status import cause_of
from hyeto.basins import idle
from hyeto.db.connection import driver
from hyeto.inference.reports import IssuedReport
from rmrnn.nowcast.within_hour import SLOT


def require(connection: sa.Connection, basin_id: str, hazard: str, least: MinimumLevel, when: datetime) -> None:
    """Raise the hazard to at least that level from `when`, in place of any older minimum with the same cause."""
    if (locked := lock(connection, basin_id, hazard)) is not None:
        _replace(connection, locked, least.cause, least, when)


def withdraw(
    connection: sa.Connection,
    basin_id: str,
    hazard: str,
    cause: Cause,
    *,
    corrected: bool,
    report: IssuedReport | None = None,
) -> None:
    """Take back a minimum that newer readings do not bear out.

    The level falls, on grounds, to the newest step's, or to that of a `report` since if it is higher.
    """
    locked = lock(connection, basin_id, hazard)
    if locked is None or not any(minimum.cause == cause for minimum in locked.tracker.minimums):
        return
    if report and locked.issue and locked.tracker.slot == SLOT:
        locked.issue = report.over(locked.issue)
    tracker, issue = locked.tracker, locked.issue
    tracker.minimums, tracker.corrected = [minimum for minimum in tracker.minimums if minimum.cause != cause], corrected
    if (
        tracker.episode
        and issue
        and not locked.lapse
        and grounds.can_lower(tracker.track, issue.brief, issue.record, tracker.slot)
    ):
        tracker.episode.observed &= not corrected or bool(issue.record["flooded"][tracker.slot])
        locked.settle(
            grounds.level_name(issue.record["level"][tracker.slot]), cause_of(issue.record, tracker.slot), clock.now()
        )
    store.save(connection, [tracker])
    store.save_minimums(connection, [tracker])


def guidance(
    connection: sa.Connection,
    basin_id: str,
    hazard: str,
    amount_mm: float | None,
    run_time: datetime,
    until: datetime | None = None,
) -> None:
    """A run expects `amount_mm`, over the hazard's threshold: hold at least `watch` until then. None withdraws it."""
    if (locked := lock(connection, basin_id, hazard)) is not None and not idle.is_paused(connection, basin_id):
        current = amount_mm is not None and until is not None and until > clock.now()
        minimum = MinimumLevel("guidance", "watch", amount_mm or 0, run_time, until) if current else None
        _replace(connection, locked, "guidance", minimum, clock.now())


def expire(connection: sa.Connection) -> None:
    """Withdraw guidance whose time has passed."""
    lapsed = "SELECT basin_id, hazard FROM minimum_levels WHERE until < now() ORDER BY 1, 2 LIMIT 200"
    raw = driver(connection)
    for basin_id, hazard in raw.execute(lapsed).fetchall():
        locked = lock(connection, basin_id, hazard)
        if locked is None:
            raw.execute("DELETE FROM minimum_levels WHERE basin_id = %s AND hazard = %s", (basin_id, hazard))
        elif any(minimum.until and minimum.until < clock.now() for minimum in locked.tracker.minimums):
            _replace(connection, locked, "guidance", None, clock.now())


def _replace(
    connection: sa.Connection, locked: LockedHazard, cause: Cause, minimum: MinimumLevel | None, when: datetime
) -> None:
    tracker = locked.tracker
    old = next((each for each in tracker.minimums if each.cause == cause), None)
    if (old is None and minimum is None) or (old and minimum and minimum.seen_at < old.seen_at):
        return
    tracker.minimums = [each for each in (*tracker.minimums, minimum) if each and each is not old]
    locked.settle(*_beneath(locked), when)
    store.save(connection, [tracker])
    store.save_minimums(connection, [tracker])


def _beneath(locked: LockedHazard) -> tuple[State, Cause]:
    """The level without guidance. It never rises, lest an old step reopen what an operator has closed."""
    episode, slot = locked.tracker.episode, locked.tracker.slot
    if episode is None:
        return "normal", "forecast"
    set_it = (each.cause == episode.cause and each.level == episode.level for each in locked.tracker.minimums)
    if episode.cause_mm is not None and episode.cause != "guidance" and any(set_it):
        return "normal", "forecast"  # That minimum still holds the level, and stays its cause.
    if episode.cause_mm is None or episode.cause != "guidance":
        return episode.level, "forecast" if episode.cause_mm is not None else episode.cause
    if locked.issue is not None and locked.issue.record["level"][slot] and not locked.status().stale:
        return "watch", cause_of(locked.issue.record, slot)
    return "normal", "forecast"
