"""The scheduler role: each feed at its own rhythm, and new guidance set against each basin's thresholds."""

import logging
import threading
import time
from datetime import UTC

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.interval import IntervalTrigger

from hyeto import clock
from hyeto.db.connection import OUTAGES, Database
from hyeto.db.loop import run_until_stopped
from hyeto.feeds import guidance
from hyeto.feeds.catalogue import FEEDS, Feed
from hyeto.feeds.failures import Stopped
from hyeto.feeds.settings import FeedSettings
from hyeto.scheduler import judging, live
from hyeto.settings import Settings

log = logging.getLogger(__name__)

# Between its beats a feed is looked at this often, for a retry, a new basin, or a round that another scheduler dropped.
_GLANCE_S = 15
_PARTING_S = 0.5


def run(database: Database, stop: threading.Event) -> None:
    settings, enabled = FeedSettings.load(), Settings.load().feeds
    lanes = [_Lane(database, feed, settings, stop) for feed in FEEDS.values() if enabled]
    # A job only starts its lane's thread, so it can run in the scheduler's own.
    scheduler = BackgroundScheduler(executors={"default": DebugExecutor()}, timezone=UTC)
    for lane in lanes:
        trigger = OrTrigger([live.rhythm(lane.feed), IntervalTrigger(seconds=_GLANCE_S, timezone=UTC)])
        scheduler.add_job(lane.start, trigger, next_run_time=clock.now(), coalesce=True, misfire_grace_time=None)
    scheduler.start()
    try:
        run_until_stopped(database, guidance.CHANNEL, lambda: judging.judge_new(database), stop, poll_s=10)
    finally:
        scheduler.shutdown(wait=False)
        until = time.monotonic() + _PARTING_S
        for lane in lanes:
            lane.wait(until)


class _Lane:
    """A feed's own thread. It is a daemon, unlike a pool's, so that a fetch which hangs cannot hold up the exit."""

    def __init__(self, database: Database, feed: Feed, settings: FeedSettings, stop: threading.Event) -> None:
        self.feed, self._database, self._settings, self._stop = feed, database, settings, stop
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if not self._stop.is_set() and not (self._thread and self._thread.is_alive()):
            thread = threading.Thread(target=self._run, name=f"feed {self.feed.name}", daemon=True)
            thread.start()
            self._thread = thread

    def wait(self, until: float) -> None:
        if self._thread:
            self._thread.join(max(until - time.monotonic(), 0))

    def _run(self) -> None:
        try:
            live.run_if_due(self._database, self.feed, self._settings, self._stop)
        except (Stopped, *OUTAGES):
            pass  # The round stays due, and the role's main loop reports an outage once for all.
        except Exception:
            log.exception("A round failed and will be tried again.", extra={"feed": self.feed.name})
