"""Readings as plain arrays: the form in which they are stored, which needs no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.observations.readings import COVARIATE_RANGES, COVARIATES, Readings, Station
from rmrnn.steps import StepName

SECONDS: dict[StepName, int] = {"hourly": 3600, "daily": 86400}
CLOCK_SKEW_S = 5 * 60
EASTMOST_ZONE_S = 14 * 3600
EARLIEST_S = int(np.datetime64("1700-01-01", "s").astype(np.int64))


@dataclass(frozen=True)
class Batch:
    """Row `i` is station `stations[station[i]]` at `time_s[i]`, in seconds since 1970."""

    step: StepName
    source: str
    final: bool
    stations: Sequence[Station]
    station: np.ndarray
    time_s: np.ndarray
    values: dict[str, np.ndarray]  # `precip_mm` and covariates, NaN where missing
    marks: dict[str, np.ndarray] = field(default_factory=dict)  # for each mark, whether each row bears it

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self,
            station=self.station[rows],
            time_s=self.time_s[rows],
            values={name: column[rows] for name, column in self.values.items()},
            marks={mark: borne[rows] for mark, borne in self.marks.items()},
        )


def from_readings(readings: Readings) -> Batch:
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
    values = {
        name: frame[name].to_numpy(float, na_value=np.nan) for name in ("precip_mm", *COVARIATES) if name in frame
    }
    marks = {}
    if "flag" in frame:
        marked, names = pd.factorize(frame["flag"])
        marks = {str(name): marked == code for code, name in enumerate(names) if name}
    return Batch(readings.step, readings.source, readings.final, stations, codes, time_s, values, marks)


def latest_s(step: StepName) -> float:
    """The newest stamp that can be true now: clocks drift, and it is already tomorrow in Kiritimati."""
    return clock.now().timestamp() + CLOCK_SKEW_S + (EASTMOST_ZONE_S if step == "daily" else 0)


def find_bad_time(step: StepName, time_s: np.ndarray) -> tuple[int, str] | None:
    """The first row whose time cannot be stored, and why."""
    for wrong, cause in (
        (time_s > latest_s(step), "is in the future"),
        (time_s < EARLIEST_S, "is before the year 1700"),
        (time_s % SECONDS[step] != 0, "is not on a whole hour of UTC" if step == "hourly" else "is not a whole day"),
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
    if bad := find_bad_time(batch.step, batch.time_s):
        row, cause = bad
        station = batch.stations[batch.station[row]].id
        raise InvalidInput(f"The reading of {station} for {spell(batch.step, batch.time_s[row])} {cause}.")
    values, impossible = dict(batch.values), 0
    for name in values.keys() & COVARIATE_RANGES.keys():
        least, most = COVARIATE_RANGES[name]
        outside = (values[name] < least) | (values[name] > most)
        values[name] = np.where(outside, np.nan, values[name])
        impossible += int(outside.sum())
    return once_each(replace(batch, values=values)), impossible


def once_each(batch: Batch) -> Batch:
    """Merge repeated rows as if they had come one by one: each column keeps its last value."""
    key = (batch.station.astype(np.int64) << 36) + (batch.time_s - EARLIEST_S)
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
