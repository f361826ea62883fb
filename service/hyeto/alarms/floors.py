"""Levels raised between steps: by a 3 h total that gauges report, a suspect reading, or a weather model's guidance."""

from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import ledger
from hyeto.alarms.episodes import Floor
from hyeto.alarms.holding import Held, hold
from hyeto.alarms.state import Cause, State
from hyeto.alarms.status import cause_of
from hyeto.db.connection import driver
from rmrnn.hazards.events import HAZARDS

_QUIET_HOURS = HAZARDS["hourly"][0].quiet


def observed(connection: sa.Connection, basin_id: str, seen_at: datetime, total_mm: float) -> None:
    """The basin's 3 h total at `seen_at` has passed its flood threshold: raise at least `alarm` at once."""
    held = hold(connection, basin_id, "flood")
    if held is not None and held.watch.track.step == "hourly":
        _replace(
            connection, held, "observed", Floor("observed", "alarm", total_mm, seen_at, None, _QUIET_HOURS), seen_at
        )


def doubtful(connection: sa.Connection, basin_id: str, seen_at: datetime, amount_mm: float, quiet_steps: int) -> None:
    """A reading that the model was not given is over the flood threshold: hold `watch` for so many more steps."""
    if (held := hold(connection, basin_id, "flood")) is not None:
        _replace(
            connection, held, "doubtful", Floor("doubtful", "watch", amount_mm, seen_at, None, quiet_steps), seen_at
        )


def guidance(
    connection: sa.Connection,
    basin_id: str,
    hazard: str,
    amount_mm: float | None,
    run_time: datetime,
    until: datetime | None = None,
) -> None:
    """A run expects `amount_mm`, over the hazard's threshold: hold at least `watch` until then. None withdraws it."""
    if (held := hold(connection, basin_id, hazard)) is not None:
        current = amount_mm is not None and until is not None and until > clock.now()
        floor = Floor("guidance", "watch", amount_mm or 0, run_time, until) if current else None
        _replace(connection, held, "guidance", floor, clock.now())


def expire(connection: sa.Connection) -> None:
    """Withdraw guidance whose time has passed."""
    lapsed = "SELECT basin_id, hazard FROM floors WHERE until < now() ORDER BY 1, 2 LIMIT 200"
    raw = driver(connection)
    for basin_id, hazard in raw.execute(lapsed).fetchall():
        held = hold(connection, basin_id, hazard)
        if held is None:
            raw.execute("DELETE FROM floors WHERE basin_id = %s AND hazard = %s", (basin_id, hazard))
        elif any(floor.until and floor.until < clock.now() for floor in held.watch.floors):
            _replace(connection, held, "guidance", None, clock.now())


def _replace(connection: sa.Connection, held: Held, cause: Cause, floor: Floor | None, when: datetime) -> None:
    watch = held.watch
    old = next((each for each in watch.floors if each.cause == cause), None)
    if (old is None and floor is None) or (old and floor and floor.seen_at < old.seen_at):
        return
    watch.floors = [each for each in (*watch.floors, floor) if each and each is not old]
    held.settle(*_beneath(held), when)
    ledger.save(connection, [watch])
    ledger.save_floors(connection, [watch])


def _beneath(held: Held) -> tuple[State, Cause]:
    """The level without a floor of `watch`. It never rises, lest an old step reopen what an operator has closed."""
    episode, slot = held.watch.episode, held.watch.slot
    if episode is None:
        return "normal", "forecast"
    if episode.cause_mm is None or episode.cause == "observed":
        return episode.level, "forecast" if episode.cause_mm is not None else episode.cause
    if held.issue is not None and held.issue.record["level"][slot] and not held.status().stale:
        return "watch", cause_of(held.issue.record, slot)
    return "normal", "forecast"
