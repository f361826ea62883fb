"""CODiS: the past of the CWA stations inside each basin, up to yesterday. It needs no key."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds.clients import cwa as client
from hyeto.feeds.failures import FeedError
from hyeto.feeds.formats import readable
from hyeto.feeds.parsed import Place
from hyeto.feeds.parsers import codis
from hyeto.feeds.parsers.cwa import TAIWAN
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.scheduler.demand import Served
from hyeto.scheduler.rounds import Round, Task, months, newest_rain, years
from rmrnn.steps import StepName

_TAIPEI = "466920"
# Beyond the time since the last round, live rounds fetch this much by the hour, and the rest by the day.
_HOURLY_WINDOW = timedelta(days=8)
_SETTLED_AFTER = timedelta(days=4)
_RING_GAUGES = 8
_LOOKS = 12


def plan(turn: Round) -> Iterator[list[Task]]:
    today = clock.now().astimezone(TAIWAN).date()
    yesterday, since = today - timedelta(days=1), turn.since.astimezone(TAIWAN).date()
    hourly_since = since if turn.backfill else since + turn.feed.window - _HOURLY_WINDOW
    spans: dict[StepName, list[tuple[date, date]]] = {
        "hourly": months(hourly_since, yesterday),
        "daily": years(since.replace(month=1, day=1), yesterday),
    }
    stations = _stations(turn)
    # On a first start the snapshot that places the stations is only seconds behind.
    for _ in range(0 if turn.backfill else _LOOKS):
        if any(stations.values()):
            break
        turn.client.pause(5 * turn.client.settings.feed_pace)
        stations = _stations(turn)
    if not any(stations.values()):
        yield [Task("stations", _none_known)]
    for step in spans:
        yield [
            Task(
                f"{station} {step} from {first}",
                partial(_fetch, turn, station, step, first, last),
                [f"{station} {step} {first}"],
            )
            for first, last in reversed(spans[step])
            for station in sorted(stations[step])
        ]


def probe(turn: Round) -> datetime | None:
    today = clock.now().astimezone(TAIWAN).date()
    return newest_rain(_ask(turn, _TAIPEI, "daily", today - timedelta(days=10), today))


def _none_known() -> None:
    raise FeedError("No CWA station is known inside these basins yet: the feed `cwa` brings their positions.")


def _stations(turn: Round) -> dict[StepName, set[str]]:
    query = "SELECT coalesce(alias, id), lat, lon FROM stations WHERE product = 'gauge' AND lat BETWEEN 20 AND 27"
    with turn.database.begin() as connection:
        known = {name: Place(lat, lon) for name, lat, lon in driver(connection).execute(query) if client.in_codis(name)}
    wanted: dict[StepName, set[str]] = {"hourly": set(), "daily": set()}
    for basin in turn.basins:
        for step in basin.definition.tracks:
            wanted[step] |= _of_basin(basin, known, ring=turn.backfill and step == "hourly")
    return wanted


def _of_basin(basin: Served, known: dict[str, Place], *, ring: bool) -> set[str]:
    """A record to train on also needs some of the gauges around the basin, since the live forecast reads those."""
    area = basin.definition.area
    ranked = sorted(zip(basin.outside_km(list(known.values())).tolist(), known, strict=True))
    ranked = [(away_km, name) for away_km, name in ranked if away_km <= basin.reach_km and name not in area.exclude]
    count = max(sum(not away_km for away_km, _ in ranked), area.min_gauges)
    count += _RING_GAUGES if ring and area.ring_km else 0
    return {name for _, name in ranked[:count]} | set(filter(client.in_codis, basin.named_stations))


def _ask(turn: Round, station: str, step: StepName, first: date, last: date) -> list[Readings]:
    body = client.from_codis(turn.client, station, step, first, last)
    with readable("The reply", "CODiS data"):
        return list(codis.parse_json(body, ReadOptions()))


def _fetch(turn: Round, station: str, step: StepName, first: date, last: date) -> timedelta | None:
    found = _ask(turn, station, step, first, last)
    newest = max((each.frame["time"].max() for each in found if len(each.frame)), default=None)
    first_day_ends = datetime.combine(first + timedelta(days=1), time(), TAIWAN)
    if step == "hourly" and newest is not None and newest <= first_day_ends and (last - first).days > 1:
        # The service is undocumented, and may answer a span of hours with its first day alone.
        for day in (first + timedelta(days=count) for count in range(1, (last - first).days + 1)):
            found += _ask(turn, station, step, day, day)
    turn.save(found)
    return None if clock.now().date() - last > _SETTLED_AFTER else timedelta(hours=5)
