"""ERA5 and ERA5-Land: recent months as small grids, and the years before them as a time series for each cell."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.feeds.failures import FeedError
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.rounds import Round, Task, months
from hyeto.feeds.stored_cells import nearest_real_cells
from hyeto.observations.readings import Readings
from hyeto.providers.era5 import client, queue
from hyeto.providers.era5.parser import Kind
from hyeto.providers.era5.spec import GRIDS

_FIRST_DAY = {"era5": date(1940, 1, 1), "era5-land": date(1950, 1, 2)}
_LAG = timedelta(days=5)
_SOON, _ONCE_FINAL = timedelta(hours=12), timedelta(days=20)

Build = Callable[[str, Sequence[Place], date, date], client.Request]


def plan(round_: Round) -> Iterator[list[Task]]:
    product, today = round_.feed.name, clock.now().date()
    since, newest = max(round_.since.date(), _FIRST_DAY[product]), today - _LAG
    grids_from = max(since, today - round_.feed.window).replace(day=1)
    areas = {signature(cells): cells for basin in round_.basins if (cells := basin.cells(product))}
    # Oldest first: a month's first hour of ERA5-Land rain needs the last day of the month before.
    yield [
        _Month(round_, client.surface, area, cells).task(*span)
        for span in months(grids_from, newest)
        for area, cells in areas.items()
    ]
    if since < grids_from:
        places = sorted({place for cells in areas.values() for place in cells})
        start = since if round_.backfill else since.replace(day=1)
        yield [_series_task(round_, place, start, grids_from) for place in places if start < grids_from]
    if product == "era5":
        yield [
            _Month(round_, client.vorticity, area, cells).task(*span)
            for span in reversed(months(since, newest))
            for area, cells in areas.items()
        ]


def probe(round_: Round) -> datetime | None:
    client.DataStore(round_.client).check_key()
    return None


@dataclass
class _Month:
    round_: Round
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
        except client.TooRecent:
            return _SOON
        return _SOON if open_month else None if final else _ONCE_FINAL

    def _days(self, first: date, last: date, part: str = "") -> bool:
        """Whether every hour came, and came final. A request that costs too much is halved, and remembered as such."""
        round_, product = self.round_, self.round_.feed.name
        # Without the days: the open month gains one each midnight, and its job must not lose its place in the queue.
        key = f"{product} {self.area} {self.build.__name__} {first:%Y-%m}/{part}"
        if first == last or round_.fetch_log.is_due(f"{key} whole"):
            kind = Kind(product, running=product == "era5-land")
            request = self.build(product, self.places, first, last)
            try:
                parsed = queue.retrieve(round_, key, request, kind, self.places)
            except client.TooCostly:
                if first == last:
                    raise
                round_.fetch_log.succeeded([f"{key} whole"])
            else:
                return _is_complete(parsed, last)
        middle = first + (last - first) // 2
        return self._half(first, middle, f"{part}a") & self._half(middle + timedelta(days=1), last, f"{part}b")

    def _half(self, first: date, last: date, part: str) -> bool:
        """Remembered once stored, so that it is not asked for again while the other half waits in the queue."""
        fetch_log, key = self.round_.fetch_log, f"{self.area} {self.build.__name__} {first} {last}"
        if fetch_log.is_due(key):
            fetch_log.succeeded([key], None if self._days(first, last, part) else _SOON)
        return fetch_log.is_complete(key)


def _series_task(round_: Round, place: Place, first: date, last: date) -> Task:
    key = f"{round_.feed.name} {place.lat},{place.lon} from {first} to {last}"
    return Task(key, partial(_series, round_, key, place, first, last), [key])


def _series(round_: Round, key: str, place: Place, first: date, last: date) -> None:
    """At the coast, the land cell that the grids chose. The series runs into their first day, for its first hour."""
    product = round_.feed.name
    place = nearest_real_cells(round_, GRIDS[product], [place])[0].place
    request = client.series(product, place, first, last)
    _is_complete(queue.retrieve(round_, key, request, Kind(product, running=False), [place]), last)


def _is_complete(parsed: list[Parsed], last: date) -> bool:
    readings = [item for item in parsed if isinstance(item, Readings)]
    if not readings:
        raise FeedError("The reply has no value for the basin: ERA5-Land has none over the sea.")
    # A request that is partly too recent succeeds, with fewer hours.
    reached = max(item.frame["time"].max() for item in readings)
    return all(item.final for item in readings) and (reached.date(), reached.hour) >= (last, 23)
