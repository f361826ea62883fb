"""The stage of the rivers that basins name or hold. One request gives every station's latest value."""

from collections.abc import Collection, Iterator
from datetime import datetime
from functools import partial

from hyeto.feeds import networks
from hyeto.feeds.decoding import readable
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, newest_value
from hyeto.observations.readings import Readings
from hyeto.providers.wra import client, parser


def plan(round_: Round) -> Iterator[list[Task]]:
    wanted = yield from networks.stations_from_list(round_, partial(_listed, round_.client))
    yield [Task("stage", partial(_fetch, round_, {station.id for station in wanted}))] if wanted else []


def probe(round_: Round) -> datetime | None:
    return newest_value(_stages(round_), networks.RIVER_COLUMNS)


def stations_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    return networks.within_km(_listed(http), place, radius_km)


def _listed(http: Client) -> list[GaugeSeries]:
    with readable("The reply", "WRA open data"):
        return [
            GaugeSeries(station, "level") for station in parser.stage_stations(client.rows(http, client.STAGE_STATIONS))
        ]


def _stages(round_: Round) -> list[Readings]:
    with readable("The reply", "WRA open data"):
        return parser.stages(client.rows(round_.client, client.STAGE))


def _fetch(round_: Round, stations: Collection[str]) -> None:
    round_.save(networks.of_stations(_stages(round_), stations))
