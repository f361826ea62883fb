"""Running feeds against a database, and looking at what they left there."""

import threading
from dataclasses import replace
from datetime import timedelta

from hyeto.basins import membership, registry
from hyeto.basins.definition import validate
from hyeto.db.connection import driver
from hyeto.providers.catalogue import FEEDS, FeedSettings
from hyeto.scheduler import live
from hyeto.scheduler.status import statuses


class FeedRunner:
    def __init__(self, database):
        self.database = database

    def add(self, feeds, step="hourly", basin="here", river=None, **area):
        definition = validate({"id": basin, "feeds": feeds, "area": area, "river": river, "tracks": {step: {}}}, "test")
        with self.database.begin() as connection:
            registry.add(connection, [definition], actor="cli", replace=True)

    def run(self, name, *, days=None, force=True, **changes):
        """One round, looking `days` back. With `force` the feed is due, whatever its rhythm."""
        if force:
            self.rows("UPDATE feed_states SET due_at = NULL, barred_until = NULL RETURNING 1")
        feed = FEEDS[name] if days is None else replace(FEEDS[name], window=timedelta(days=days))
        feed = replace(feed, **changes)
        outcome = live.run_if_due(self.database, feed, FeedSettings.load(), threading.Event())
        with self.database.begin() as connection:
            membership.refresh(connection)
        return outcome

    def status(self, name):
        with self.database.begin() as connection:
            return next(status for status in statuses(connection) if status.feed == name)

    def rows(self, query, *values):
        with self.database.begin() as connection:
            return driver(connection).execute(query, values or None).fetchall()

    def rain(self, station, columns="precip_mm"):
        """The station's readings by their UTC time, as text."""
        found = self.rows(
            f"""SELECT to_char(time, CASE WHEN daily THEN 'YYYY-MM-DD' ELSE 'YYYY-MM-DD HH24' END), {columns}
                FROM readings r JOIN stations s ON s.pk = r.station_pk WHERE s.id = %s ORDER BY time""",
            station,
        )
        return {time: rest[0] if len(rest) == 1 else tuple(rest) for time, *rest in found}

    def episodes(self):
        return self.rows("SELECT hazard, level, cause FROM episodes WHERE cleared_at IS NULL ORDER BY hazard")
