"""Guidance over a basin's thresholds raises `watch`."""

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.basins import registry
from hyeto.db.connection import Database, driver, query
from hyeto.feeds import guidance
from hyeto.feeds.guidance import StoredRun
from hyeto.inference.calibrations import hazards_in_force

_TAKE = """
    UPDATE guidance_runs SET judged = true WHERE (basin_id, run_time) =
        (SELECT basin_id, run_time FROM guidance_runs WHERE NOT judged LIMIT 1 FOR UPDATE SKIP LOCKED)
    RETURNING basin_id"""


def judge_new(database: Database) -> bool:
    """Judge one basin's new guidance, and say whether there was any."""
    with database.begin() as connection:
        taken = query(connection, _TAKE).fetchone()
        if taken and (run := guidance.run_at(connection, taken.basin_id, clock.now())):
            _judge(connection, taken.basin_id, run)
    return taken is not None


def _judge(connection: sa.Connection, basin_id: str, run: StoredRun) -> None:
    definition = registry.get(connection, basin_id)
    watched = dict(driver(connection).execute("SELECT step, hazards FROM tracks WHERE basin_id = %s", (basin_id,)))
    # In one order for every basin, since each call locks its track.
    for step in sorted(definition.tracks, reverse=True):
        for hazard in hazards_in_force(connection, definition, step):
            if hazard.of_heavy_rain and hazard.name in watched[step]:
                over = run.over(hazard.threshold, hazard.window, step, clock.now())
                most_mm, until = max(over.values(), default=None), max(over, default=None)
                minimum_levels.guidance(connection, basin_id, hazard.name, most_mm, run.run_time, until)
