"""CHIRPS, a day at a time: the preliminary value first, and the final one in its place once that is out."""

import calendar
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import partial

from hyeto import clock
from hyeto.errors import HyetoError
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import Barred, FeedError, NotPublished, Unreachable
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task
from hyeto.providers.chirps import client, parser

_INLAND = Place(9.025, 38.725)
_FINAL_AFTER = timedelta(days=14)  # from the end of its month, at the earliest
_FINAL_BY = timedelta(days=200)
_PRELIMINARY_AFTER = timedelta(days=2)  # from the last day of its pentad, at the earliest
_PRELIMINARY_BY = timedelta(days=20)


def plan(round_: Round) -> Iterator[list[Task]]:
    product = str(round_.feed.product)
    areas = {signature(cells): cells for basin in round_.basins if (cells := basin.cells(product))}
    days = _Days(round_, product, areas)
    yield [
        Task(str(day), partial(days.fetch, day), [f"{area} {day}" for area in areas])
        for day in _days_since(max(round_.since.date(), client.FIRST_DAY))
        if areas and day <= client.LAST_DAY[product]
    ]


def probe(round_: Round) -> datetime | None:
    product = str(round_.feed.product)
    places = [place for basin in round_.basins for place in basin.cells(product)[:1]] or [_INLAND]
    for day in _days_since(clock.now().date() - _PRELIMINARY_BY):
        if day == _pentad_end(day) and _first_sound(round_, client.preliminary_paths(product, day), places):
            return clock.stamp("daily", clock.index_of("daily", day) + 1)
    raise NotPublished(f"No preliminary day of the last {_PRELIMINARY_BY.days} is on the server.")


def _days_since(first: date) -> list[date]:
    """The days that can be out by now, newest first."""
    today = clock.now().date()
    days = (today - timedelta(days=back) for back in range((today - first).days + 1))
    return [day for day in days if _pentad_end(day) + _PRELIMINARY_AFTER <= today]


def _pentad_end(day: date) -> date:
    """Days come out in blocks that end on the 5th, the 10th and so on, and on the last of the month."""
    return day.replace(day=-(-day.day // 5) * 5 if day.day <= 25 else calendar.monthrange(day.year, day.month)[1])


@dataclass
class _Days:
    round_: Round
    product: str
    areas: dict[str, list[Place]]
    # Finals come a month at a time, so two days without one spare the rest of their month the asking.
    without_final: Counter[date] = field(default_factory=Counter)
    # Likewise, the last days of the pentads that are not out yet.
    awaited: set[date] = field(default_factory=set)

    def fetch(self, day: date) -> timedelta | None:
        areas = [area for area in self.areas if self.round_.fetch_log.is_due(f"{area} {day}")]
        if self._may_be_final(day):
            try:
                if self._save(client.final_paths(self.product, day), areas, day, final=True):
                    return None
            except (Barred, Unreachable):
                raise
            except HyetoError:
                self._preliminary(areas, day)  # A damaged final must not leave the day empty.
                raise
            self.without_final[day.replace(day=1)] += 1
        if self._preliminary(areas, day):
            return timedelta(days=2)
        if clock.now().date() - day > _PRELIMINARY_BY:
            raise NotPublished("The day is on the server in no form (HTTP 404).")
        if day == _pentad_end(day):
            self.awaited.add(day)
        return timedelta(hours=5)

    def _preliminary(self, areas: Sequence[str], day: date) -> bool:
        """Whether the areas have the day's preliminary value, which is fetched only once."""
        lacking = [area for area in areas if self.round_.fetch_log.is_due(f"{area} {day} preliminary")]
        if lacking and _pentad_end(day) in self.awaited:
            return False
        if lacking and not self._save(client.preliminary_paths(self.product, day), lacking, day, final=False):
            return False
        self.round_.fetch_log.succeeded([f"{area} {day} preliminary" for area in lacking])
        return True

    def _may_be_final(self, day: date) -> bool:
        today, month = clock.now().date(), day.replace(day=1)
        ended = (month + timedelta(days=32)).replace(day=1)
        return today - ended >= _FINAL_AFTER and (today - day > _FINAL_BY or self.without_final[month] < 2)

    def _save(self, paths: Sequence[str], areas: Sequence[str], day: date, *, final: bool) -> bool:
        cells = _first_sound(self.round_, paths, list({place for area in areas for place in self.areas[area]}))
        if cells:
            self.round_.save([parser.readings_of(cells, self.product, day, final=final)])
        return bool(cells)


def _first_sound(round_: Round, paths: Sequence[str], places: Sequence[Place]) -> dict[Place, float]:
    """The cells from the first form that can be read; none if no form is there."""
    failure: HyetoError | None = None
    for path in paths:
        name = path.rpartition("/")[2]
        try:
            with readable(name, "a CHIRPS GeoTIFF"):
                if cells := client.read_cells(round_.client, path, places):
                    return cells
            failure = FeedError(f"{name} has no value there: the place is sea or beyond CHIRPS, or the file is empty.")
        except NotPublished:
            continue
        except (Barred, Unreachable):
            raise
        except HyetoError as error:
            failure = error
    if failure:
        raise failure
    return {}
