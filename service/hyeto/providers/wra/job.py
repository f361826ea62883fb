"""The inflow of the reservoirs that basins name or lie near. One request gives them all."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from hyeto.feeds import networks
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import FeedError, UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, newest_value
from hyeto.observations.readings import Readings
from hyeto.providers.wra import client, parser


def plan(round_: Round) -> Iterator[list[Task]]:
    yield [Task("reservoirs", partial(_fetch, round_))]


def probe(round_: Round) -> datetime | None:
    return newest_value(_inflows(round_), networks.RIVER_COLUMNS)


def reservoirs_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    return networks.within_km(
        (GaugeSeries(station, "flow") for station in parser.RESERVOIRS.values()), place, radius_km
    )


def _inflows(round_: Round) -> list[Readings]:
    with readable("The reply", "WRA open data"):
        found = parser.inflows(client.rows(round_.client, client.RESERVOIRS))
    if newest_value(found, networks.RIVER_COLUMNS) is None:
        raise UnexpectedReply("The reply has no inflow for any reservoir.")
    return found


def _fetch(round_: Round) -> None:
    found, pattern = _inflows(round_), round_.feed.station_id
    named = {name for basin in round_.basins for name in basin.named_stations if pattern and pattern.fullmatch(name)}
    near = {
        series.station.id
        for basin in round_.basins
        if basin.centre
        for series in reservoirs_near(round_.client, basin.centre, basin.reach_km)
    }
    round_.save(networks.of_stations(found, named | near))
    round_.saw(newest_value(found, networks.RIVER_COLUMNS))
    if absent := named - {name for each in found for name in each.frame["station"]}:
        raise FeedError(f"WRA has given no inflow for {', '.join(sorted(absent))} in the last day.")
