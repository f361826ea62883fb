"""The days by which a daily feed comes late, bridged with IFS's rain.

They go in `bridged_days` and never among the readings, so that nothing can take them for measured rain.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from hyeto import clock
from hyeto.db.connection import notify, query
from hyeto.feeds.failures import NotPublished
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task
from hyeto.providers.ifs import client
from hyeto.providers.ifs.runs import RunReader

LONGEST_DAYS = 25  # a record that is further behind has stopped

_STEP = timedelta(hours=3)
_LAST_REAL_DAYS = """
    SELECT t.basin_id, max(r.last_rain_at) AS last_rain_at
    FROM tracks t JOIN members m ON m.track_id = t.id AND m.role = 0 JOIN series r ON r.station_pk = m.station_pk
    WHERE t.basin_id = ANY(%s) AND t.step = 'daily' AND r.last_rain_at IS NOT NULL GROUP BY t.basin_id"""
_DROP_OVERTAKEN = """
    DELETE FROM bridged_days b USING unnest(%s::text[], %s::date[]) AS record (basin_id, last_day)
    WHERE b.basin_id = record.basin_id AND b.day <= record.last_day"""
_STORE = """
    INSERT INTO bridged_days (basin_id, day, precip_mm, run_time) SELECT id, %s, %s, %s FROM basins WHERE id = %s
    ON CONFLICT (basin_id, day) DO UPDATE SET precip_mm = excluded.precip_mm, run_time = excluded.run_time"""
_WAKE_TRACKS = """
    INSERT INTO pending (track_id, daily) SELECT id, false FROM tracks WHERE basin_id = ANY(%s) AND step = 'daily'"""


def tasks(round_: Round, reader: RunReader, areas: Mapping[str, Sequence[Place]]) -> list[Task]:
    """One task for each day that has ended since a record's last. Basins of one time zone share it."""
    zones = {b.id: b.timezone for b in round_.basins if b.id in areas and any(feed.bridged for feed in b.feeds)}
    with round_.database.begin() as connection:
        last = {row.basin_id: row.last_rain_at.date() for row in query(connection, _LAST_REAL_DAYS, (list(zones),))}
        query(connection, _DROP_OVERTAKEN, (list(last), list(last.values())))
    lacking: dict[tuple[int, str], dict[str, Sequence[Place]]] = defaultdict(dict)
    for basin, last_day in last.items():
        days = range(clock.index_of("daily", last_day) + 1, clock.last_ended("daily", clock.now(), zones[basin]) + 1)
        for day in days if len(days) <= LONGEST_DAYS else ():
            lacking[day, zones[basin]][basin] = areas[basin]
    return [
        Task(
            f"bridging {clock.stamp('daily', day).date()}",
            partial(_bridge, round_, reader, basins, day, zone),
            [f"bridge {signature([basin, zone, *cells])} {day}" for basin, cells in basins.items()],
        )
        for (day, zone), basins in sorted(lacking.items())
    ]


def _bridge(
    round_: Round, reader: RunReader, areas: Mapping[str, Sequence[Place]], day: int, zone: str
) -> timedelta | None:
    """From the last run before the day began, or from the one before that if the archives lack it."""
    start, end = (_nearest_step(clock.valid_time("daily", index, zone)) for index in (day - 1, day))
    newest = start - (start - clock.EPOCH) % client.EVERY
    places = sorted({place for cells in areas.values() for place in cells})

    def total_mm(run: datetime, until: datetime) -> np.ndarray:
        hours = (until - run) // timedelta(hours=1)
        return reader.step(run, hours, ["tp"], places)["tp"] if hours else np.zeros(len(places))

    for run in (newest, newest - client.EVERY):
        try:
            cell_mm = dict(zip(places, np.maximum(total_mm(run, end) - total_mm(run, start), 0), strict=True))
        except NotPublished:
            continue
        with round_.database.begin() as connection:
            for basin, cells in areas.items():
                if np.isfinite(mean_mm := float(np.mean([cell_mm[cell] for cell in cells]))):
                    query(connection, _STORE, (clock.stamp("daily", day).date(), round(mean_mm, 2), run, basin))
            query(connection, _WAKE_TRACKS, (list(areas),))
            notify(connection, "worker")
        return None
    return timedelta(hours=12)


def _nearest_step(moment: datetime) -> datetime:
    return clock.EPOCH + round((moment - clock.EPOCH) / _STEP) * _STEP
