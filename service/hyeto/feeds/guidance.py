"""A weather model's rain forecast for a basin: stored as it was issued, and served as it was, too."""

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
from hyeto.db.connection import driver, notify, query, query_as
from hyeto.feeds import grids
from hyeto.feeds.parsed import Place, RainForecast
from rmrnn.guidance.runs import FRESH_H
from rmrnn.steps import LEADS, StepName

MODEL = "ECMWF IFS"
CHANNEL = "scheduler"

_HOUR = timedelta(hours=1)
PUBLISHED_AFTER = timedelta(hours=8)
_NEAR_DEGREES = 0.3
# A window raises `watch` if it ends within so long. Further out, a global model cannot place a small basin's storm.
_WATCHED_HOURS: dict[StepName, int] = {"hourly": 48, "daily": 72}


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
class StoredRun:
    """Running totals at `hours` after `run_time`. NaN says that the rain since the hour before is not known."""

    run_time: datetime
    received_at: datetime
    hours: Sequence[int]
    totals_mm: Sequence[float]

    def total_mm(self, start: datetime, end: datetime) -> float | None:
        """The rain expected between two instants; None if the run does not cover them."""
        first, last = ((moment - self.run_time) / _HOUR for moment in (start, end))
        if first < 0 or last > self.hours[-1]:
            return None
        steps = zip(pairwise((0, *self.hours)), self.totals_mm, strict=True)
        if any(math.isnan(total_mm) and begin < last and first < stop for (begin, stop), total_mm in steps):
            return None
        # Packing can make a running total dip.
        running_mm = np.fmax.accumulate([0, *self.totals_mm])
        before_mm, after_mm = np.interp([first, last], [0, *self.hours], running_mm)
        return round(float(after_mm - before_mm), 2)

    def over(self, threshold_mm: float, window: int, step: StepName, now: datetime) -> dict[datetime, float]:
        """By their ends, the windows of so many steps in which the run expects more than the threshold, soon."""
        if not any(total_mm > threshold_mm for total_mm in self.totals_mm):
            return {}
        this_hour, length = clock.stamp("hourly", clock.index_of("hourly", now)), window * clock.LENGTH[step]
        ends = (this_hour + hours * _HOUR for hours in range(1, _WATCHED_HOURS[step] + 1))
        return {end: total_mm for end in ends if (total_mm := self.total_mm(end - length, end) or 0) > threshold_mm}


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
    totals_mm = {span: run.total_mm(*span) for span in pairwise(edges)}
    periods = [GuidancePeriod(*span, total_mm) for span, total_mm in totals_mm.items() if total_mm is not None]
    return Guidance(MODEL, run.run_time, run.received_at, start, leads, periods)


def run_at(connection: sa.Connection, basin_id: str, moment: datetime) -> StoredRun | None:
    """The newest run that had been received by `moment` and had not yet run out."""
    return query_as(
        StoredRun,
        connection,
        """SELECT run_time, received_at, hours, totals_mm FROM guidance_runs
           WHERE basin_id = %(basin)s AND run_time BETWEEN %(at)s - interval '16 days' AND %(at)s
               AND received_at <= %(at)s AND run_time + hours[cardinality(hours)] * interval '1 hour' > %(at)s
           ORDER BY run_time DESC LIMIT 1""",
        {"basin": basin_id, "at": moment},
    ).fetchone()


def received(connection: sa.Connection, basin_id: str) -> list[StoredRun]:
    """All of a basin's runs, in the order in which they came."""
    return query_as(
        StoredRun,
        connection,
        """SELECT run_time, received_at, hours, totals_mm FROM guidance_runs
           WHERE basin_id = %s ORDER BY received_at, run_time""",
        (basin_id,),
    ).fetchall()


def keep(
    connection: sa.Connection, run_time: datetime, received_at: datetime, totals_mm: Mapping[str, Mapping[int, float]]
) -> None:
    """Store each basin's running totals by the hour of the run. A stored step stays as it was issued."""
    stored = query(connection, "SELECT basin_id, hours, totals_mm FROM guidance_runs WHERE run_time = %s", (run_time,))
    held = {row.basin_id: dict(zip(row.hours, row.totals_mm, strict=True)) for row in stored}
    runs = []
    for basin, given in totals_mm.items():
        before = held.get(basin, {})
        steps = {hours: mm for hours, mm in given.items() if hours and not math.isnan(mm)} | before
        # Totals that go on after a gap do not count from the run's start, so they cannot be mixed with these.
        if len(steps) > len(before) and not any(map(math.isnan, before.values())):
            runs.append(
                (basin, StoredRun(run_time, received_at, sorted(steps), [steps[hours] for hours in sorted(steps)]))
            )
    write(connection, runs)


def write(connection: sa.Connection, runs: Sequence[tuple[str, StoredRun]], *, republished: bool = False) -> None:
    """Store each basin's run in the place of any earlier copy, and have the forecasts that may use it made again.

    A copy keeps the time at which the first was received, unless it was `republished`.
    """
    raw = driver(connection)
    raw.cursor().executemany(
        """INSERT INTO guidance_runs AS old (basin_id, run_time, received_at, hours, totals_mm, judged)
           SELECT id, %(run_time)s, %(received_at)s, %(hours)s, %(totals_mm)s, %(run_time)s < now() - interval '16 days'
           FROM basins WHERE id = %(basin)s
           ON CONFLICT (basin_id, run_time) DO UPDATE
           SET hours = excluded.hours, totals_mm = excluded.totals_mm, judged = excluded.judged,
               received_at = CASE WHEN %(republished)s THEN excluded.received_at ELSE old.received_at END""",
        [vars(run) | {"basin": basin, "republished": republished} for basin, run in runs],
    )
    # Only the newest step: the earlier ones stay as they were issued, however many past runs come in.
    woken = raw.execute(
        """INSERT INTO pending (track_id, earliest, daily)
           SELECT DISTINCT s.track_id, s.valid_time, false
           FROM unnest(%s::text[], %s::timestamptz[], %s::timestamptz[]) run(basin_id, run_time, received_at)
           JOIN tracks t USING (basin_id) JOIN track_states s ON s.track_id = t.id
           WHERE s.valid_time BETWEEN run.received_at AND run.run_time + %s""",
        (
            [basin for basin, _ in runs],
            [run.run_time for _, run in runs],
            [run.received_at for _, run in runs],
            FRESH_H * _HOUR,
        ),
    )
    if woken.rowcount:
        notify(connection, "worker")
    notify(connection, CHANNEL)


def keep_imported(connection: sa.Connection, forecasts: Sequence[RainForecast]) -> str:
    """Give each basin that names the feed the cell at its centre; or those at a chosen place, that cell."""
    basins = query(
        connection,
        """SELECT id, lat, lon, definition -> 'feeds' AS feeds FROM basins
           WHERE lat IS NOT NULL AND NOT simulated""",
    ).fetchall()
    by_run: dict[datetime, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for forecast in forecasts:
        chosen = forecast.only_at
        for basin in basins:
            centre = Place(basin.lat, basin.lon)
            if _is_near(centre, chosen) if chosen else forecast.feed in (basin.feeds or ()):
                by_run[forecast.run_time][basin.id][forecast.hours] = forecast.total_mm(chosen or centre)
    for run_time, totals_mm in by_run.items():
        keep(connection, run_time, min(clock.now(), run_time + PUBLISHED_AFTER), totals_mm)
    served = sorted({basin for totals_mm in by_run.values() for basin in totals_mm})
    if not served:
        return "No basin is there that takes guidance, so the forecast was not stored: add the basin first."
    listed = ", ".join(served[:8]) + (f" and {len(served) - 8:,} more" if len(served) > 8 else "")
    return f"Guidance from the run of {max(by_run):%Y-%m-%d %H:%M} UTC was stored for {listed}."


def _is_near(centre: Place, chosen: Place) -> bool:
    return math.hypot(centre.lat - chosen.lat, grids.degrees_east(centre.lon, chosen.lon)) <= _NEAR_DEGREES
