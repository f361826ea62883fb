"""A subscription whose queue can be read without sending anything, and alarms at chosen levels."""

from hyeto import clock
from hyeto.alarms import ledger
from hyeto.alarms.holding import hold
from hyeto.delivery import outbox
from hyeto.delivery.webhooks import deliveries, manage
from hyeto.delivery.webhooks.subscription import Changes, Subscription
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

    def news(self, *chores):
        """The payloads queued since the last call, after routing and these chores."""
        for task in (outbox.drain, *chores):
            with self.database.begin() as connection:
                task(connection)
        new = [delivery.payload for delivery in self.log()[self._seen :]]
        self._seen += len(new)
        return new

    def heard(self, *chores):
        return [(payload["type"], payload["data"].get("state")) for payload in self.news(*chores)]


def live(database, basin="creek", **options):
    """A basin with fresh readings and nothing raised."""
    creek = Catchment(database, basin, **options)
    creek.rain(DRIZZLE, ending=this_hour())
    return creek


def move(creek, *levels, hazard="flood", cause="forecast"):
    """Take a hazard through these levels, as the worker's steps would."""
    for level in levels:
        with creek.database.begin() as connection:
            held = hold(connection, creek.id, hazard)
            held.settle(level, cause, clock.now())
            ledger.save(connection, [held.watch])


def lose_data(creek):
    creek.sql(
        """UPDATE track_states SET fresh_until = array_fill(now() - interval '1 hour', ARRAY[2])
           WHERE track_id IN (SELECT id FROM tracks WHERE basin_id = :basin)"""
    )
