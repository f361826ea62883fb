"""GHCN-Daily: the stations that a basin names, or else those inside it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds.clients import ghcn as client
from hyeto.feeds.formats import readable
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.parsers import ghcn
from hyeto.feeds.parsers.values import frame_of
from hyeto.feeds.station_ids import GHCN_ID
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station
from hyeto.scheduler import demand
from hyeto.scheduler.demand import Served
from hyeto.scheduler.rounds import Round, Task, freshest, newest_rain

_AUSTIN = "USW00013958"
# Of the stations inside a basin that names none.
_MOST_REPORTING, _MOST_TRIED = 25, 200
_CLOSED_AFTER = timedelta(days=365)


def plan(turn: Round) -> Iterator[list[Task]]:
    """The stations that are named come first, since they need no list."""
    named = {name for basin in turn.basins for name in _named(basin)}
    yield [_task(turn, station) for station in sorted(named)]
    placed = _placed(turn)
    by_place = [basin for basin in turn.basins if not basin.named_stations]
    if by_place or named - {station.id for station in placed}:
        key = demand.signature((basin.definition.area, basin.named_stations) for basin in turn.basins)
        yield [Task("the list of stations", partial(_place, turn), [f"list {key}"])]
        placed = _placed(turn)
    asked = set(named)
    # A station that turns out to have closed gives its place to another.
    while found := {station for basin in by_place for station in _chosen(turn, basin, placed)} - asked:
        yield [_task(turn, station) for station in sorted(found)]
        asked |= found


def probe(turn: Round) -> datetime | None:
    """Any one station may have closed or fallen behind, which says nothing of the provider."""
    stations = [*[name for basin in turn.basins for name in _named(basin)][:2], _AUSTIN]
    return newest_rain(freshest(turn, (partial(_record, turn, station) for station in stations), newest_rain))


def _named(basin: Served) -> list[str]:
    return [name for name in basin.named_stations if GHCN_ID.fullmatch(name)]


def _task(turn: Round, station: str) -> Task:
    key = f"{station} from {turn.since.date()}" if turn.backfill else station
    return Task(station, partial(_fetch, turn, station), [key])


def _placed(turn: Round) -> list[Station]:
    query = "SELECT id, name, lat, lon FROM stations WHERE length(id) = 11 AND lat IS NOT NULL"
    with turn.database.begin() as connection:
        return [Station(*row) for row in driver(connection).execute(query) if GHCN_ID.fullmatch(row[0])]


def _inside(basin: Served, stations: list[Station]) -> list[Station]:
    """Official stations before volunteers', of which a town can have hundreds."""
    away_km = basin.outside_km([Place(station.lat or 0, station.lon or 0) for station in stations])
    inside = [
        s for s, km in zip(stations, away_km, strict=True) if not km and s.id not in basin.definition.area.exclude
    ]
    return sorted(inside, key=lambda station: (station.id[2] == "1", station.id))[:_MOST_TRIED]


def _chosen(turn: Round, basin: Served, stations: list[Station]) -> list[str]:
    """The first few inside that still report, with those before them that have closed, whose years are history."""
    inside = [station.id for station in _inside(basin, stations)]
    query = """SELECT s.id FROM stations s JOIN series r ON r.station_pk = s.pk AND r.step = 'daily'
               WHERE s.id = ANY(%s) AND coalesce(r.last_rain_at < %s, true)"""
    with turn.database.begin() as connection:
        closed = {name for (name,) in driver(connection).execute(query, (inside, clock.now() - _CLOSED_AFTER))}
    beyond = [name for name in inside if name not in closed][_MOST_REPORTING:]
    return inside[: inside.index(beyond[0])] if beyond else inside


def _place(turn: Round) -> timedelta:
    with readable("The reply", "GHCN-Daily's list of stations"):
        listed = ghcn.parse_stations(client.station_list(turn.client))
    named = {name for basin in turn.basins for name in _named(basin)}
    wanted = [station for station in listed if station.id in named]
    wanted += [station for basin in turn.basins if not basin.named_stations for station in _inside(basin, listed)]
    turn.save(
        [Readings("daily", frame_of([]), list({station.id: station for station in wanted}.values()), ghcn.SOURCE)]
    )
    return timedelta(days=90)


def _fetch(turn: Round, station: str) -> timedelta:
    """The file is the whole record. A station's first round keeps all of it, since a drought index needs decades."""
    parsed, first = _record(turn, station), clock.stamp("daily", clock.index_of("daily", turn.since))
    whole = not turn.backfill and not turn.ledger.is_complete(f"{station} whole")
    turn.save(
        replace(item, frame=item.frame[(item.frame["time"] >= first) | whole]) if isinstance(item, Readings) else item
        for item in parsed
    )
    turn.ledger.succeeded([f"{station} whole"] * whole)
    newest = newest_rain(parsed)
    turn.saw(newest)
    return timedelta(hours=5) if newest and clock.now() - newest < _CLOSED_AFTER else timedelta(days=7)


def _record(turn: Round, station: str) -> list[Parsed]:
    return freshest(turn, (partial(_read, turn, station, form) for form in client.PATHS), newest_rain)


def _read(turn: Round, station: str, form: client.Form) -> list[Parsed]:
    text = client.record(turn.client, station, form)
    with readable("The reply", "GHCN-Daily"):
        if form == "wide":
            return list(ghcn.parse_wide(text, "The reply", ReadOptions()))
        return list((ghcn.parse_long if form == "long" else ghcn.parse_dly)(text, ReadOptions()))
