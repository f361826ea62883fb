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
from hyeto.feeds.failures import Barred, Queued, Stopped, Unreachable
from hyeto.scheduler.jobs import job_of
from hyeto.scheduler.rounds import Round, Task

log = logging.getLogger(__name__)

# Told the tasks finished, the tasks known, and what is in hand.
Progress = Callable[[int, int, str], None]

_GIVE_UP_AFTER = 3  # tasks in a row with no answer at all
_LONGEST_POLL_S = 30
_PATIENCE = timedelta(minutes=2)  # a backfill sits out a bar this short


@dataclass
class Outcome:
    planned: int = 0
    fetched: int = 0
    skipped: int = 0
    errors: list[str] = field(default_factory=list)
    # Of pieces that failed in an earlier round and are still backing off.
    standing_errors: list[str] = field(default_factory=list)
    queued: bool = False
    cut_short: bool = False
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


def work_through(turn: Round, progress: Progress = lambda *_: None) -> Outcome:
    """Run every task that is due. A backfill also waits for what is queued."""
    outcome = Outcome()
    with psycopg.connect(turn.database.conninfo, autocommit=True) as locks:
        worker = _Worker(turn, outcome, locks, progress)
        for tasks in job_of(turn.feed).plan(turn):
            outcome.planned += len(tasks)
            turn.ledger.load([key for task in tasks for key in task.keys])
            waiting, pause_s = worker.run_all(tasks), 1.0
            while waiting and turn.backfill and not outcome.cut_short:
                progress(outcome.finished, outcome.planned, "waiting in the provider's queue")
                turn.client.pause(pause_s * max(turn.client.settings.feed_pace, 0.05))
                before, waiting = len(waiting), worker.run_all(waiting)
                pause_s = 1.0 if len(waiting) < before else min(pause_s * 1.5, _LONGEST_POLL_S)
            outcome.queued |= bool(waiting)
            if outcome.cut_short:
                break
    return outcome


def explain(turn: Round, error: Exception) -> str:
    """A failure in plain words, with no key in them."""
    if not isinstance(error, HyetoError):
        # Its text could hold a URL with a key, so only the frames are logged as they are.
        frames = "".join(traceback.format_tb(error.__traceback__))
        cause = turn.client.settings.without_keys(repr(error))
        log.error(
            "A feed met an unforeseen fault.", extra={"feed": turn.feed.name, "cause": cause, "traceback": frames}
        )
        return f"An unforeseen fault ({type(error).__name__}) is described in the log."
    return "".join(filter(str.isprintable, turn.client.settings.without_keys(str(error))))


@dataclass
class _Worker:
    turn: Round
    outcome: Outcome
    locks: psycopg.Connection[Any]
    progress: Progress
    unanswered: int = 0

    def run_all(self, tasks: list[Task]) -> list[Task]:
        """Gives back the tasks that wait in a queue."""
        ledger, outcome, waiting = self.turn.ledger, self.outcome, []
        for task in tasks:
            if outcome.cut_short:
                break
            due = [key for key in task.keys if ledger.is_due(key)]
            if task.keys and not due:
                outcome.skipped += 1
                outcome.standing_errors += [*filter(None, map(ledger.error_of, task.keys))][:1]
                continue
            self.progress(outcome.finished, outcome.planned, task.label)
            try:
                self._run(task, due)
            except Queued:
                waiting.append(task)
        return waiting

    def _run(self, task: Task, keys: list[str]) -> None:
        try:
            again = self._patiently(task)
        except (Queued, Stopped, *OUTAGES):
            raise
        except Exception as error:
            self._failed(task, keys, error)
        else:
            self.turn.ledger.succeeded(keys, again)
            self.outcome.fetched, self.unanswered = self.outcome.fetched + 1, 0
        self._record_newest()

    def _patiently(self, task: Task) -> timedelta | None:
        try:
            with self._providers_turn():
                return task.run()
        except Barred as error:
            if not self.turn.backfill or error.wait > _PATIENCE:
                raise
            self.turn.client.pause(error.wait.total_seconds())
        with self._providers_turn():
            return task.run()

    def _failed(self, task: Task, keys: list[str], error: Exception) -> None:
        sentence = f"{task.label}: {explain(self.turn, error)}"
        self.outcome.errors.append(sentence)
        self.turn.ledger.failed(keys, sentence)
        self.unanswered = self.unanswered + 1 if isinstance(error, Unreachable) else 0
        if isinstance(error, Barred):
            self.outcome.barred_for = error.wait
        self.outcome.cut_short = isinstance(error, Barred) or self.unanswered >= _GIVE_UP_AFTER

    @contextmanager
    def _providers_turn(self) -> Iterator[None]:
        """Schedulers and backfills take turns at a provider, so that its pace holds across them all."""
        name = f"hyeto.provider.{self.turn.feed.provider or self.turn.feed.name}"
        self.locks.execute("SELECT pg_advisory_lock(hashtext(%s))", (name,))
        try:
            yield
        finally:
            self.turn.client.rest()
            self.locks.execute("SELECT pg_advisory_unlock(hashtext(%s))", (name,))

    def _record_newest(self) -> None:
        """After each task, so that a long round shows its freshness as it goes."""
        if self.turn.newest_at is not None:
            with self.turn.database.begin() as connection:
                driver(connection).execute(
                    """INSERT INTO feed_states AS old (feed, newest_at) VALUES (%s, %s) ON CONFLICT (feed)
                       DO UPDATE SET newest_at = greatest(old.newest_at, excluded.newest_at)""",
                    (self.turn.feed.name, min(self.turn.newest_at, clock.now())),
                )
