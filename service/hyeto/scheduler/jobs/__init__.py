"""A job for each feed, joining its client and its parser to basins, the store and alarms."""

import threading
from importlib import import_module
from typing import cast

from hyeto.feeds.catalogue import Feed
from hyeto.scheduler.rounds import Job

_SHARED = {"chirps-v2": "chirps", "era5-land": "era5", "dmi": "indices", "nino34": "indices", "rmm": "indices"}
_SHARED |= dict.fromkeys(("cwa-weather", "cwa-warnings"), "cwa")
# Two threads that first import the same large packages at once can each get a half-made one.
_IMPORTING = threading.Lock()


def job_of(feed: Feed) -> Job:
    """Loaded on first use, so that a scheduler pays only for the libraries of the feeds that it runs."""
    with _IMPORTING:
        return cast(Job, import_module(f"{__name__}.{_SHARED.get(feed.name, feed.name.replace('-', '_'))}"))
