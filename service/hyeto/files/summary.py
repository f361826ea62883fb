"""The yearly total and the wettest step of an import, in which a person sees a wrong unit at a glance."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.files.rain.plausibility import YEAR_S
from hyeto.observations.batch import DAY_S, HOUR_S, SECONDS, Batch, once_each
from hyeto.observations.subhourly import counters
from rmrnn.steps import StepName


class WettestStep(BaseModel):
    """The hour or the day with the most rain."""

    station: str
    step: StepName
    time: dt.datetime = Field(description="The end of the hour, or the date at 00:00 UTC.")
    precip_mm: float

    def __str__(self) -> str:
        when = f"on {self.time:%Y-%m-%d}" if self.step == "daily" else f"in the hour to {self.time:%Y-%m-%dT%H:%MZ}"
        return f"{self.precip_mm:,g} mm {when}, at {self.station}"


@dataclass
class RainSummary:
    """Gathered from the readings as they are given, before any check."""

    total_mm: float = 0.0
    measured_s: int = 0
    wettest: WettestStep | None = None

    @property
    def measured_days(self) -> float:
        """The time that the readings cover, added over the stations."""
        days = self.measured_s / DAY_S
        return round(days, 0 if days >= 10 else 2)

    @property
    def yearly_total_mm(self) -> float | None:
        """`total_mm` × one year / the time measured. None for less than half a day."""
        return round(self.total_mm * YEAR_S / self.measured_s, 1) if 2 * self.measured_s >= DAY_S else None

    def add_dry_time(self, seconds: int) -> None:
        """Count time that a file leaves out, so that a list of wet hours does not look like a year of rain."""
        self.measured_s += seconds

    def add(self, batch: Batch) -> None:
        """Count a batch."""
        if not len(batch) or not batch.values.keys() & {"precip_mm", "counter_mm"}:
            return
        steps = _whole_steps(batch)
        rain_mm = np.where(steps.values["precip_mm"] < 1e6, steps.values["precip_mm"], np.nan)
        measured = rain_mm >= 0
        self.total_mm += float(rain_mm.sum(where=measured))
        self.measured_s += SECONDS[batch.step] * int(measured.sum())
        at = int(np.where(measured, rain_mm, 0).argmax())
        if rain_mm[at] > (self.wettest.precip_mm if self.wettest else 0):
            self.wettest = WettestStep(
                station=batch.stations[steps.station[at]].id,
                step=batch.step,
                time=clock.EPOCH + dt.timedelta(seconds=int(steps.time_s[at])),
                precip_mm=round(float(rain_mm[at]), 3),
            )


def _whole_steps(batch: Batch) -> Batch:
    """The rain alone, with each station's hours or days once."""
    batch = once_each(
        replace(
            batch,
            values={name: batch.column(name) for name in ("precip_mm", "counter_mm") if name in batch.values},
            marks={},
        )
    )
    rain_mm = batch.column("precip_mm").copy()
    if "counter_mm" in batch.values:
        counter_mm = batch.values["counter_mm"]
        rows = np.flatnonzero((counter_mm >= 0) & (counter_mm < 1e8) & np.isnan(rain_mm))
        wraps_at_mm = np.array([station.wraps_at_mm or np.nan for station in batch.stations])[batch.station[rows]]
        if len(rows):
            rain_mm[rows] = counters.amounts(batch.station[rows], batch.time_s[rows], counter_mm[rows], wraps_at_mm)[0]
    batch = replace(batch, values={"precip_mm": rain_mm})
    if not (batch.time_s % HOUR_S).any():
        return batch
    hours = replace(batch, time_s=-(-batch.time_s // HOUR_S) * HOUR_S)
    starts = np.flatnonzero(np.diff(hours.keys(), prepend=-1))
    total_mm = np.add.reduceat(np.where(rain_mm >= 0, rain_mm, 0), starts)
    measured = np.logical_or.reduceat(rain_mm >= 0, starts)
    return replace(hours.take(starts), values={"precip_mm": np.where(measured, total_mm, np.nan)})
