"""The scheduler role: each feed on its own schedule, and new guidance set against each basin's thresholds."""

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
from hyeto.feeds.failures import Stopped
from hyeto.feeds.settings import ProviderSettings
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, FeedSettings
from hyeto.scheduler import guidance_watch, live
from hyeto.settings import Settings

log = logging.getLogger(__name__)

# A feed is also looked at this often, for a retry, a new basin, or a round that another scheduler dropped.
_CHECK_EVERY_S = 15
_EXIT_WAIT_S = 0.5


def run(database: Database, stop: threading.Event) -> None:
    settings, enabled = FeedSettings.load(), Settings.load().feeds
    threads = [_FeedThread(database, feed, settings, stop) for feed in FEEDS.values() if enabled]
    # A job only starts its feed's thread, so it can run in the scheduler's own.
    scheduler = BackgroundScheduler(executors={"default": DebugExecutor()}, timezone=UTC)
    for thread in threads:
        trigger = OrTrigger([live.schedule(thread.feed), IntervalTrigger(seconds=_CHECK_EVERY_S, timezone=UTC)])
        scheduler.add_job(thread.start, trigger, next_run_time=clock.now(), coalesce=True, misfire_grace_time=None)
    scheduler.start()
    try:
        run_until_stopped(database, guidance.CHANNEL, lambda: guidance_watch.judge_new(database), stop, poll_s=10)
    finally:
        scheduler.shutdown(wait=False)
        until = time.monotonic() + _EXIT_WAIT_S
        for thread in threads:
            thread.wait(until)


class _FeedThread:
    """A feed's own thread. It is a daemon, unlike a pool's, so that a fetch which hangs cannot hold up the exit."""

    def __init__(self, database: Database, feed: Feed, settings: ProviderSettings, stop: threading.Event) -> None:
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
