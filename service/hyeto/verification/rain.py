"""Basin rain, with the part of it that is under test."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from hyeto import clock
from rmrnn.climatology.spi import SpiFit
from rmrnn.hazards import Hazard
from rmrnn.scoring import flow, rules
from rmrnn.steps import PER_DAY, StepName


@dataclass(frozen=True)
class Rain:
    """A position counts steps from `start`. The rain before the test is all that a comparator may learn from."""

    step: StepName
    start: int
    mm: np.ndarray  # NaN where missing
    test: slice  # positions
    spi: SpiFit | None  # the fit that says what is a drought
    flow_m3s: np.ndarray | None = None  # of a basin with a river

    @cached_property
    def earlier(self) -> np.ndarray:
        """The steps before the test that have rain on record."""
        return ~np.isnan(self.mm) & (np.arange(len(self.mm)) < self.test.start)

    @cached_property
    def tested(self) -> np.ndarray:
        return ~np.isnan(self.mm) & ~self.earlier & (np.arange(len(self.mm)) < self.test.stop)

    @property
    def earlier_days(self) -> float:
        return np.count_nonzero(self.earlier) / PER_DAY[self.step]

    @property
    def unit(self) -> str:
        return "h" if self.step == "hourly" else "d"

    def measure(self, hazard: Hazard) -> np.ndarray | None:
        """What the hazard's threshold is on: SPI-3, the rain in its window, or the flow. None if that is not known."""
        if hazard.of_river:
            return self.flow_m3s if hazard.threshold else None
        return hazard.measure(self.mm, self.start, self.spi)

    def tested_for(self, hazard: Hazard) -> np.ndarray:
        """The steps of the test on which the hazard's measure was read."""
        if hazard.of_river and self.flow_m3s is not None:
            return np.isfinite(self.spread(self.flow_m3s[self.test], np.nan))
        return self.tested

    def signals(self, hazard: Hazard) -> rules.Signals:
        """What the hazard's rules put a threshold on."""
        if hazard.of_river and self.flow_m3s is not None:
            return flow.signals(self.step, self.flow_m3s / hazard.threshold, self.mm, self.test.start)
        return hazard.signals(self.step, self.mm, self.start, self.spi, self.earlier)

    def storms(self, hazard: Hazard) -> np.ndarray:
        """A label for each position. The events of one week are one storm, and the droughts of one half year."""
        week = (self.start + np.arange(len(self.mm))) // (7 * PER_DAY[self.step])
        return week // 26 if hazard.slow_onset_days else week

    def spread(self, values: np.ndarray, absent: float) -> np.ndarray:
        """`values`, which has one for each step of the test, on the axis of the whole record."""
        whole = np.full(len(self.mm), absent, dtype=float)
        whole[self.test] = values
        return whole

    def stamp(self, position: int) -> datetime:
        return clock.stamp(self.step, self.start + position)

    def labels(self, positions: np.ndarray) -> list[str]:
        """ISO 8601: the end of each hour in UTC, or the date."""
        if self.step == "daily":
            return np.datetime_as_string((self.start + positions).astype("datetime64[D]")).tolist()
        return np.datetime_as_string((self.start + positions).astype("datetime64[h]"), "s", "UTC").tolist()

    def label(self, position: int) -> str:
        """For people to read."""
        return f"{self.stamp(position):%Y-%m-%d}" + f" {self.stamp(position):%H:%M} UTC" * (self.step == "hourly")
