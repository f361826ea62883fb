"""GHCN-Daily: the stations that a basin names, or else those inside it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import query
from hyeto.feeds.decoding import readable
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.rounds import Round, ServedBasin, Task, freshest, newest_value
from hyeto.feeds.values import frame_of
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station
from hyeto.providers.ghcn import client, parser
from hyeto.providers.ghcn.spec import GHCN_ID

_AUSTIN = "USW00013958"
# Of the stations inside a basin that names none.
_MOST_REPORTING, _MOST_TRIED = 25, 200
_CLOSED_AFTER = timedelta(days=365)


def plan(round_: Round) -> Iterator[list[Task]]:
    """The stations that are named come first, since they need no list."""
    named = {name for basin in round_.basins for name in _named(basin)}
    yield [_task(round_, station) for station in sorted(named)]
    placed = _placed(round_)
    by_place = [basin for basin in round_.basins if _found_by_place(basin)]
    if by_place or named - {station.id for station in placed}:
        key = signature((basin.area, basin.named_stations) for basin in round_.basins)
        yield [Task("the list of stations", partial(_place, round_), [f"list {key}"])]
        placed = _placed(round_)
    asked = set(named)
    # A station that turns out to have closed gives its place to another.
    while found := {station for basin in by_place for station in _chosen(round_, basin, placed)} - asked:
        yield [_task(round_, station) for station in sorted(found)]
        asked |= found


def probe(round_: Round) -> datetime | None:
    """Any one station may have closed or fallen behind, which says nothing of the provider."""
    stations = [*[name for basin in round_.basins for name in _named(basin)][:2], _AUSTIN]
    return newest_value(freshest(round_, (partial(_record, round_, station) for station in stations), newest_value))


def _named(basin: ServedBasin) -> list[str]:
    return [name for name in basin.named_stations if GHCN_ID.fullmatch(name)]


def _found_by_place(basin: ServedBasin) -> bool:
    return not basin.area.gauges and not _named(basin)


def _task(round_: Round, station: str) -> Task:
    key = f"{station} from {round_.since.date()}" if round_.backfill else station
    return Task(station, partial(_fetch, round_, station), [key])


def _placed(round_: Round) -> list[Station]:
    statement = "SELECT id, name, lat, lon FROM stations WHERE length(id) = 11 AND lat IS NOT NULL"
    with round_.database.begin() as connection:
        return [Station(**row._asdict()) for row in query(connection, statement) if GHCN_ID.fullmatch(row.id)]


def _inside(basin: ServedBasin, stations: list[Station]) -> list[Station]:
    """Official stations before volunteers', of which a town can have hundreds."""
    away_km = basin.outside_km([Place(station.lat or 0, station.lon or 0) for station in stations])
    inside = [s for s, km in zip(stations, away_km, strict=True) if not km and s.id not in basin.area.exclude]
    return sorted(inside, key=lambda station: (station.id[2] == "1", station.id))[:_MOST_TRIED]


def _chosen(round_: Round, basin: ServedBasin, stations: list[Station]) -> list[str]:
    """The first few inside that still report, with those before them that have closed, whose years are history."""
    inside = [station.id for station in _inside(basin, stations)]
    statement = """SELECT s.id FROM stations s JOIN series r ON r.station_pk = s.pk AND r.step = 'daily'
               WHERE s.id = ANY(%s) AND coalesce(r.last_rain_at < %s, true)"""
    with round_.database.begin() as connection:
        closed = {row.id for row in query(connection, statement, (inside, clock.now() - _CLOSED_AFTER))}
    beyond = [name for name in inside if name not in closed][_MOST_REPORTING:]
    return inside[: inside.index(beyond[0])] if beyond else inside


def _place(round_: Round) -> timedelta:
    with readable("The reply", "GHCN-Daily's list of stations"):
        listed = parser.parse_stations(client.station_list(round_.client))
    named = {name for basin in round_.basins for name in _named(basin)}
    wanted = [station for station in listed if station.id in named]
    wanted += [station for basin in round_.basins if _found_by_place(basin) for station in _inside(basin, listed)]
    round_.save(
        [Readings("daily", frame_of([]), list({station.id: station for station in wanted}.values()), parser.SOURCE)]
    )
    return timedelta(days=90)


def _fetch(round_: Round, station: str) -> timedelta:
    """The file is the whole record. A station's first round keeps all of it, since a drought index needs decades."""
    parsed, first = _record(round_, station), clock.stamp("daily", clock.index_of("daily", round_.since))
    whole = not round_.backfill and not round_.fetch_log.is_complete(f"{station} whole")
    round_.save(
        replace(item, frame=item.frame[(item.frame["time"] >= first) | whole]) if isinstance(item, Readings) else item
        for item in parsed
    )
    round_.fetch_log.succeeded([f"{station} whole"] * whole)
    newest = newest_value(parsed)
    round_.saw(newest)
    return timedelta(hours=5) if newest and clock.now() - newest < _CLOSED_AFTER else timedelta(days=7)


def _record(round_: Round, station: str) -> list[Parsed]:
    return freshest(round_, (partial(_read, round_, station, form) for form in client.PATHS), newest_value)


def _read(round_: Round, station: str, form: client.Form) -> list[Parsed]:
    text = client.record(round_.client, station, form)
    with readable("The reply", "GHCN-Daily"):
        if form == "wide":
            return list(parser.parse_wide(text, "The reply", ReadOptions()))
        return list((parser.parse_long if form == "long" else parser.parse_dly)(text, ReadOptions()))
