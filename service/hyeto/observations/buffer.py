"""Checked readings held in a temporary file, so that nothing is locked while a file is read or a feed is fetched."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from hyeto.observations import stations, strays
from hyeto.observations.batch import Batch, checked
from hyeto.observations.readings import Station
from rmrnn.steps import StepName

MEMORY_BYTES = 16 * 2**20  # beyond this, a buffer belongs on disk
_ROWS_AT_A_TIME = 100_000


class Buffer:
    """Gives the batches back in order, with `station` counting through the buffer's own `stations`."""

    def __init__(self, file: IO[bytes]) -> None:
        self.stations: list[Station] = []
        self.repeated = self.impossible_covariates = 0
        self._numbers: dict[str, int] = {}
        self._oldest: dict[StepName, list[tuple[np.ndarray, np.ndarray]]] = {}
        self._file, self._batches = file, 0

    def add(self, given: Batch) -> None:
        """Check a batch, and keep it."""
        numbers = np.array([self._number(station) for station in given.stations], np.int64)
        batch, impossible = checked(replace(given, station=numbers[given.station], stations=self.stations))
        self.repeated += len(given) - len(batch)
        self.impossible_covariates += impossible
        batch = replace(batch, stations=())
        self._oldest.setdefault(batch.step, []).append(strays.oldest(batch.station, batch.time_s))
        for start in range(0, len(batch), _ROWS_AT_A_TIME):
            pickle.dump(batch.take(slice(start, start + _ROWS_AT_A_TIME)), self._file, pickle.HIGHEST_PROTOCOL)
            self._batches += 1

    def oldest(self) -> dict[StepName, list[np.ndarray]]:
        """For each step, the stations and stamps of the first few readings of each station in each batch."""
        return {
            step: [np.concatenate(each) for each in zip(*found, strict=True)] for step, found in self._oldest.items()
        }

    def __iter__(self) -> Iterator[Batch]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._batches))

    def _number(self, station: Station) -> int:
        number = self._numbers.setdefault(station.id, len(self.stations))
        if number == len(self.stations):
            self.stations.append(stations.completed(station))
        elif station is not self.stations[number] and station != self.stations[number]:
            self.stations[number] = stations.merged(self.stations[number], stations.completed(station))
        return number
