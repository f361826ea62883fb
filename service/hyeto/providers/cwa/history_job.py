"""CWA's past snapshots, which fill the hours that were missed in the last week."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import NotPublished
from hyeto.feeds.rounds import Round, Task, newest_value
from hyeto.providers.cwa import client, parser
from hyeto.providers.cwa.job import history_keys, wanted

_KEPT = timedelta(days=10)
_PUBLISHED_AFTER = timedelta(minutes=20)


def plan(round_: Round) -> Iterator[list[Task]]:
    hours = _hours_since(max(round_.since, clock.now() - _KEPT))
    keys = history_keys(round_.basins, hours)
    round_.fetch_log.load(keys)
    # The newest is always fetched: with no gap to fill, nothing else would show that the service is alive.
    yield [
        Task(f"{hour:%Y-%m-%d %H:%M} UTC", partial(_fill, round_, hour), [key] if hour != hours[0] else [])
        for hour, key in zip(hours, keys, strict=True)
    ]


def probe(round_: Round) -> datetime | None:
    hour = _hours_since(clock.now() - timedelta(hours=4))[-1]
    return newest_value(parser.readings_of(_fetch(round_, hour)))


def _hours_since(since: datetime) -> list[datetime]:
    newest, oldest = (clock.index_of("hourly", moment) for moment in (clock.now() - _PUBLISHED_AFTER, since))
    return [clock.stamp("hourly", index) for index in range(newest, oldest - 1, -1)]


def _fetch(round_: Round, hour: datetime) -> list[parser.SnapshotGauge]:
    with readable("The reply", "CWA open data"):
        return parser.parse_snapshot(client.past_snapshot(round_.client, hour))


def _fill(round_: Round, hour: datetime) -> timedelta | None:
    try:
        gauges = _fetch(round_, hour)
    except NotPublished:
        age = clock.now() - hour
        return age / 2 if age < timedelta(days=1) else None
    round_.save(parser.readings_of(wanted(round_.basins, gauges)))
    return None
