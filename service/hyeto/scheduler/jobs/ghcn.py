"""GHCN-Daily: the stations that a basin names, or else those inside it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.errors import HyetoError
from hyeto.feeds.clients import ghcn as client
from hyeto.feeds.failures import Barred, Unreachable
from hyeto.feeds.formats import readable
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.parsers import ghcn
from hyeto.feeds.parsers.values import frame_of
from hyeto.feeds.station_ids import GHCN_ID
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station
from hyeto.scheduler import demand
from hyeto.scheduler.demand import Served
from hyeto.scheduler.rounds import Round, Task, newest_rain

_AUSTIN = "USW00013958"
_MOST_FOUND_BY_PLACE = 25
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
    found = {station.id for basin in by_place for station in _inside(basin, placed)}
    yield [_task(turn, station) for station in sorted(found - named)]


def probe(turn: Round) -> datetime | None:
    return newest_rain(_freshest(turn, _AUSTIN if not turn.basins else next(iter(_named(turn.basins[0])), _AUSTIN)))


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
    return sorted(inside, key=lambda station: (station.id[2] == "1", station.id))[:_MOST_FOUND_BY_PLACE]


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
    parsed, first = _freshest(turn, station), clock.stamp("daily", clock.index_of("daily", turn.since))
    whole = not turn.backfill and not turn.ledger.is_complete(f"{station} whole")
    turn.save(
        replace(item, frame=item.frame[(item.frame["time"] >= first) | whole]) if isinstance(item, Readings) else item
        for item in parsed
    )
    turn.ledger.succeeded([f"{station} whole"] * whole)
    newest = newest_rain(parsed)
    turn.saw(newest)
    return timedelta(hours=5) if newest and clock.now() - newest < _CLOSED_AFTER else timedelta(days=7)


def _freshest(turn: Round, station: str) -> list[Parsed]:
    """The first form of the station's record that is current, or else the one that reaches furthest."""
    records: list[tuple[datetime, list[Parsed]]] = []
    failures: list[HyetoError] = []
    for form in client.PATHS:
        try:
            parsed = _read(client.record(turn.client, station, form), form)
        except (Barred, Unreachable) as error:
            failures.insert(0, error)
            break
        except HyetoError as error:
            failures.append(error)
        else:
            records.append((newest_rain(parsed) or datetime.min.replace(tzinfo=UTC), parsed))
            if clock.now() - records[-1][0] < turn.feed.stale_after:
                break
    if not records or (failures and isinstance(failures[0], Barred)):
        raise failures[0]
    return max(records, key=lambda record: record[0])[1]


def _read(text: str, form: client.Form) -> list[Parsed]:
    with readable("The reply", "GHCN-Daily"):
        if form == "wide":
            return list(ghcn.parse_wide(text, "The reply", ReadOptions()))
        return list((ghcn.parse_long if form == "long" else ghcn.parse_dly)(text, ReadOptions()))
