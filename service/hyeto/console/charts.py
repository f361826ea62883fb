"""Charts as data. static/charts.js draws them, and the style sheet colours them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby
from typing import Literal, Protocol
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from hyeto import clock
from hyeto.console.language import Words, figure
from hyeto.console.units import Unit
from rmrnn.steps import StepName

Role = Literal[
    "edge",
    "outer",
    "inner",
    "median",
    "observed",
    "afterwards",
    "guidance",
    "statistic",
    "bars",
    "later_bars",
    "good_bars",
    "doubtful_bars",
    "crosses",
]

_DECADES_BELOW = 3


@dataclass(frozen=True)
class Series:
    """`outer` and `inner` fill down to the `edge` before them. NaN leaves a gap."""

    role: Role
    x: list[str]
    y: list[float]
    hover: list[str] | None = None
    width_ms: float | None = None

    def in_unit(self, unit: Unit) -> "Series":
        """The series, whose values are metric, in the reader's unit."""
        return replace(self, y=[round(value / unit.size, 3) for value in self.y])


@dataclass(frozen=True)
class Level:
    state: str
    label: str
    value: float


@dataclass(frozen=True)
class RainPanels:
    issued: str
    issued_label: str
    total_label: str
    step_label: str
    step_top_mm: float


@dataclass(frozen=True)
class Chart:
    series: list[Series]
    x_range: tuple[str, str]
    y_range: tuple[float, float]  # powers of ten if logarithmic
    tick_format: str
    logarithmic: bool = False
    levels: list[Level] = field(default_factory=list)
    gaps: list[tuple[str, str]] = field(default_factory=list)
    rain: RainPanels | None = None

    def json(self) -> str:
        return orjson.dumps(self, option=orjson.OPT_SERIALIZE_NUMPY).decode()

    def has(self, role: Role) -> bool:
        return any(series.role == role for series in self.series)


class Timeline(Protocol):
    """The steps of a track, or of a gauge."""

    @property
    def step(self) -> StepName: ...

    @property
    def timezone(self) -> str: ...

    def valid_time(self, index: int) -> datetime: ...


@dataclass(frozen=True)
class Axis:
    """Steps along the bottom of a chart. plotly knows no zones, so it is given the basin's wall clock."""

    track: Timeline
    words: Words

    def wall(self, moment: datetime) -> str:
        return f"{moment.astimezone(ZoneInfo(self.track.timezone)):%Y-%m-%d %H:%M}"

    def at(self, index: int) -> str:
        return self.wall(self.track.valid_time(index))

    def along(self, steps: Sequence[int]) -> list[str]:
        return [self.at(index) for index in steps]

    @property
    def step_ms(self) -> float:
        return clock.LENGTH[self.track.step].total_seconds() * 1000

    @property
    def tick_format(self) -> str:
        day = "%-m/%-d" if self.words.chinese else "%-d %b"
        return f"%H:%M\n{day}" if self.track.step == "hourly" else f"{day}\n%Y"

    def gaps(self, steps: range, values: np.ndarray) -> list[tuple[str, str]]:
        """The stretches of time whose steps have no value."""
        runs = (list(run) for lost, run in groupby(steps, lambda index: np.isnan(values[index - steps[0]])) if lost)
        return [(self.at(run[0] - 1), self.at(run[-1])) for run in runs]


def statistic(
    axis: Axis, steps: range, values: np.ndarray, levels: list[Level], between: Mapping[datetime, float] | None = None
) -> Chart:
    """A statistic against its thresholds, on a log scale. What lies under the scale is drawn along its bottom.

    `between` holds its values at reports between the steps.
    """
    points = dict(between or {}) | {
        axis.track.valid_time(step): value for step, value in zip(steps, values, strict=True)
    }
    times = sorted(points)
    shown = np.array([points[time] for time in times])
    heights = [level.value for level in levels if level.value > 0] or [1.0]
    finite = shown[np.isfinite(shown)]
    bottom = min(heights) / 10**_DECADES_BELOW
    top = max(float(finite.max(initial=0)), *heights)
    low, high = math.log10(np.clip(finite.min(initial=top), bottom, min(heights) / 3)), math.log10(top)
    line = Series(
        "statistic", list(map(axis.wall, times)), np.maximum(shown, bottom).tolist(), [figure(value) for value in shown]
    )
    return _line_chart(axis, steps, values, line, (low - 0.2, high + 0.3), levels, logarithmic=True)


def spi(axis: Axis, steps: range, values: np.ndarray, threshold: float) -> Chart:
    """SPI-3 against the threshold of drought."""
    line = Series("statistic", axis.along(steps), values.tolist(), [f"SPI-3 {value:z.2f}" for value in values])
    reach = max(2.5, float(np.abs(values[np.isfinite(values)]).max(initial=0)) + 0.2)
    levels = [Level("alarm", axis.words.name("drought"), threshold)]
    return _line_chart(axis, steps, values, line, (-reach, reach), levels, logarithmic=False)


def _line_chart(
    axis: Axis,
    steps: range,
    values: np.ndarray,
    line: Series,
    y_range: tuple[float, float],
    levels: list[Level],
    *,
    logarithmic: bool,
) -> Chart:
    x_range = (axis.at(steps[0]), axis.at(steps[-1] + len(steps) // 40 + 1))
    return Chart([line], x_range, y_range, axis.tick_format, logarithmic, levels, axis.gaps(steps, values))
