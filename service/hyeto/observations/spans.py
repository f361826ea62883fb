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
        nothing = (np.zeros(0, np.int64),) * 3
        return cls.of(*(np.concatenate(parts) for parts in zip(nothing, *several, strict=True)))

    def parameters(self) -> dict[str, np.ndarray]:
        """For a statement that reads `SPANS`."""
        return {"pk": self.pk, "first": instants(self.first_s), "last": instants(self.last_s)}

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.pk[rows], self.first_s[rows], self.last_s[rows])
