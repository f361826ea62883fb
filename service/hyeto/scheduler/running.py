"""Working through a round's tasks, so that one which fails holds up no other."""

import logging
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import psycopg

from hyeto import clock
from hyeto.db.connection import OUTAGES, driver
from hyeto.errors import HyetoError
from hyeto.feeds import kept_replies
from hyeto.feeds.failures import Barred, Queued, Stopped, Unreachable
from hyeto.feeds.rounds import FeedJob, Round, Task
from hyeto.feeds.spec import Feed, load

log = logging.getLogger(__name__)

# Told the tasks finished, the tasks known, and what is in hand.
Progress = Callable[[int, int, str], None]

_GIVE_UP_AFTER = 3  # tasks in a row with no answer at all
_LONGEST_POLL_S = 30
_SHORT_BAN = timedelta(minutes=2)  # a backfill waits out a ban this short


@dataclass
class RoundOutcome:
    planned: int = 0
    fetched: int = 0
    skipped: int = 0
    errors: list[str] = field(default_factory=list)
    # Of pieces that failed in an earlier round and are still backing off.
    standing_errors: list[str] = field(default_factory=list)
    queued: bool = False
    cut_short: bool = False
    unfinished: bool = False  # tasks were left for the next round
    barred_for: timedelta | None = None

    @property
    def finished(self) -> int:
        return self.fetched + self.skipped + len(self.errors)

    @property
    def error(self) -> str | None:
        """One sentence for all that is wrong."""
        every = self.errors[::-1] + self.standing_errors
        others = f" {len(every) - 1:,} more failed too." if len(every) > 1 else ""
        return every[0] + others if every else None


def job_of(feed: Feed) -> FeedJob:
    """The feed's job module, which is imported only now."""
    return load(feed.job)


def work_through(round_: Round, progress: Progress = lambda *_: None, most: int | None = None) -> RoundOutcome:
    """Run every task that is due, or only the first `most`. A backfill also waits for what is queued."""
    outcome = RoundOutcome()
    with psycopg.connect(round_.database.conninfo, autocommit=True) as locks:
        runner = _TaskRunner(round_, outcome, locks, progress, most)
        for tasks in job_of(round_.feed).plan(round_):
            outcome.planned += len(tasks)
            round_.fetch_log.load([key for task in tasks for key in task.keys])
            waiting, pause_s = runner.run_all(tasks), 1.0
            while waiting and round_.backfill and not outcome.cut_short:
                progress(outcome.finished, outcome.planned, "waiting in the provider's queue")
                round_.client.pause(pause_s * max(round_.client.settings.feed_pace, 0.05))
                before, waiting = len(waiting), runner.run_all(waiting)
                pause_s = 1.0 if len(waiting) < before else min(pause_s * 1.5, _LONGEST_POLL_S)
            outcome.queued |= bool(waiting)
            if outcome.cut_short:
                break
    return outcome


def explain(round_: Round, error: Exception) -> str:
    """A failure in plain words, with no key in them."""
    if not isinstance(error, HyetoError):
        # Its text could hold a URL with a key, so only the frames are logged as they are.
        frames = "".join(traceback.format_tb(error.__traceback__))
        cause = round_.client.settings.without_keys(repr(error))
        log.error(
            "A feed met an unforeseen fault.", extra={"feed": round_.feed.name, "cause": cause, "traceback": frames}
        )
        return f"An unforeseen fault ({type(error).__name__}) is described in the log."
    return kept_replies.describe(error, round_.client, round_.feed.name)


@dataclass
class _TaskRunner:
    round_: Round
    outcome: RoundOutcome
    locks: psycopg.Connection[Any]
    progress: Progress
    most: int | None
    unanswered: int = 0

    def run_all(self, tasks: list[Task]) -> list[Task]:
        """Gives back the tasks that wait in a queue."""
        fetch_log, outcome, waiting = self.round_.fetch_log, self.outcome, []
        for task in tasks:
            if outcome.cut_short:
                break
            due = [key for key in task.keys if fetch_log.is_due(key)]
            if task.keys and not due:
                outcome.skipped += 1
                outcome.standing_errors += [*filter(None, map(fetch_log.error_of, task.keys))][:1]
                continue
            if outcome.fetched + len(outcome.errors) == self.most:
                outcome.cut_short = outcome.unfinished = True
                break
            self.progress(outcome.finished, outcome.planned, task.label)
            try:
                self._run(task, due)
            except Queued:
                waiting.append(task)
        return waiting

    def _run(self, task: Task, keys: list[str]) -> None:
        self.round_.client.last_reply = None
        try:
            again = self._run_through_short_ban(task)
        except (Queued, Stopped, *OUTAGES):
            raise
        except Exception as error:
            self._failed(task, keys, error)
        else:
            self.round_.fetch_log.succeeded(keys, again)
            self.outcome.fetched, self.unanswered = self.outcome.fetched + 1, 0
        self._record_newest()

    def _run_through_short_ban(self, task: Task) -> timedelta | None:
        try:
            with self._server_lock():
                return task.run()
        except Barred as error:
            if not self.round_.backfill or error.wait > _SHORT_BAN:
                raise
            self.round_.client.pause(error.wait.total_seconds())
        with self._server_lock():
            return task.run()

    def _failed(self, task: Task, keys: list[str], error: Exception) -> None:
        sentence = f"{task.label}: {explain(self.round_, error)}"
        self.outcome.errors.append(sentence)
        self.round_.fetch_log.failed(keys, sentence)
        self.unanswered = self.unanswered + 1 if isinstance(error, Unreachable) else 0
        if isinstance(error, Barred):
            self.outcome.barred_for = error.wait
        self.outcome.cut_short = isinstance(error, Barred) or self.unanswered >= _GIVE_UP_AFTER

    @contextmanager
    def _server_lock(self) -> Iterator[None]:
        """Schedulers and backfills take turns at a provider, so that its pace holds across them all."""
        name = f"hyeto.provider.{self.round_.feed.server_name}"
        self.locks.execute("SELECT pg_advisory_lock(hashtext(%s))", (name,))
        try:
            yield
        finally:
            self.round_.client.rest()
            self.locks.execute("SELECT pg_advisory_unlock(hashtext(%s))", (name,))

    def _record_newest(self) -> None:
        """After each task, so that a long round shows its freshness as it goes."""
        if self.round_.newest_at is not None:
            with self.round_.database.begin() as connection:
                driver(connection).execute(
                    """INSERT INTO feed_states AS old (feed, newest_at) VALUES (%s, %s) ON CONFLICT (feed)
                       DO UPDATE SET newest_at = greatest(old.newest_at, excluded.newest_at)""",
                    (self.round_.feed.name, min(self.round_.newest_at, clock.now())),
                )
