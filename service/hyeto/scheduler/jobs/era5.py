"""ERA5 and ERA5-Land: recent months as small grids, and the years before them as a time series for each cell."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.clients import cds
from hyeto.feeds.failures import FeedError
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.parsers.era5 import Kind
from hyeto.observations.readings import Readings
from hyeto.scheduler import demand
from hyeto.scheduler.jobs import cds_queue
from hyeto.scheduler.jobs.reanalysis_cells import nearest_real_cells
from hyeto.scheduler.rounds import Round, Task, months

_FIRST_DAY = {"era5": date(1940, 1, 1), "era5-land": date(1950, 1, 2)}
_LAG = timedelta(days=5)
_SOON, _ONCE_FINAL = timedelta(hours=12), timedelta(days=20)

Build = Callable[[str, Sequence[Place], date, date], cds.Request]


def plan(turn: Round) -> Iterator[list[Task]]:
    product, today = turn.feed.name, clock.now().date()
    since, newest = max(turn.since.date(), _FIRST_DAY[product]), today - _LAG
    grids_from = max(since, today - turn.feed.window).replace(day=1)
    areas = {demand.signature(cells): cells for basin in turn.basins if (cells := basin.cells(product))}
    # Oldest first: a month's first hour of ERA5-Land rain needs the last day of the month before.
    yield [
        _Month(turn, cds.surface, area, cells).task(*span)
        for span in months(grids_from, newest)
        for area, cells in areas.items()
    ]
    if since < grids_from:
        places = sorted({place for cells in areas.values() for place in cells})
        start = since if turn.backfill else since.replace(day=1)
        yield [_series_task(turn, place, start, grids_from) for place in places if start < grids_from]
    if product == "era5":
        yield [
            _Month(turn, cds.vorticity, area, cells).task(*span)
            for span in reversed(months(since, newest))
            for area, cells in areas.items()
        ]


def probe(turn: Round) -> datetime | None:
    cds.Store(turn.client).check_key()
    return None


@dataclass
class _Month:
    turn: Round
    build: Build
    area: str
    places: Sequence[Place]

    def task(self, first: date, last: date) -> Task:
        label = f"{self.build.__name__} {first:%Y-%m}"
        return Task(label, partial(self._fetch, first, last), [f"{self.area} {label}"])

    def _fetch(self, first: date, last: date) -> timedelta | None:
        open_month = last >= clock.now().date() - _LAG - timedelta(days=1)
        try:
            final = self._days(first, last)
        except cds.TooRecent:
            return _SOON
        return _SOON if open_month else None if final else _ONCE_FINAL

    def _days(self, first: date, last: date, part: str = "") -> bool:
        """Whether every hour came, and came final. A request that costs too much is halved, and remembered as such."""
        turn, product = self.turn, self.turn.feed.name
        # Without the days: the open month gains one each midnight, and its job must not lose its place in the queue.
        key = f"{product} {self.area} {self.build.__name__} {first:%Y-%m}/{part}"
        if first == last or turn.ledger.is_due(f"{key} whole"):
            kind = Kind(product, running=product == "era5-land")
            request = self.build(product, self.places, first, last)
            try:
                parsed = cds_queue.retrieve(turn, key, request, kind, self.places)
            except cds.TooCostly:
                if first == last:
                    raise
                turn.ledger.succeeded([f"{key} whole"])
            else:
                return _save(turn, key, parsed, last)
        middle = first + (last - first) // 2
        return self._half(first, middle, f"{part}a") & self._half(middle + timedelta(days=1), last, f"{part}b")

    def _half(self, first: date, last: date, part: str) -> bool:
        """Remembered once stored, so that it is not asked for again while the other half waits in the queue."""
        ledger, key = self.turn.ledger, f"{self.area} {self.build.__name__} {first} {last}"
        if ledger.is_due(key):
            ledger.succeeded([key], None if self._days(first, last, part) else _SOON)
        return ledger.is_complete(key)


def _series_task(turn: Round, place: Place, first: date, last: date) -> Task:
    key = f"{turn.feed.name} {place.lat},{place.lon} from {first} to {last}"
    return Task(key, partial(_series, turn, key, place, first, last), [key])


def _series(turn: Round, key: str, place: Place, first: date, last: date) -> None:
    """At the coast, the land cell that the grids chose. The series runs into their first day, for its first hour."""
    product = turn.feed.name
    place = nearest_real_cells(turn, product, [place])[0].place
    request = cds.series(product, place, first, last)
    _save(turn, key, cds_queue.retrieve(turn, key, request, Kind(product, running=False), [place]), last)


def _save(turn: Round, key: str, parsed: list[Parsed], last: date) -> bool:
    readings = [item for item in parsed if isinstance(item, Readings)]
    turn.save(parsed)
    cds_queue.forget(turn, key)
    if not readings:
        raise FeedError("The reply has no value for the basin: ERA5-Land has none over the sea.")
    # A request that is partly too recent succeeds, with fewer hours.
    reached = max(item.frame["time"].max() for item in readings)
    return all(item.final for item in readings) and (reached.date(), reached.hour) >= (last, 23)
