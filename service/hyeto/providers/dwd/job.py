"""DWD: today's 10-minute values in each round, the last days once they are out, and earlier years in a backfill."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds import networks
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import NotPublished
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries, WantedStation
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task, freshest, newest_value
from hyeto.observations.readings import Readings
from hyeto.providers.dwd import client, parser

_CLOSED_AFTER = timedelta(days=30)
_RECENT = timedelta(days=490)  # how far back the folder `recent` surely reaches
_ABSENT_FOR = timedelta(hours=3)  # a listed station's file can be absent


def plan(round_: Round) -> Iterator[list[Task]]:
    wanted = yield from networks.stations_from_list(round_, partial(_working, round_.client))
    yield [_task(round_, client.today(_number(station)), None, "today", timedelta(0)) for station in wanted]
    if round_.backfill:
        yield from _plan_past(round_, wanted)
        return
    yield [_recent(round_, station, "10_minutes", station.history_from, station.history_key) for station in wanted]
    # Today's file starts again at midnight, so the last values of a day come only with the recent ones.
    yield [
        Task(station.id, partial(_yesterday, round_, station), [f"{station.id} before {clock.now().date()}"])
        for station in wanted
    ]


def probe(round_: Round) -> datetime | None:
    """Some stations report only once a day, which says nothing of the provider."""
    paths = [client.today(series.code) for series in _working(round_.client)[:3]]
    return (
        newest_value(freshest(round_, (partial(_read, round_, path) for path in paths), newest_value))
        if paths
        else None
    )


def stations_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    return networks.within_km(_working(http), place, radius_km)


def _working(http: Client) -> list[GaugeSeries]:
    with readable("The reply", "a list of DWD stations"):
        listed = parser.parse_list(client.station_list(http))
    return [
        GaugeSeries(station, "rain", station.id.removeprefix(parser.PREFIX))
        for station, last_day in listed.items()
        if clock.now().date() - last_day < _CLOSED_AFTER
    ]


def _plan_past(round_: Round, wanted: list[WantedStation]) -> Iterator[list[Task]]:
    """Earlier years come by the hour, a sixth of the rows, unless a station has them only by 10 minutes."""
    since, key = round_.since, f"from {round_.since.date()}"
    resolutions: tuple[client.Resolution, ...] = ("10_minutes", "hourly")
    yield [
        _recent(round_, station, each, since, f"{key} to {clock.now().date()}")
        for each in resolutions
        for station in wanted
    ]
    files: dict[str, dict[str, date]] = {}

    def list_folder(resolution: client.Resolution) -> None:
        files.update(client.historical(round_.client, resolution) | files)

    for resolution in reversed(resolutions):
        if since < clock.now() - _RECENT and any(_number(station) not in files for station in wanted):
            yield [Task(f"the list of {resolution} files", partial(list_folder, resolution))]
    yield [
        _task(round_, path, since, key)
        for station in wanted
        for path, last_day in files.get(_number(station), {}).items()
        if last_day >= since.date()
    ]


def _number(station: WantedStation) -> str:
    return station.codes["rain"]


def _recent(round_: Round, station: WantedStation, resolution: client.Resolution, since: datetime, key: str) -> Task:
    return _task(round_, client.recent(_number(station), resolution), since, key)


def _task(round_: Round, path: str, since: datetime | None, key: str, again: timedelta | None = None) -> Task:
    def fetch() -> timedelta | None:
        try:
            round_.save(_read(round_, path, since))
        except NotPublished:
            return _ABSENT_FOR
        return again

    name = path.rpartition("/")[2]
    return Task(name, fetch, [f"{name} {key}"])


def _yesterday(round_: Round, station: WantedStation) -> timedelta | None:
    """Looks again every few hours until the recent file has reached the end of yesterday."""
    midnight = clock.stamp("daily", clock.index_of("daily", clock.now()))
    try:
        found = _read(round_, client.recent(_number(station), "10_minutes"), round_.since)
    except NotPublished:
        return _ABSENT_FOR
    round_.save(found)
    return None if (newest_value(found) or clock.EPOCH) >= midnight - timedelta(minutes=10) else _ABSENT_FOR


def _read(round_: Round, path: str, since: datetime | None = None) -> list[Readings]:
    body = client.product(round_.client, path)
    with readable(path.rpartition("/")[2], "DWD rain"):
        return parser.readings(body.decode("latin-1").replace(";", ","), final="/now/" not in path, since=since)
