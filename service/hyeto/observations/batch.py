"""Readings as plain arrays: the form in which they are stored, which needs no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.observations.readings import Readings, Station
from hyeto.observations.spans import Spans
from hyeto.observations.variables import COVARIATES, VARIABLES
from rmrnn.steps import StepName

HOUR_S, DAY_S = 3600, 86400
SECONDS: dict[StepName, int] = {"hourly": HOUR_S, "daily": DAY_S}
CLOCK_SKEW_S = 5 * 60
EASTMOST_ZONE_S = 14 * 3600
EARLIEST_S = int(np.datetime64("1700-01-01", "s").astype(np.int64))


@dataclass(frozen=True)
class Batch:
    """Row `i` is station `stations[station[i]]` at `time_s[i]`, in seconds since 1970.

    `values` holds any of the `VARIABLES`, with NaN where one is missing. An hourly batch that may hold readings at
    their own interval also has `minutes`, which is NaN where a reading does not tell it, and may have `counter_mm`.
    `shift_minutes` says how far a stamp on a whole local hour was moved back to reach one of UTC.
    """

    step: StepName
    source: str
    final: bool
    stations: Sequence[Station]
    station: np.ndarray
    time_s: np.ndarray
    values: dict[str, np.ndarray]
    marks: dict[str, np.ndarray] = field(default_factory=dict)  # for each mark, whether each row bears it

    def __len__(self) -> int:
        return len(self.time_s)

    def column(self, name: str) -> np.ndarray:
        """A column of `values`, all missing if the batch lacks it."""
        return self.values[name] if name in self.values else np.full(len(self), np.nan)

    def has(self, *names: str) -> np.ndarray:
        """Which rows have a value in any of these columns."""
        found = np.zeros(len(self), bool)
        for name in self.values.keys() & names:
            found |= ~np.isnan(self.values[name])
        return found

    def keys(self) -> np.ndarray:
        """The `row_keys` of its rows."""
        return row_keys(self.station, self.time_s)

    def spans(self) -> Spans:
        """Each station's first and last stamp."""
        return Spans.of(self.station, self.time_s, self.time_s)

    def in_order(self) -> Self:
        """By station and time. Rows that share both keep their order."""
        keys = self.keys()
        return self if (np.diff(keys) >= 0).all() else self.take(np.argsort(keys, kind="stable"))

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the rows."""
        return replace(
            self,
            station=self.station[rows],
            time_s=self.time_s[rows],
            values={name: column[rows] for name, column in self.values.items()},
            marks={mark: borne[rows] for mark, borne in self.marks.items()},
        )


def row_keys(station: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """One number for each station and time, which sorts as the pair does."""
    return (station.astype(np.int64) << 36) + (time_s - EARLIEST_S)


def joined(batches: Sequence[Batch]) -> Batch:
    """The rows of batches that number their stations alike, without their marks."""
    names = dict.fromkeys(name for batch in batches for name in batch.values)
    return replace(
        batches[0],
        station=np.concatenate([batch.station for batch in batches]),
        time_s=np.concatenate([batch.time_s for batch in batches]),
        values={name: np.concatenate([batch.column(name) for batch in batches]) for name in names},
        marks={},
    )


def from_readings(readings: Readings) -> Batch:
    """The same readings as arrays."""
    import pandas as pd

    frame, known = readings.frame, {station.id: station for station in readings.stations}
    if frame.empty:
        nothing = np.zeros(0, np.int64)
        return Batch(readings.step, readings.source, readings.final, list(known.values()), nothing, nothing, {})
    times = pd.to_datetime(frame["time"], utc=True)
    if times.isna().any() or frame["station"].isna().any():
        raise InvalidInput(f"A reading from {readings.source} has no station or no time.")
    codes, ids = pd.factorize(frame["station"])
    stations = [known.pop(str(id), Station(str(id))) for id in ids] + list(known.values())
    time_s = times.dt.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    names = [name for name in (*VARIABLES, "minutes", "counter_mm") if name in frame]
    values = {name: frame[name].to_numpy(float, na_value=np.nan) for name in names}
    if readings.step == "hourly" and "minutes" not in values and (time_s % HOUR_S).any():
        values["minutes"] = np.full(len(time_s), np.nan)
    marks = {}
    if "flag" in frame:
        marked, names = pd.factorize(frame["flag"])
        marks = {str(name): marked == code for code, name in enumerate(names) if name}
    return Batch(readings.step, readings.source, readings.final, stations, codes, time_s, values, marks)


def latest_s(step: StepName) -> float:
    """The newest stamp that can be true now: clocks drift, and it is already tomorrow in Kiritimati."""
    return clock.now().timestamp() + CLOCK_SKEW_S + (EASTMOST_ZONE_S if step == "daily" else 0)


def _find_fault(batch: Batch) -> tuple[int, str] | None:
    """The first row that cannot be stored, and why."""
    step, time_s, minutes = batch.step, batch.time_s, batch.column("minutes")
    own_interval = step == "hourly" and bool(batch.values.keys() & {"minutes", "counter_mm"})
    grid_s, grid = (60, "minute") if own_interval else (HOUR_S, "hour of UTC") if step == "hourly" else (DAY_S, "day")
    for wrong, cause in (
        (time_s > latest_s(step), "is in the future"),
        (time_s < EARLIEST_S, "is before the year 1700"),
        (time_s % grid_s != 0, f"is not on a whole {grid}"),
        (batch.has("minutes", "counter_mm") & (step == "daily"), "is daily, and so cannot have minutes or counter_mm"),
        (batch.has("minutes") & ~np.isin(minutes, np.arange(1, 61)), "must have minutes from 1 to 60, a whole number"),
    ):
        if wrong.any():
            return int(wrong.argmax()), cause
    return None


def spell(step: StepName, time_s: np.ndarray) -> np.ndarray:
    """Stamps in ISO 8601."""
    moments = np.asarray(time_s).astype("datetime64[s]")
    return np.datetime_as_string(moments, unit="s" if step == "hourly" else "D", timezone="UTC")


def checked(batch: Batch) -> tuple[Batch, int]:
    """The batch in order of station and time, each pair once, and the number of impossible covariates blanked."""
    if bad := _find_fault(batch):
        row, cause = bad
        station = batch.stations[batch.station[row]].id
        raise InvalidInput(f"The reading of {station} for {spell(batch.step, batch.time_s[row])} {cause}.")
    values, impossible = dict(batch.values), 0
    for name in values.keys() & COVARIATES:
        outside = (values[name] < VARIABLES[name].least) | (values[name] > VARIABLES[name].most)
        values[name] = np.where(outside, np.nan, values[name])
        impossible += int(outside.sum())
    return once_each(replace(batch, values=values)), impossible


def once_each(batch: Batch) -> Batch:
    """Merge repeated rows as if they had come one by one: each column keeps its last value."""
    key = batch.keys()
    if (np.diff(key) > 0).all():
        return batch
    order = np.argsort(key, kind="stable")
    batch, starts = batch.take(order), np.flatnonzero(np.diff(key[order], prepend=-1))
    position = np.arange(len(batch))
    chosen = {
        name: np.maximum(np.maximum.reduceat(np.where(np.isnan(column), 0, position), starts), starts)
        for name, column in batch.values.items()
    }
    return replace(
        batch.take(chosen.get("precip_mm", starts)),
        values={name: column[chosen[name]] for name, column in batch.values.items()},
    )
