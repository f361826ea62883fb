"""USGS: many stations in one request for the latest hours, and a station at a time for history."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds import grids, networks
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import NotPublished, Queued
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries, WantedStation
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, newest_value, years
from hyeto.providers.usgs import parser
from hyeto.providers.usgs.client import Api

_STATIONS_IN_A_REQUEST = 100
_LONGEST_CATCH_UP = timedelta(days=365)
_POTOMAC = "USGS-01646500"
_SITE_TYPES = ("ST", "AT")  # streams and weather stations; a box also holds thousands of wells
_DESCRIPTION = {"properties": "monitoring_location_name,drainage_area"}


def plan(round_: Round) -> Iterator[list[Task]]:
    api = Api(round_.client)
    wanted = yield from networks.stations(round_, partial(_near, api), partial(_named, api))
    if not round_.backfill:
        since = max(round_.since, clock.now() - _LONGEST_CATCH_UP)
        groups = [wanted[at : at + _STATIONS_IN_A_REQUEST] for at in range(0, len(wanted), _STATIONS_IN_A_REQUEST)]
        yield [Task("the latest values", partial(_fetch, round_, api, group, since, clock.now())) for group in groups]
    yield [task for station in wanted for task in _history_tasks(round_, api, station)]


def probe(round_: Round) -> datetime | None:
    filters = {"monitoring_location_id": _POTOMAC, "parameter_code": "00065"}
    with readable("The reply", "USGS water data"):
        found = parser.readings(Api(round_.client).features("latest-continuous", filters))
    return newest_value(found, networks.RIVER_COLUMNS)


def stations_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    return _near(Api(http), place, radius_km)


def _near(api: Api, place: Place, radius_km: float) -> list[GaugeSeries]:
    north = radius_km / grids.KM_PER_DEGREE
    east = north / math.cos(math.radians(min(abs(place.lat) + north, 89)))
    edges = max(place.lon - east, -180), place.lat - north, min(place.lon + east, 180), place.lat + north
    box = {"bbox": ",".join(f"{edge:.4f}" for edge in edges)}
    found = _series(api, box, [box | {"site_type_code": kind} for kind in _SITE_TYPES])
    return networks.within_km(found, place, radius_km)


def _named(api: Api, station: str) -> list[GaugeSeries]:
    found = _series(api, {"monitoring_location_id": station}, [{"id": station}])
    return [series for series in found if series.station.id == station]


def _series(api: Api, where: Mapping[str, str], sites_where: Sequence[Mapping[str, str]]) -> list[GaugeSeries]:
    """Rain has no `statistic_id`, so the usual filter on that would lose it."""
    kinds = {"parameter_code": ",".join(parser.PARAMETERS), "computation_period_identifier": "Points"}
    listed, sites = api.features("time-series-metadata", {**where, **kinds}), []
    with readable("The reply", "USGS water data"):
        if not parser.working_series(listed, sites=[]):
            return []
        for filters in sites_where:
            with suppress(NotPublished):
                sites += api.features("monitoring-locations", {**filters, **_DESCRIPTION})
        return parser.working_series(listed, sites)


def _history_tasks(round_: Round, api: Api, station: WantedStation) -> Iterator[Task]:
    """A year at a time, newest first. One that is whole is known by its year, whichever backfill asked for it."""
    if not round_.backfill:
        fetch = partial(_history, round_, api, station, station.history_from, clock.now())
        yield Task(f"{station.id} lately", fetch, [station.history_key])
        return
    for first, last in reversed(years(station.history_from.date(), clock.now().date())):
        start, end = (datetime.combine(day, time(), UTC) for day in (first, last + timedelta(days=1)))
        key = f"{station.id} {first} {last}"
        yield Task(f"{station.id} from {first}", partial(_history, round_, api, station, start, end), [key])


def _history(round_: Round, api: Api, station: WantedStation, start: datetime, end: datetime) -> timedelta | None:
    if api.nearly_spent:
        if round_.backfill:
            raise Queued
        return timedelta(minutes=20)
    _fetch(round_, api, [station], start, min(end, clock.now()))
    return None


def _fetch(round_: Round, api: Api, stations: Sequence[WantedStation], start: datetime, end: datetime) -> None:
    measures = {measure for station in stations for measure in station.codes}
    filters = {
        "monitoring_location_id": ",".join(station.id for station in stations),
        "parameter_code": ",".join(code for code, each in parser.PARAMETERS.items() if each.measure in measures),
        "time": f"{start:%Y-%m-%dT%H:%M:%SZ}/{end:%Y-%m-%dT%H:%M:%SZ}",
    }
    features = api.features("continuous", filters)
    with readable("The reply", "USGS water data"):
        found = parser.readings(features, {code for station in stations for code in station.codes.values()})
    round_.save(found)
