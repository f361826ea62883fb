"""A feed's scheduled round: taken by one scheduler only, and put on record."""

import logging
import threading
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import psycopg
from apscheduler.triggers.cron import CronTrigger
from psycopg.rows import class_row

from hyeto import clock
from hyeto.db.connection import OUTAGES, Database, driver
from hyeto.feeds.failures import Stopped
from hyeto.feeds.fetch_log import FetchLog, back_off
from hyeto.feeds.http import Client
from hyeto.feeds.rounds import Round
from hyeto.feeds.settings import ProviderSettings
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, lacks_key
from hyeto.scheduler import demand, unasked_history
from hyeto.scheduler.running import RoundOutcome, explain, work_through

log = logging.getLogger(__name__)

_HISTORY_PAUSE = timedelta(minutes=15)
_QUEUE_POLL = timedelta(seconds=50)


class _State(NamedTuple):
    due_at: datetime | None
    barred_until: datetime | None
    served: str | None
    lacks_key: bool
    caught_up_at: datetime | None
    failures: int
    error: str | None


def schedule(feed: Feed) -> CronTrigger:
    return CronTrigger.from_crontab(feed.schedule, timezone=UTC)


def run_if_due(
    database: Database, feed: Feed, settings: ProviderSettings, stop: threading.Event
) -> RoundOutcome | None:
    """None if it is not due, no basin wants it, or another scheduler is at it."""
    if _due(database, feed, settings) is None:
        return None
    # The lock goes with the connection, so a scheduler that dies lets go of it.
    with psycopg.connect(database.conninfo, autocommit=True) as lock:
        [(mine,)] = lock.execute("SELECT pg_try_advisory_lock(hashtext(%s))", (f"hyeto.feed.{feed.name}",))
        state = _due(database, feed, settings) if mine else None
        outcome = None if state is None else _run(database, feed, settings, stop, state)
        # The server notices a closed connection a moment later, and a round that follows at once would find it locked.
        lock.execute("SELECT pg_advisory_unlock_all()")
        return outcome


def bar(database: Database, feed: Feed, wait: timedelta) -> None:
    """Leave a provider alone, whichever of its feeds would ask."""
    names = [each.name for each in FEEDS.values() if (each.server_name) == (feed.server_name)]
    with database.begin() as connection:
        driver(connection).execute(
            """INSERT INTO feed_states (feed, barred_until) SELECT unnest(%s::text[]), %s
               ON CONFLICT (feed) DO UPDATE SET barred_until = excluded.barred_until""",
            (names, clock.now() + wait),
        )


def _due(database: Database, feed: Feed, settings: ProviderSettings) -> _State | None:
    """The feed's state, with the basins that it now serves, if a round is due."""
    lacking, now = lacks_key(feed, settings), clock.now()
    with database.begin() as connection:
        raw = driver(connection).cursor(row_factory=class_row(_State))
        found = raw.execute(f"SELECT {', '.join(_State._fields)} FROM feed_states WHERE feed = %s", (feed.name,))
        state = found.fetchone()
        if state is None or state.lacks_key != lacking:
            [state] = raw.execute(
                f"""INSERT INTO feed_states (feed, lacks_key) VALUES (%s, %s) ON CONFLICT (feed)
                    DO UPDATE SET lacks_key = excluded.lacks_key RETURNING {", ".join(_State._fields)}""",
                (feed.name, lacking),
            )
        served = None if lacking else demand.fingerprint(connection, feed)
    if served is None or (state.barred_until and state.barred_until > now):
        return None
    due = state.due_at is None or state.due_at <= now or state.served != served
    return state._replace(served=served) if due else None


def _run(
    database: Database, feed: Feed, settings: ProviderSettings, stop: threading.Event, state: _State
) -> RoundOutcome:
    started = clock.now()
    with database.begin() as connection:
        basins = demand.served_by(connection, feed)
    with Client(settings, feed.gap_s, stop) as client:
        since = (state.caught_up_at or started) - feed.window
        round_ = Round(feed, database, client, FetchLog(database, feed.name), basins, since)
        try:
            outcome = work_through(round_)
            if feed.unasked_pieces and not outcome.cut_short:
                history = unasked_history.fetch_some(round_)
                outcome.unfinished, outcome.barred_for = history.unfinished, history.barred_for
                outcome.errors += history.errors[-1:] if history.barred_for else []
        except (Stopped, *OUTAGES):
            raise
        except Exception as error:
            outcome = RoundOutcome(errors=[explain(round_, error)], cut_short=True)
    _record(database, feed, state, started, outcome)
    if outcome.errors and not state.failures:
        log.warning(outcome.error, extra={"feed": feed.name})
    elif state.failures and not outcome.error:
        log.info("The feed has recovered.", extra={"feed": feed.name})
    return outcome


def _record(database: Database, feed: Feed, state: _State, started: datetime, outcome: RoundOutcome) -> None:
    now, failures = clock.now(), state.failures + 1 if outcome.error else 0
    # Counted from the start, so that a scheduled time which passed during a long round is not lost.
    due_at = schedule(feed).get_next_fire_time(None, started + timedelta(microseconds=1))
    if failures:
        due_at = min(due_at, now + back_off(failures))
    if outcome.queued:
        due_at = min(due_at, now + _QUEUE_POLL)
    if outcome.unfinished:
        due_at = min(due_at, now + _HISTORY_PAUSE)
    if outcome.barred_for:
        bar(database, feed, outcome.barred_for)
        due_at = now + outcome.barred_for
    with database.begin() as connection:
        driver(connection).execute(
            """UPDATE feed_states SET tried_at = %s, due_at = %s, served = %s, failures = %s,
                   succeeded_at = coalesce(%s, succeeded_at), caught_up_at = coalesce(%s, caught_up_at),
                   error = coalesce(%s, error), error_at = coalesce(%s, error_at)
               WHERE feed = %s""",
            (
                started,
                due_at,
                state.served,
                failures,
                None if outcome.error else now,
                None if outcome.cut_short or outcome.queued or len(outcome.errors) > outcome.fetched else started,
                outcome.error,
                now if outcome.errors else None,
                feed.name,
            ),
        )
