"""A stretch of time for each of many stations."""

from typing import NamedTuple, Self

import numpy as np

NEVER_S = 2**35  # past any reading, yet a time that Postgres accepts with either sign


class Spans(NamedTuple):
    """Stations in rising order, each with its first and last stamp in seconds since 1970."""

    pk: np.ndarray
    first_s: np.ndarray
    last_s: np.ndarray

    @classmethod
    def of(cls, pk: np.ndarray, first_s: np.ndarray, last_s: np.ndarray) -> Self:
        """The hull of the given stretches, station by station."""
        keys, station = np.unique(pk, return_inverse=True)
        first, last = np.full(len(keys), NEVER_S), np.full(len(keys), -NEVER_S)
        np.minimum.at(first, station, first_s)
        np.maximum.at(last, station, last_s)
        return cls(keys.astype(np.int32), first, last)

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.int64))

    def joined(self, other: "Spans") -> Self:
        return self.of(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.pk[rows], self.first_s[rows], self.last_s[rows])
