"""A round of one feed: the interface that every job has, and what a job is given to work with."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Protocol, TypeVar

import numpy as np

from hyeto import clock
from hyeto.db.connection import Database
from hyeto.errors import HyetoError
from hyeto.feeds.failures import Barred, Unreachable
from hyeto.feeds.fetch_log import FetchLog
from hyeto.feeds.grids import Grid
from hyeto.feeds.http import Client
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.spec import Feed
from hyeto.feeds.storing import keep
from hyeto.observations.readings import Readings
from hyeto.observations.store import store
from rmrnn.steps import StepName

T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    """One piece of work, whose failure costs no other.

    `run` returns how soon the piece is worth another look, or None once it is complete. A task is skipped while none
    of its `keys` is due; one without keys runs in every round.
    """

    label: str
    run: Callable[[], timedelta | None]
    keys: Sequence[str] = ()


class AreaRules(Protocol):
    """What a basin's area says about the choice of its gauges."""

    gauges: tuple[str, ...]
    exclude: tuple[str, ...]
    min_gauges: int
    ring_km: float


class ServedBasin(Protocol):
    """What a job may know of a basin that its feed serves."""

    id: str
    created_at: datetime | None
    timezone: str
    steps: list[StepName]
    area: AreaRules
    centre: Place | None
    reach_km: float  # how far from the centre a gauge can be of use
    named_stations: tuple[str, ...]
    feeds: list[Feed]  # those that it names
    grids: list[Grid]  # and their grids

    def cells(self, product: str) -> list[Place]:
        """The cells of a gridded product that stand for this basin."""

    def outside_km(self, places: Sequence[Place]) -> np.ndarray:
        """How far outside the basin's circle or outline each place lies. A list of gauges has no inside."""

    def from_centre_km(self, places: Sequence[Place]) -> np.ndarray:
        """How far from the centre each place lies; infinite while the basin has none."""


@dataclass
class Round:
    feed: Feed
    database: Database
    client: Client
    fetch_log: FetchLog
    basins: Sequence[ServedBasin]
    since: datetime
    backfill: bool = False
    fresh_by: tuple[str, ...] = ("precip_mm",)  # the columns whose newest value is the feed's freshness
    # What the round has brought so far.
    newest_at: datetime | None = None
    stored: int = 0

    def save(self, parsed: Iterable[Parsed]) -> None:
        """Store all that one reply held, or nothing."""
        items = list(parsed)
        readings = [item for item in items if isinstance(item, Readings)]
        with self.database.begin() as connection:
            stored = store(connection, readings).stored
            keep(connection, [item for item in items if not isinstance(item, Readings)])
        self.stored += stored
        self.saw(newest_value(readings, self.fresh_by))

    def saw(self, moment: datetime | None) -> None:
        """The feed has a value for `moment`."""
        self.newest_at = max(filter(None, (self.newest_at, moment)), default=None)


class FeedJob(Protocol):
    """The module that a feed names as its `job`."""

    def plan(self, round_: Round) -> Iterator[list[Task]]:
        """The tasks from `round_.since` until now, in stages. A stage is planned once the one before it has run."""

    def probe(self, round_: Round) -> datetime | None:
        """Try the provider, storing nothing. Gives the time of its newest value, if that is quickly known."""


def freshest(round_: Round, copies: Iterable[Callable[[], T]], newest_in: Callable[[T], datetime | None]) -> T:
    """Of a provider's copies of one file, the first that is current, or else the one that reaches furthest."""
    fetched: list[tuple[datetime, T]] = []
    failures: list[HyetoError] = []
    for fetch in copies:
        try:
            copy = fetch()
        except Barred:
            raise
        except Unreachable as error:
            failures.insert(0, error)
            break
        except HyetoError as error:
            failures.append(error)
        else:
            fetched.append((newest_in(copy) or datetime.min.replace(tzinfo=UTC), copy))
            if clock.now() - fetched[-1][0] < round_.feed.stale_after:
                break
    if not fetched:
        raise failures[0]
    return max(fetched, key=lambda each: each[0])[1]


def newest_value(parsed: Iterable[Parsed], columns: Sequence[str] = ("precip_mm",)) -> datetime | None:
    """When the newest value in any of `columns` ends. A row of missing marks is no value."""
    ends = []
    for item in parsed:
        if isinstance(item, Readings) and (valued := item.frame.filter(columns).notna().any(axis=1)).any():
            stamp = item.frame["time"][valued].max().to_pydatetime()
            ends.append(min(stamp + timedelta(days=item.step == "daily"), clock.now()))
    return max(ends, default=None)


def months(first: date, last: date) -> list[tuple[date, date]]:
    """The first and last day of each calendar month that the span touches, cut off at `last`."""
    spans, start = [], first.replace(day=1)
    while start <= last:
        following = (start + timedelta(days=32)).replace(day=1)
        spans.append((start, min(following - timedelta(days=1), last)))
        start = following
    return spans


def years(first: date, last: date) -> list[tuple[date, date]]:
    """The parts of the span in each calendar year."""
    every = range(first.year, last.year + 1) if first <= last else ()
    return [(max(date(year, 1, 1), first), min(date(year, 12, 31), last)) for year in every]
