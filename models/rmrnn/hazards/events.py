"""What counts as an event, and when an alarm counts as a warning of it."""

import math
from dataclasses import dataclass

import numpy as np

from rmrnn.steps import StepName

LEVELS = ("normal", "watch", "alarm", "severe")
NORMAL, WATCH, ALARM, SEVERE = range(4)
ARL0_RANGE = (100, 10_000)
SPI_DAYS = 90
LONGEST_WINDOW = 72


@dataclass(frozen=True)
class Hazard:
    """An event's definition, its false-alarm targets and its matching rules. Durations are in steps."""

    name: str
    threshold: float  # mm of rain within the window; for drought, the SPI to fall under
    window: int
    arl0: tuple[float, float, float]  # quiet steps for each false watch, alarm and severe alarm
    gap: int  # exceedances this close together are one event
    before: int  # an alarm this long before the onset is a hit
    after: int  # and so is one this long after it
    well_ahead: int
    horizon: int  # how far ahead the onset probability looks
    hold: int  # steps with data and weak evidence before a level is let go
    quiet: int  # steps with data after an observed event before the alarm may clear

    def __post_init__(self) -> None:
        object.__setattr__(self, "arl0", tuple(self.arl0))
        low, high = ARL0_RANGE
        if len(self.arl0) != 3 or not low <= self.arl0[0] <= self.arl0[1] <= self.arl0[2] <= high:
            raise ValueError(
                f"The ARL0 targets of {self.name} must lie between {low} and {high:,} steps, "
                "and must not fall from watch to alarm to severe."
            )
        if self.is_drought:
            if self.window != SPI_DAYS or not -3 <= self.threshold < 0:
                raise ValueError(f"A drought needs a window of {SPI_DAYS} days and an SPI threshold from -3 up to 0.")
        elif not (1 <= self.window <= LONGEST_WINDOW and 0 < self.threshold < math.inf):
            raise ValueError(f"{self.name} needs a window of 1 to {LONGEST_WINDOW} steps and a threshold above 0 mm.")

    @property
    def is_drought(self) -> bool:
        return self.name == "drought"


# In the order of a record's hazard slots.
HAZARDS: dict[StepName, tuple[Hazard, ...]] = {
    "hourly": (
        Hazard("flood", 50.0, 3, (250, 1000, 5000), 12, 12, 0, well_ahead=2, horizon=2, hold=3, quiet=12),
        Hazard("long_rain", 200.0, 24, (500, 2000, 8000), 24, 24, 0, well_ahead=6, horizon=12, hold=6, quiet=12),
    ),
    "daily": (
        Hazard("drought", -1.0, SPI_DAYS, (250, 500, 2500), 30, 30, 30, well_ahead=7, horizon=14, hold=5, quiet=10),
        Hazard("flood", 80.0, 1, (150, 500, 2500), 3, 2, 0, well_ahead=1, horizon=2, hold=1, quiet=2),
    ),
}


def event_steps(hazard: Hazard, observed: np.ndarray) -> np.ndarray:
    """Where an event's condition holds, with hindsight: a drought is seen on its second day, a day after it began."""
    return observed | np.r_[observed[1:], False] if hazard.is_drought else observed


def onsets(flag: np.ndarray, gap: int) -> np.ndarray:
    """The positions where `flag` holds and has not held within the `gap` steps before."""
    at = np.flatnonzero(flag)
    return at[np.diff(at, prepend=-gap - 1) > gap]


def under_way(flag: np.ndarray, gap: int) -> np.ndarray:
    """`flag`, with its lulls of up to `gap` steps filled in."""
    position = np.arange(len(flag), dtype=float)
    previous = np.maximum.accumulate(np.where(flag, position, -np.inf))
    following = np.minimum.accumulate(np.where(flag, position, np.inf)[::-1])[::-1]
    return following - previous <= gap
