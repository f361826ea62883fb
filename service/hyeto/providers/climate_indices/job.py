"""DMI, Nino-3.4 and RMM. Each file is whole, so there is never a gap to catch up on."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

import sqlalchemy as sa

from hyeto import clock
from hyeto.feeds import indices
from hyeto.feeds.decoding import readable
from hyeto.feeds.parsed import IndexSeries
from hyeto.feeds.rounds import Round, Task, freshest
from hyeto.providers.climate_indices import client, parser

_LATELY = timedelta(days=3)


def plan(round_: Round) -> Iterator[list[Task]]:
    yield [Task(round_.feed.title, partial(_fetch, round_))]


def probe(round_: Round) -> datetime | None:
    return _newest(_read(round_))


def _read(round_: Round) -> list[IndexSeries]:
    def at(path: str) -> list[IndexSeries]:
        with readable("The reply", "a climate index"):
            return parser.parse(client.fetch(round_.client, round_.feed.name, path), "The reply")

    return freshest(round_, (partial(at, path) for path in client.PATHS[round_.feed.name]), _newest)


def _newest(series: list[IndexSeries]) -> datetime:
    return clock.stamp("daily", clock.index_of("daily", max(value.day for each in series for value in each.values)))


def _fetch(round_: Round) -> None:
    series = _read(round_)
    with round_.database.begin() as connection:
        query = sa.text("SELECT succeeded_at FROM feed_states WHERE feed = :feed")
        looked_at = connection.scalar(query, {"feed": round_.feed.name})
        for each in series:
            indices.keep(connection, each, just_published=bool(looked_at and clock.now() - looked_at < _LATELY))
    round_.saw(_newest(series))
