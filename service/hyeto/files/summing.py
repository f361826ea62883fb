"""Readings of a few minutes, summed to hours."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.report import Understanding
from hyeto.observations.batch import Batch, latest_s, once_each
from hyeto.observations.readings import PARTIAL_HOUR, TRACE

_EXTREMES = {"tmax_c": np.fmax, "tmin_c": np.fmin}


class Hours:
    """Sums the parts in all the files of one call, since a logger's files seldom end where an hour does."""

    def __init__(self, understood: Understanding) -> None:
        self._understood = understood
        self._waiting: dict[int, list[Batch]] = defaultdict(list)  # by interval
        self._filled: set[str] = set()  # the stations that have had a whole hour

    def add(self, batch: Batch, interval_s: int) -> Iterator[Batch]:
        """The hours that have all of their parts. The other parts wait."""
        parts = once_each(batch)
        sizes = np.diff(_starts(parts), append=len(parts))
        complete = np.repeat(sizes == 3600 // interval_s, sizes)
        if not complete.all():
            self._waiting[interval_s].append(parts.take(~complete))
        self._filled.update(parts.stations[at].id for at in np.unique(parts.station[complete]))
        return self._summed(parts.take(complete), interval_s)

    def finish(self) -> Iterator[Batch]:
        """An hour that still lacks a part is not a total.

        What it does hold is kept as preliminary and marked, so that it cannot replace a whole hour, and so that a
        flood in fifty minutes is not lost for want of the other ten.
        """
        for interval_s, waiting in self._waiting.items():
            parts = once_each(_joined(waiting))
            own_s, over = self._own_intervals_s(parts, interval_s), _hour_s(parts) <= latest_s("hourly")
            if not over.all():
                self._understood.note("The hour that is not yet over was left out; send all of its parts once it is.")
            hours = [
                batch
                for each_s in np.unique(own_s).tolist()
                for batch in self._summed(parts.take(over & (own_s == each_s)), each_s)
            ]
            if not self._filled and not any(batch.final and len(batch) for batch in hours):
                station = parts.stations[parts.station[0]].id
                raise InvalidInput(f"The {interval_s // 60}-minute readings of {station} fill no whole hour.")
            yield from hours

    def _own_intervals_s(self, parts: Batch, interval_s: int) -> np.ndarray:
        """For each part. A gauge that never filled an hour may report less often than the others in its file."""
        starts = np.flatnonzero(np.diff(parts.station, prepend=-1))
        sizes = np.diff(starts, append=len(parts))
        filled = np.array([parts.stations[at].id in self._filled for at in parts.station[starts]])
        own_s = np.gcd(np.gcd.reduceat(parts.time_s, starts), 3600)
        return np.repeat(np.where(filled | (sizes < 2), interval_s, own_s), sizes)

    def _summed(self, parts: Batch, interval_s: int) -> Iterator[Batch]:
        if not len(parts):
            return
        if interval_s < 3600:
            self._understood.note(f"{interval_s // 60}-minute readings were summed to hours.")
        hours, whole = _to_hours(parts, interval_s)
        self._understood.broken_hours += int((~whole).sum())
        yield hours.take(whole)
        yield replace(hours.take(~whole), final=False)


def _hour_s(batch: Batch) -> np.ndarray:
    return -(-batch.time_s // 3600) * 3600


def _starts(parts: Batch) -> np.ndarray:
    return np.flatnonzero((np.diff(_hour_s(parts), prepend=1) != 0) | (np.diff(parts.station, prepend=-1) != 0))


def _joined(batches: list[Batch]) -> Batch:
    stations = {station.id: station for batch in batches for station in batch.stations}
    numbers = {id: number for number, id in enumerate(stations)}
    return replace(
        batches[0],
        stations=list(stations.values()),
        station=np.concatenate([np.array([numbers[s.id] for s in each.stations])[each.station] for each in batches]),
        time_s=np.concatenate([each.time_s for each in batches]),
        values={
            name: np.concatenate([each.values.get(name, np.full(len(each), np.nan)) for each in batches])
            for name in {name for each in batches for name in each.values}
        },
        marks={TRACE: np.concatenate([each.marks.get(TRACE, np.zeros(len(each), bool)) for each in batches])},
    )


def _to_hours(parts: Batch, interval_s: int) -> tuple[Batch, np.ndarray]:
    """The hours, and which of them are whole."""
    starts = _starts(parts)
    # The other measures are those at the end of the hour, as an hourly station gives them.
    hours = parts.take(np.r_[starts[1:], len(parts)] - 1)
    values = hours.values | {
        name: extreme.reduceat(parts.values[name], starts)
        for name, extreme in _EXTREMES.items()
        if name in parts.values
    }
    hours = replace(hours, time_s=_hour_s(hours), values=values)
    if (rain_mm := parts.values.get("precip_mm")) is None:
        return hours, np.ones(len(hours), bool)
    measured = rain_mm >= 0
    total_mm = np.add.reduceat(np.where(measured, rain_mm, 0), starts).round(6)
    whole = np.add.reduceat(measured, starts, dtype=np.int64) == 3600 // interval_s
    traced = np.logical_or.reduceat(parts.marks[TRACE], starts) & whole & (total_mm == 0)
    partial = ~whole & (total_mm > 0)
    values["precip_mm"] = np.where(whole | partial, total_mm, np.nan)
    return replace(hours, marks={TRACE: traced, PARTIAL_HOUR: partial}), whole
