"""A gauge's chart, and its runs of flagged readings."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.api.schemas.series import QUALITIES, Observation, Quality
from hyeto.console.charts import Axis, Chart, Role, Series
from hyeto.db.connection import query_as
from rmrnn.steps import StepName

_LEAST_TOP_MM = 5.0
_ROLES: dict[Quality, Role] = {"good": "good_bars", "doubtful": "doubtful_bars", "rejected": "crosses"}

# Less its number among its like, each reading of an unbroken run has the same time.
_FLAGGED_RUNS = """
    SELECT min(time) AS first, max(time) AS last, count(*) AS readings, max(precip_mm) AS most_mm,
           quality AS rank, flag, overruled
    FROM (SELECT time, precip_mm, quality, flag, overruled IS TRUE AS overruled,
                 time - %(length)s * row_number() OVER (PARTITION BY quality, flag ORDER BY time) AS run
          FROM readings WHERE station_pk = %(station)s AND daily = %(daily)s AND (quality > 0 OR overruled)) flagged
    GROUP BY quality, flag, overruled, run ORDER BY last DESC LIMIT %(limit)s OFFSET %(offset)s
"""


@dataclass(frozen=True)
class GaugeSteps:
    """The steps of one gauge, on the clock that its page shows."""

    step: StepName
    timezone: str

    def valid_time(self, index: int) -> datetime:
        return clock.valid_time(self.step, index, self.timezone)


@dataclass(frozen=True)
class FlaggedRun:
    """Readings in a row that have one quality for one cause. `first` and `last` are their stamps."""

    first: datetime
    last: datetime
    readings: int
    most_mm: float | None
    rank: int
    flag: str | None
    overruled: bool

    @property
    def quality(self) -> Quality:
        return QUALITIES[self.rank]


def flagged_runs(
    connection: sa.Connection, station_pk: int, step: StepName, *, limit: int, offset: int
) -> list[FlaggedRun]:
    """Over the whole record, the newest first. Those that an operator called good are among them."""
    values = {"station": station_pk, "daily": step == "daily", "length": clock.LENGTH[step]}
    return query_as(FlaggedRun, connection, _FLAGGED_RUNS, values | {"limit": limit, "offset": offset}).fetchall()


def rain_chart(axis: Axis, steps: range, observations: list[Observation]) -> Chart:
    """A bar for each reading. A rejected one is a cross, kept within the scale however wild its value."""
    words, series = axis.words, []
    top_mm = 1.1 * max(_LEAST_TOP_MM, *(each.precip_mm or 0 for each in observations))
    for quality, role in _ROLES.items():
        chosen = [(i, each) for i, each in zip(steps, observations, strict=True) if each.quality == quality]
        amounts_mm = np.clip([each.reported_mm or 0 for _, each in chosen], 0, 0.97 * top_mm).tolist()
        hover = [
            words.rain(each.reported_mm) + (f" · {words.name(each.flag)}" if each.flag else "") for _, each in chosen
        ]
        if chosen:
            series.append(Series(role, axis.along([i for i, _ in chosen]), amounts_mm, hover, axis.step_ms))
    known = np.array([np.nan if each.quality == "missing" else 0 for each in observations])
    top = top_mm / words.rain.size
    return Chart(
        [each.in_unit(words.rain) for each in series],
        (axis.at(steps[0] - 1), axis.at(steps[-1])),
        (-0.03 * top, top),
        axis.tick_format,
        gaps=axis.gaps(steps, known),
    )
