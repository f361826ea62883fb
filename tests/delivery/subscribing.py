"""A subscription whose queue can be read without sending anything, and alarms at chosen levels."""

import json
from datetime import timedelta

from hyeto import clock
from hyeto.alarms import store
from hyeto.alarms.locking import lock
from hyeto.delivery import outbox
from hyeto.delivery.silences import manage as silences
from hyeto.delivery.silences.manage import SilenceRequest
from hyeto.delivery.webhooks import deliveries, manage
from hyeto.delivery.webhooks.subscription import Changes, Subscription
from hyeto.files.intake import take_in
from hyeto.observations.options import ReadOptions
from tests.catchment import DRIZZLE, Catchment, this_hour

ADMIN = manage.Manager("test", admin=True)


class Hook:
    def __init__(self, database, url, **asked):
        self.database, self._seen = database, 0
        with database.begin() as connection:
            self.made = manage.create(connection, ADMIN, Subscription(url=url, **asked))
        self.id, self.secret = self.made.id, self.made.secret

    def do(self, action, *arguments, **options):
        with self.database.begin() as connection:
            return action(connection, ADMIN, self.id, *arguments, **options)

    def change(self, **changes):
        return self.do(manage.change, Changes(**changes))

    def log(self):
        """Oldest first."""
        return self.do(deliveries.page, limit=1000)[0][::-1]

    def payloads(self, *tasks):
        """The payloads queued since the last call, after routing and these periodic tasks."""
        for task in (outbox.drain, *tasks):
            with self.database.begin() as connection:
                task(connection)
        new = [delivery.payload for delivery in self.log()[self._seen :]]
        self._seen += len(new)
        return new

    def heard(self, *tasks):
        return [(payload["type"], payload["data"].get("state")) for payload in self.payloads(*tasks)]


def live(database, basin="creek", **options):
    """A basin with fresh readings and nothing raised."""
    creek = Catchment(database, basin, **options)
    creek.rain(DRIZZLE, ending=this_hour())
    return creek


def move(creek, *levels, hazard="flood", cause="forecast"):
    """Take a hazard through these levels, as the worker's steps would."""
    for level in levels:
        with creek.database.begin() as connection:
            held = lock(connection, creek.id, hazard)
            held.settle(level, cause, clock.now())
            store.save(connection, [held.tracker])


def lose_data(creek):
    creek.sql(
        """UPDATE track_states SET fresh_until = array_fill(now() - interval '1 hour', ARRAY[2])
           WHERE track_id IN (SELECT id FROM tracks WHERE basin_id = :basin)"""
    )


def post(creek, values, field="precip_mm", gauge=0, **more):
    """A gauge's readings, by minutes after the start of the present hour."""
    start = clock.stamp("hourly", this_hour())
    items = [
        {"station": creek.stations[gauge].id, "time": (start + timedelta(minutes=m)).isoformat(), field: value, **more}
        for m, value in values.items()
    ]
    with creek.database.begin() as connection:
        take_in(connection, json.dumps(items).encode(), "body", ReadOptions())


def silence(creek, minutes=30, **subject):
    asked = SilenceRequest(**subject, reason="Testing", ends_at=clock.now() + timedelta(minutes=minutes))
    with creek.database.begin() as connection:
        return silences.create(connection, asked, actor="mei")
