"""Guidance over a basin's thresholds raises `watch`."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.basins import registry
from hyeto.db.connection import Database, driver
from hyeto.feeds import guidance
from hyeto.feeds.guidance import Run
from rmrnn.steps import StepName

# A total counts if its window ends within this long. Further out, a global model cannot place a small basin's storm.
HORIZON: dict[StepName, timedelta] = {"hourly": timedelta(hours=48), "daily": timedelta(hours=72)}

_HOUR = timedelta(hours=1)


def judge_new(database: Database) -> bool:
    """Judge one basin's new guidance, and say whether there was any."""
    with database.begin() as connection:
        taken = (
            driver(connection)
            .execute(
                """UPDATE guidance_runs SET judged = true WHERE (basin_id, run_time) =
                   (SELECT basin_id, run_time FROM guidance_runs WHERE NOT judged LIMIT 1 FOR UPDATE SKIP LOCKED)
               RETURNING basin_id"""
            )
            .fetchone()
        )
        if taken and (run := guidance.run_at(connection, taken[0], clock.now())):
            _judge(connection, taken[0], run)
    return taken is not None


def _judge(connection: sa.Connection, basin_id: str, run: Run) -> None:
    definition = registry.get(connection, basin_id)
    watched = dict(driver(connection).execute("SELECT step, hazards FROM tracks WHERE basin_id = %s", (basin_id,)))
    # In one order for every basin, since each call locks its track.
    for step in sorted(definition.tracks, reverse=True):
        for hazard in definition.hazards(step):
            if hazard.of_heavy_rain and hazard.name in watched[step]:
                totals_mm = _totals_mm(run, hazard.window * clock.LENGTH[step], HORIZON[step])
                over = {end: total_mm for end, total_mm in totals_mm.items() if total_mm > hazard.threshold}
                most_mm, until = max(over.values(), default=None), max(over, default=None)
                minimum_levels.guidance(connection, basin_id, hazard.name, most_mm, run.run_time, until)


def _totals_mm(run: Run, window: timedelta, horizon: timedelta) -> dict[datetime, float]:
    """The run's total for each window that is still to end, by its end."""
    this_hour = clock.stamp("hourly", clock.index_of("hourly", clock.now()))
    ends = (this_hour + hours * _HOUR for hours in range(1, horizon // _HOUR + 1))
    return {end: total_mm for end in ends if (total_mm := run.total_mm(end - window, end)) is not None}
