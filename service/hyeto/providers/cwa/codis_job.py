"""CODiS: the past of the CWA stations inside each basin, up to yesterday. It needs no key."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial

from hyeto import clock
from hyeto.db.connection import query
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import FeedError
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, ServedBasin, Task, months, newest_value, years
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.providers.cwa import client, codis_parser
from hyeto.providers.cwa.parser import TAIWAN
from rmrnn.steps import StepName

_TAIPEI = "466920"
# Beyond the time since the last round, live rounds fetch this much by the hour, and the rest by the day.
_HOURLY_WINDOW = timedelta(days=8)
_SETTLED_AFTER = timedelta(days=4)
_RING_GAUGES = 8
_LOOKS = 12


def plan(round_: Round) -> Iterator[list[Task]]:
    today = clock.now().astimezone(TAIWAN).date()
    yesterday, since = today - timedelta(days=1), round_.since.astimezone(TAIWAN).date()
    hourly_since = since if round_.backfill else since + round_.feed.window - _HOURLY_WINDOW
    spans: dict[StepName, list[tuple[date, date]]] = {
        "hourly": months(hourly_since, yesterday),
        "daily": years(since.replace(month=1, day=1), yesterday),
    }
    stations = _stations(round_)
    # On a first start the snapshot that places the stations is only seconds behind.
    for _ in range(0 if round_.backfill else _LOOKS):
        if any(stations.values()):
            break
        round_.client.pause(5 * round_.client.settings.feed_pace)
        stations = _stations(round_)
    if not any(stations.values()):
        yield [Task("stations", _none_known)]
    for step in spans:
        yield [
            Task(
                f"{station} {step} from {first}",
                partial(_fetch, round_, station, step, first, last),
                [f"{station} {step} {first}"],
            )
            for first, last in reversed(spans[step])
            for station in sorted(stations[step])
        ]


def probe(round_: Round) -> datetime | None:
    today = clock.now().astimezone(TAIWAN).date()
    return newest_value(_ask(round_, _TAIPEI, "daily", today - timedelta(days=10), today))


def _none_known() -> None:
    raise FeedError("No CWA station is known inside these basins yet: the feed `cwa` brings their positions.")


def _stations(round_: Round) -> dict[StepName, set[str]]:
    statement = (
        "SELECT coalesce(alias, id) AS site, lat, lon FROM stations WHERE product = 'gauge' AND lat BETWEEN 20 AND 27"
    )
    with round_.database.begin() as connection:
        known = {row.site: Place(row.lat, row.lon) for row in query(connection, statement) if client.in_codis(row.site)}
    wanted: dict[StepName, set[str]] = {"hourly": set(), "daily": set()}
    for basin in round_.basins:
        for step in basin.steps:
            wanted[step] |= _of_basin(basin, known, ring=round_.backfill and step == "hourly")
    return wanted


def _of_basin(basin: ServedBasin, known: dict[str, Place], *, ring: bool) -> set[str]:
    """A record to train on also needs some of the gauges around the basin, since the live forecast reads those."""
    area = basin.area
    ranked = sorted(zip(basin.outside_km(list(known.values())).tolist(), known, strict=True))
    ranked = [(away_km, name) for away_km, name in ranked if away_km <= basin.reach_km and name not in area.exclude]
    count = max(sum(not away_km for away_km, _ in ranked), area.min_gauges)
    count += _RING_GAUGES if ring and area.ring_km else 0
    return {name for _, name in ranked[:count]} | set(filter(client.in_codis, basin.named_stations))


def _ask(round_: Round, station: str, step: StepName, first: date, last: date) -> list[Readings]:
    body = client.from_codis(round_.client, station, step, first, last)
    with readable("The reply", "CODiS data"):
        return list(codis_parser.parse_json(body, ReadOptions()))


def _fetch(round_: Round, station: str, step: StepName, first: date, last: date) -> timedelta | None:
    found = _ask(round_, station, step, first, last)
    newest = max((each.frame["time"].max() for each in found if len(each.frame)), default=None)
    first_day_ends = datetime.combine(first + timedelta(days=1), time(), TAIWAN)
    if step == "hourly" and newest is not None and newest <= first_day_ends and (last - first).days > 1:
        # The service is undocumented, and may answer a span of hours with its first day alone.
        for day in (first + timedelta(days=count) for count in range(1, (last - first).days + 1)):
            found += _ask(round_, station, step, day, day)
    round_.save(found)
    return None if clock.now().date() - last > _SETTLED_AFTER else timedelta(hours=5)
