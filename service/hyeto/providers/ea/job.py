"""The Environment Agency: each measure's latest readings, and its past from the hydrology API."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache, partial

from hyeto import clock
from hyeto.feeds import networks
from hyeto.feeds.decoding import readable
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries, WantedStation
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, newest_value, years
from hyeto.providers.ea import client, parser

_KEPT_LIVE = timedelta(days=27)
_KINGSTON = "3400TH"
_KIND = "Environment Agency data"


def plan(round_: Round) -> Iterator[list[Task]]:
    http, oldest_live = round_.client, clock.now() - _KEPT_LIVE
    wanted = yield from networks.stations(round_, partial(stations_near, http), partial(_named, http))
    measures = [(station, code) for station in wanted for code in station.codes.values()]
    if not round_.backfill:
        yield [Task(code, partial(_recent, round_, station, code, round_.since)) for station, code in measures]
    yield [
        Task(
            f"{code} lately",
            partial(_recent, round_, station, code, station.history_from),
            [f"{station.history_key} {code}"],
        )
        for station, code in measures
    ]
    past = _Past(round_)
    yield [
        Task(
            f"{code} from {first}",
            partial(past.fetch, station, code, first, last),
            [f"{code} {first} {last}" if round_.backfill else f"{station.history_key} {code} past"],
        )
        for station, code in measures
        if station.history_from < oldest_live
        for span in [(station.history_from.date(), oldest_live.date())]
        for first, last in (reversed(years(*span)) if round_.backfill else [span])
    ]


def probe(round_: Round) -> datetime | None:
    since = clock.now() - 2 * round_.feed.stale_after
    with readable("The reply", _KIND):
        codes = [series.code for series in _named(round_.client, parser.PREFIX + _KINGSTON)]
        found = [each for code in codes[:1] for each in parser.readings(client.readings(round_.client, code, since))]
    return newest_value(found, list(networks.COLUMNS.values()))


def stations_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    with readable("The reply", _KIND):
        return networks.within_km(parser.offered(client.stations_near(http, place, radius_km)), place, radius_km)


def _named(http: Client, station: str) -> list[GaugeSeries]:
    with readable("The reply", _KIND):
        return parser.offered(client.station(http, station.removeprefix(parser.PREFIX)))


def _recent(round_: Round, station: WantedStation, code: str, since: datetime) -> None:
    items = client.readings(round_.client, code, max(since, clock.now() - _KEPT_LIVE))
    with readable("The reply", _KIND):
        found = parser.readings(items, station=station.id)
    round_.save(found)


class _Past:
    """The hydrology API, in which each station is looked up once in a round."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        self._station = cache(partial(client.hydrology_station, round_.client))

    def fetch(self, station: WantedStation, code: str, first: date, last: date) -> None:
        """Not every live station has a past there."""
        with readable("The reply", _KIND):
            live = parser.code_of(code)
            measure = live and parser.hydrology_measure(self._station(station.id.removeprefix(parser.PREFIX)), live)
            if not measure:
                return
            items = client.hydrology_readings(self._round.client, measure, first, last)
            found = parser.readings(items, station=station.id)
        self._round.save(found)
