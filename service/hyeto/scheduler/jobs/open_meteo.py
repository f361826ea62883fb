"""Open-Meteo: ERA5 back to 1940 with no account and no queue, and IFS for the last few days."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.clients import open_meteo as client
from hyeto.feeds.failures import FeedError
from hyeto.feeds.formats import readable
from hyeto.feeds.parsed import Place
from hyeto.feeds.parsers import open_meteo
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.scheduler.rounds import Round, Task, months, newest_rain, years

_LAG = timedelta(days=6)


def plan(turn: Round) -> Iterator[list[Task]]:
    places = sorted({place for basin in turn.basins for place in basin.cells(open_meteo.PRODUCT)})
    first, last = max(turn.since.date(), client.FIRST_DAY), clock.now().date() - _LAG
    spans = (years if turn.backfill else months)(first, last)
    yield [Task(f"{place.lat},{place.lon} lately", partial(_recent, turn, place)) for place in places]
    yield [
        Task(label, partial(_past, turn, place, *span), [f"{label} to {span[1]}" if turn.backfill else label])
        for span in reversed(spans)
        for place in places
        for label in [f"{place.lat},{place.lon} from {span[0]}"]
    ]


def probe(turn: Round) -> datetime | None:
    place = next((basin.centre for basin in turn.basins if basin.centre), Place(52.5, 13.5))
    day = clock.now().date() - 2 * _LAG
    _read(client.reanalysis(turn.client, place, ["precipitation"], day, day), place)
    return newest_rain(_read(client.recent(turn.client, place, ["precipitation"]), place))


def _read(body: bytes, place: Place) -> list[Readings]:
    with readable("The reply", "Open-Meteo data"):
        found = [item for item in open_meteo.parse_json(body, ReadOptions(), at=place) if isinstance(item, Readings)]
    if newest_rain(found) is None:
        raise FeedError("The reply holds no rain value.")
    return found


def _recent(turn: Round, place: Place) -> None:
    found = _read(client.recent(turn.client, place, open_meteo.HOURLY), place)
    turn.save(replace(readings, final=False) for readings in found)


def _past(turn: Round, place: Place, first: date, last: date) -> timedelta | None:
    """Hours with no rain value stay missing, and are asked for again: the archive has mended such holes before."""
    found = _read(client.reanalysis(turn.client, place, open_meteo.HOURLY, first, last), place)
    turn.save(replace(readings, final=True) for readings in found)
    if clock.now().date() - last <= _LAG:
        return timedelta(hours=12)
    return timedelta(days=3) if any(readings.frame["precip_mm"].isna().any() for readings in found) else None
