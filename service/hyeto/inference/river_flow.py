"""The flow at each track's river gauge: as it was read, or from the level by the basin's rating table."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.inference.tracks import Track
from hyeto.observations import arrays
from hyeto.observations.quality import DOUBTFUL, REJECTED
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.river import rating
from rmrnn.steps import StepName

_FEWEST_HOURS = 18  # for a day's mean
_SOUND, _DOUBTED, _FROZEN = 0, 1, 2

# {name} is flow or level, and {column} its column.
_READINGS = f"""
    SELECT station_pk, time, {{column}} AS value,
           CASE WHEN {{name}}_flag = 'frozen' THEN {_FROZEN} WHEN {{name}}_quality = {DOUBTFUL} THEN {_DOUBTED}
                ELSE {_SOUND} END AS mark
    FROM unnest(%(stations)s) w (pk), LATERAL (
        SELECT * FROM readings WHERE station_pk = w.pk AND daily = %(daily)s AND time >= %(first)s AND time < %(stop)s
        OFFSET 0) r
    WHERE {{column}} IS NOT NULL AND {{name}}_quality IS DISTINCT FROM {REJECTED}
"""
_READ = {"station_pk": "int32", "time": "time", "value": "float64", "mark": "int32"}
_NEWEST = """
    SELECT t.id AS track, r.step = 'daily' AS daily, newest
    FROM tracks t JOIN series r ON r.station_pk = t.river_pk AND (r.step = 'hourly' OR t.step = 'daily'),
         greatest(r.last_flow_at, CASE WHEN t.rating IS NOT NULL THEN r.last_level_at END) newest
    WHERE t.id = ANY(%(tracks)s) AND newest IS NOT NULL
"""


def read(connection: sa.Connection, tracks: Sequence[Track], steps: range) -> RiverGauges | None:
    """The tracks' rivers over `steps`, or None if none has one. Daily tracks must share a time zone.

    A day is its own reading, or else the mean of at least 18 of its hours.
    """
    if not any(track.river_pk for track in tracks):
        return None
    flow_m3s, mark = _at_step(connection, tracks, tracks[0].step, steps)
    if tracks[0].step == "daily" and (lacking := np.isnan(flow_m3s)).any():
        days_m3s, days_mark = _days_from_hours(connection, tracks, steps)
        flow_m3s, mark = np.where(lacking, days_m3s, flow_m3s), np.where(lacking, days_mark, mark)
    area_km2 = np.array([track.river_area_km2 for track in tracks], dtype=float)
    return RiverGauges(flow_m3s, mark != _SOUND, mark == _FROZEN, area_km2, [t.river_station or "" for t in tracks])


def newest_steps(connection: sa.Connection, tracks: Sequence[Track]) -> np.ndarray:
    """[B] each track's newest step that its river gauge has finished reporting; NaN where there is none."""
    newest = np.full(len(tracks), np.nan)
    positions = {track.id: position for position, track in enumerate(tracks) if track.river_pk}
    if positions:
        columns = {"track": "int32", "daily": "bool", "newest": "time"}
        found = arrays.columns(connection, _NEWEST, columns, tracks=np.array(list(positions), np.int32))
        at, step = np.array([positions[track] for track in found[0].tolist()], int), tracks[0].step
        steps = found[2] // np.where(found[1], 86_400, 3600)
        for row in np.flatnonzero(~found[1] & (step == "daily")):
            steps[row] = tracks[at[row]].step_ending(clock.stamp("hourly", steps[row]))
        np.fmax.at(newest, at, steps)
    return newest


def _at_step(
    connection: sa.Connection, tracks: Sequence[Track], step: StepName, steps: range
) -> tuple[np.ndarray, np.ndarray]:
    """Flows and marks [T, B]. A flow that was read comes before a rated level."""
    flow_m3s, mark = _column(connection, [track.river_pk or 0 for track in tracks], "flow_m3s", step, steps)
    if rated := [position for position, track in enumerate(tracks) if track.rating]:
        level_m, level_mark = _column(connection, [tracks[at].river_pk or 0 for at in rated], "level_m", step, steps)
        for column, at in enumerate(rated):
            lacking = np.isnan(flow_m3s[:, at])
            flow_m3s[lacking, at] = rating.flow_m3s(tracks[at].rating or (), level_m[lacking, column])
            mark[lacking, at] = level_mark[lacking, column]
    return flow_m3s, mark


def _column(
    connection: sa.Connection, station_pks: list[int], column: str, step: StepName, steps: range
) -> tuple[np.ndarray, np.ndarray]:
    stations, taken = np.unique(np.array(station_pks, np.int32), return_inverse=True)
    bounds = {"daily": step == "daily", "first": clock.stamp(step, steps.start), "stop": clock.stamp(step, steps.stop)}
    statement = _READINGS.format(column=column, name=column.partition("_")[0])
    rows = arrays.named_columns(connection, statement, _READ, stations=stations, **bounds)
    at = (
        rows["time"] // int(clock.LENGTH[step].total_seconds()) - steps.start,
        stations.searchsorted(rows["station_pk"]),
    )
    values, marks = np.full((len(steps), len(stations)), np.nan), np.zeros((len(steps), len(stations)), np.int8)
    values[at], marks[at] = rows["value"], rows["mark"]
    return values[:, taken], marks[:, taken]


def _days_from_hours(connection: sa.Connection, tracks: Sequence[Track], days: range) -> tuple[np.ndarray, np.ndarray]:
    """A day has the least of its hours' marks: it is frozen only if all of them are."""
    ends = np.array(
        [clock.index_of("hourly", tracks[0].valid_time(day)) + 1 for day in range(days.start - 1, days.stop)]
    )
    flow_m3s, mark = _at_step(connection, tracks, "hourly", range(ends[0], ends[-1]))
    starts, known = ends[:-1] - ends[0], np.isfinite(flow_m3s)
    hours = np.add.reduceat(known, starts, dtype=int)
    means_m3s = np.add.reduceat(np.nan_to_num(flow_m3s), starts) / np.where(hours >= _FEWEST_HOURS, hours, np.nan)
    return means_m3s, np.minimum.reduceat(np.where(known, mark, _FROZEN), starts) * (hours >= _FEWEST_HOURS)
