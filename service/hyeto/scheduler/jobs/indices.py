"""DMI, Nino-3.4 and RMM. Each file is whole, so there is never a gap to catch up on."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

import sqlalchemy as sa

from hyeto import clock
from hyeto.feeds import indices
from hyeto.feeds.clients import indices as client
from hyeto.feeds.formats import readable
from hyeto.feeds.parsed import IndexSeries
from hyeto.feeds.parsers import indices as parser
from hyeto.scheduler.rounds import Round, Task, freshest

_LATELY = timedelta(days=3)


def plan(turn: Round) -> Iterator[list[Task]]:
    yield [Task(turn.feed.title, partial(_fetch, turn))]


def probe(turn: Round) -> datetime | None:
    return _newest(_read(turn))


def _read(turn: Round) -> list[IndexSeries]:
    def at(path: str) -> list[IndexSeries]:
        with readable("The reply", "a climate index"):
            return parser.parse(client.fetch(turn.client, turn.feed.name, path), "The reply")

    return freshest(turn, (partial(at, path) for path in client.PATHS[turn.feed.name]), _newest)


def _newest(series: list[IndexSeries]) -> datetime:
    return clock.stamp("daily", clock.index_of("daily", max(value.day for each in series for value in each.values)))


def _fetch(turn: Round) -> None:
    series = _read(turn)
    with turn.database.begin() as connection:
        query = sa.text("SELECT succeeded_at FROM feed_states WHERE feed = :feed")
        looked_at = connection.scalar(query, {"feed": turn.feed.name})
        for each in series:
            indices.keep(connection, each, just_published=bool(looked_at and clock.now() - looked_at < _LATELY))
    turn.saw(_newest(series))
