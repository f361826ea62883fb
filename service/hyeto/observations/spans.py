"""A stretch of time for each of many stations."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from hyeto.observations.arrays import instants

SPANS = "unnest(%(pk)s, %(first)s, %(last)s) AS span (pk, first, last)"
NEVER_S = 2**35  # past any reading, yet a time that Postgres accepts with either sign


class Spans(NamedTuple):
    """Stations, each with its first and last stamp in seconds since 1970."""

    pk: np.ndarray
    first_s: np.ndarray
    last_s: np.ndarray

    @classmethod
    def of(cls, pk: np.ndarray, first_s: np.ndarray, last_s: np.ndarray) -> Self:
        """The hull of the given stretches, station by station in rising order."""
        order = np.argsort(pk, kind="stable")
        starts = np.flatnonzero(np.diff(pk[order], prepend=-1))
        first, last = np.minimum.reduceat(first_s[order], starts), np.maximum.reduceat(last_s[order], starts)
        return cls(pk[order[starts]].astype(np.int32), first, last)

    @classmethod
    def joined(cls, several: Iterable["Spans"]) -> Self:
        """The hull of several."""
        nothing = (np.zeros(0, np.int64),) * 3
        return cls.of(*(np.concatenate(parts) for parts in zip(nothing, *several, strict=True)))

    def parameters(self) -> dict[str, np.ndarray]:
        """For a statement that reads `SPANS`."""
        return {"pk": self.pk, "first": instants(self.first_s), "last": instants(self.last_s)}

    def at(self, pk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last stamps of each station in `pk`, or an empty span where it has none."""
        row = np.searchsorted(self.pk, pk)
        row[np.r_[self.pk, -2][row] != pk] = -1
        return np.r_[self.first_s, NEVER_S][row], np.r_[self.last_s, -NEVER_S][row]

    def hold(self, pk: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """Whether each stamp lies within its station's span."""
        first_s, last_s = self.at(pk)
        return (first_s <= time_s) & (time_s <= last_s)

    def widened(self, by_s: int) -> Self:
        """Longer at both ends."""
        return type(self)(self.pk, self.first_s - by_s, self.last_s + by_s)

    def only(self, pk: np.ndarray) -> Self:
        """Those of the given stations."""
        return self.take(np.isin(self.pk, pk))

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the spans."""
        return type(self)(self.pk[rows], self.first_s[rows], self.last_s[rows])
