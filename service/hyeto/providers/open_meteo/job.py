"""Open-Meteo: ERA5 back to 1940 with no account and no queue, and IFS for the last few days."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import FeedError
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, months, newest_value, years
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.providers.open_meteo import client, parser

_LAG = timedelta(days=6)


def plan(round_: Round) -> Iterator[list[Task]]:
    places = sorted({place for basin in round_.basins for place in basin.cells(parser.PRODUCT)})
    first, last = max(round_.since.date(), client.FIRST_DAY), clock.now().date() - _LAG
    spans = (years if round_.backfill else months)(first, last)
    yield [Task(f"{place.lat},{place.lon} lately", partial(_recent, round_, place)) for place in places]
    yield [
        Task(label, partial(_past, round_, place, *span), [f"{label} to {span[1]}" if round_.backfill else label])
        for span in reversed(spans)
        for place in places
        for label in [f"{place.lat},{place.lon} from {span[0]}"]
    ]


def probe(round_: Round) -> datetime | None:
    place = next((basin.centre for basin in round_.basins if basin.centre), Place(52.5, 13.5))
    day = clock.now().date() - 2 * _LAG
    _read(client.reanalysis(round_.client, place, ["precipitation"], day, day), place)
    return newest_value(_read(client.recent(round_.client, place, ["precipitation"]), place))


def _read(body: bytes, place: Place) -> list[Readings]:
    with readable("The reply", "Open-Meteo data"):
        found = [item for item in parser.parse_json(body, ReadOptions(), at=place) if isinstance(item, Readings)]
    if newest_value(found) is None:
        raise FeedError("The reply holds no rain value.")
    return found


def _recent(round_: Round, place: Place) -> None:
    found = _read(client.recent(round_.client, place, parser.HOURLY), place)
    round_.save(replace(readings, final=False) for readings in found)


def _past(round_: Round, place: Place, first: date, last: date) -> timedelta | None:
    """Hours with no rain value stay missing, and are asked for again: the archive has mended such holes before."""
    found = _read(client.reanalysis(round_.client, place, parser.HOURLY, first, last), place)
    round_.save(replace(readings, final=True) for readings in found)
    if clock.now().date() - last <= _LAG:
        return timedelta(hours=12)
    return timedelta(days=3) if any(readings.frame["precip_mm"].isna().any() for readings in found) else None
