"""CWA's past snapshots, which fill the hours that were missed in the last week."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.clients import cwa as client
from hyeto.feeds.failures import NotPublished
from hyeto.feeds.formats import readable
from hyeto.feeds.parsers import cwa
from hyeto.scheduler.jobs.cwa import history_keys, wanted
from hyeto.scheduler.rounds import Round, Task, newest_rain

_KEPT = timedelta(days=10)
_PUBLISHED_AFTER = timedelta(minutes=20)


def plan(turn: Round) -> Iterator[list[Task]]:
    hours = _hours_since(max(turn.since, clock.now() - _KEPT))
    keys = history_keys(turn.basins, hours)
    turn.ledger.load(keys)
    # The newest is always fetched: with no gap to fill, nothing else would show that the service is alive.
    yield [
        Task(f"{hour:%Y-%m-%d %H:%M} UTC", partial(_fill, turn, hour), [key] if hour != hours[0] else [])
        for hour, key in zip(hours, keys, strict=True)
    ]


def probe(turn: Round) -> datetime | None:
    hour = _hours_since(clock.now() - timedelta(hours=4))[-1]
    return newest_rain(cwa.readings_of(_fetch(turn, hour)))


def _hours_since(since: datetime) -> list[datetime]:
    newest, oldest = (clock.index_of("hourly", moment) for moment in (clock.now() - _PUBLISHED_AFTER, since))
    return [clock.stamp("hourly", index) for index in range(newest, oldest - 1, -1)]


def _fetch(turn: Round, hour: datetime) -> list[cwa.Gauge]:
    with readable("The reply", "CWA open data"):
        return cwa.parse_snapshot(client.past_snapshot(turn.client, hour))


def _fill(turn: Round, hour: datetime) -> timedelta | None:
    try:
        gauges = _fetch(turn, hour)
    except NotPublished:
        age = clock.now() - hour
        return age / 2 if age < timedelta(days=1) else None
    turn.save(cwa.readings_of(wanted(turn.basins, gauges)))
    return None
