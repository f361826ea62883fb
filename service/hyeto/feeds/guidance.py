"""A weather model's rain forecast for a basin: stored as it was issued, and served beside Hyeto's own."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Annotated

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.db.connection import driver, notify
from hyeto.feeds import grids
from hyeto.feeds.parsed import Place, RainForecast
from rmrnn.steps import LEADS, StepName

MODEL = "ECMWF IFS"
CHANNEL = "scheduler"

_HOUR = timedelta(hours=1)
_PUBLISHED_AFTER = timedelta(hours=8)
_NEAR_DEGREES = 0.3


@dataclass(frozen=True)
class GuidanceLead:
    lead: Annotated[str, Field(examples=["6h"])]
    total_mm: Annotated[float | None, Field(description="Null where the run does not reach that far.")]


@dataclass(frozen=True)
class GuidancePeriod:
    start: datetime
    end: datetime
    total_mm: float


@dataclass(frozen=True)
class Guidance:
    """A weather model's rain forecast, averaged over the basin."""

    model: str
    run_time: datetime
    received_at: datetime
    start: Annotated[datetime, Field(description="When the leads begin.")]
    leads: Annotated[list[GuidanceLead], Field(description="The rain of a period is spread evenly over its hours.")]
    periods: Annotated[list[GuidancePeriod], Field(description="The run's own steps, as issued.")]


@dataclass(frozen=True)
class Run:
    run_time: datetime
    received_at: datetime
    hours: Sequence[int]
    totals_mm: Sequence[float]

    def total_mm(self, start: datetime, end: datetime) -> float | None:
        """The rain expected between two instants; None if the run does not cover them."""
        first, last = ((moment - self.run_time) / _HOUR for moment in (start, end))
        if first < 0 or last > self.hours[-1]:
            return None
        # Packing can make a running total dip.
        running_mm = np.maximum.accumulate([0, *self.totals_mm])
        before_mm, after_mm = np.interp([first, last], [0, *self.hours], running_mm)
        return round(float(after_mm - before_mm), 2)


def at(
    connection: sa.Connection,
    basin_id: str,
    step: StepName,
    moment: datetime | None = None,
    *,
    start: datetime | None = None,
) -> Guidance | None:
    """The guidance that stood at `moment`, or now, with totals over the leads of `step` from `start`."""
    moment = moment or clock.now()
    if (run := run_at(connection, basin_id, moment)) is None:
        return None
    start = max(start or clock.stamp("hourly", clock.index_of("hourly", moment)), run.run_time)
    leads = [
        GuidanceLead(f"{lead}{step[0]}", run.total_mm(start, start + lead * clock.LENGTH[step])) for lead in LEADS[step]
    ]
    edges = [run.run_time + hours * _HOUR for hours in (0, *run.hours)]
    periods = [GuidancePeriod(first, last, run.total_mm(first, last) or 0.0) for first, last in pairwise(edges)]
    return Guidance(MODEL, run.run_time, run.received_at, start, leads, periods)


def run_at(connection: sa.Connection, basin_id: str, moment: datetime) -> Run | None:
    """The newest run that had been received by `moment` and had not yet run out."""
    found = driver(connection).execute(
        """SELECT run_time, received_at, hours, totals_mm FROM guidance_runs
           WHERE basin_id = %(basin)s AND run_time BETWEEN %(at)s - interval '16 days' AND %(at)s
               AND received_at <= %(at)s AND run_time + hours[cardinality(hours)] * interval '1 hour' > %(at)s
           ORDER BY run_time DESC LIMIT 1""",
        {"basin": basin_id, "at": moment},
    )
    return next((Run(*row) for row in found), None)


def keep(
    connection: sa.Connection, run_time: datetime, received_at: datetime, totals_mm: Mapping[str, Mapping[int, float]]
) -> None:
    """Store each basin's totals by the hour of the run. A step that is stored already stays as it was issued."""
    raw = driver(connection)
    query = "SELECT basin_id, hours, totals_mm FROM guidance_runs WHERE run_time = %s"
    held = {basin: dict(zip(hours, totals, strict=True)) for basin, hours, totals in raw.execute(query, (run_time,))}
    rows = []
    for basin, given in totals_mm.items():
        steps = {hours: mm for hours, mm in given.items() if hours and not math.isnan(mm)} | held.get(basin, {})
        if steps != held.get(basin, {}):
            rows.append((run_time, received_at, sorted(steps), [steps[hours] for hours in sorted(steps)], basin))
    raw.cursor().executemany(
        """INSERT INTO guidance_runs (basin_id, run_time, received_at, hours, totals_mm, judged)
           SELECT id, %s, %s, %s, %s, false FROM basins WHERE id = %s ON CONFLICT (basin_id, run_time)
           DO UPDATE SET hours = excluded.hours, totals_mm = excluded.totals_mm, judged = false""",
        rows,
    )
    notify(connection, CHANNEL)


def keep_imported(connection: sa.Connection, forecasts: Sequence[RainForecast]) -> str:
    """Give each basin that names the feed the cell at its centre; or those at a chosen place, that cell."""
    query = "SELECT id, lat, lon, definition -> 'feeds' ? 'ifs' FROM basins WHERE lat IS NOT NULL AND NOT simulated"
    basins = driver(connection).execute(query).fetchall()
    by_run: dict[datetime, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for forecast in forecasts:
        chosen = forecast.only_at
        for basin, lat, lon, named in basins:
            if math.hypot(lat - chosen.lat, grids.degrees_east(lon, chosen.lon)) <= _NEAR_DEGREES if chosen else named:
                by_run[forecast.run_time][basin][forecast.hours] = forecast.total_mm(chosen or Place(lat, lon))
    for run_time, totals_mm in by_run.items():
        keep(connection, run_time, min(clock.now(), run_time + _PUBLISHED_AFTER), totals_mm)
    served = sorted({basin for totals_mm in by_run.values() for basin in totals_mm})
    if not served:
        return "No basin is there that takes guidance, so the forecast was not stored: add the basin first."
    listed = ", ".join(served[:8]) + (f" and {len(served) - 8:,} more" if len(served) > 8 else "")
    return f"Guidance from the run of {max(by_run):%Y-%m-%d %H:%M} UTC was stored for {listed}."
