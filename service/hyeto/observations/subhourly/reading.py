"""Stored parts as arrays, for the alarm between hours and for the models."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.observations.arrays import instants, named_columns
from hyeto.observations.batch import row_keys
from hyeto.observations.checks import ON_SUSPICION
from hyeto.observations.quality import GOOD, REJECTED
from hyeto.observations.subhourly import hours
from hyeto.observations.variables import FLOW, LEVEL

_STATION_HOURS_AT_ONCE = 500_000

_RAIN = f"""station_pk, time, coalesce(minutes, 0)::int2 AS minutes,
    CASE WHEN quality = {GOOD} THEN coalesce(precip_mm, 'NaN') ELSE 'NaN' END AS precip_mm"""
_EVERY_PART = f"""
    SELECT {_RAIN} FROM unnest(%(pk)s) AS wanted (pk), LATERAL (
        SELECT * FROM subhourly_readings WHERE station_pk = pk AND time BETWEEN %(first)s AND %(last)s OFFSET 0) part
    WHERE minutes IS NOT NULL"""
# Runs of hours that are wet or lack a part, so that each run is one descent of the index.
_NOT_DRY = """
    SELECT pk AS station_pk, time FROM unnest(%(pk)s) AS wanted (pk), LATERAL (
        SELECT time FROM readings WHERE station_pk = pk AND NOT daily
            AND time BETWEEN %(first)s AND %(last)s + interval '1 hour' AND precip_mm IS DISTINCT FROM 0
        UNION ALL
        SELECT date_trunc('hour', last_at) + interval '1 hour' FROM subhourly_series
        WHERE station_pk = pk AND hour_due_at IS NOT NULL) hour"""
_PARTS_OF_RUNS = f"""
    SELECT {_RAIN} FROM unnest(%(run_pk)s, %(after)s, %(until)s) AS run (pk, after, until), LATERAL (
        SELECT * FROM subhourly_readings WHERE station_pk = pk AND time > after AND time <= until OFFSET 0) part
    WHERE minutes IS NOT NULL AND time BETWEEN %(first)s AND %(last)s"""
_FLAGGED_HOURS = f"""
    SELECT station_pk, time, quality, coalesce(flag = ANY(%(suspicion)s), false) AS on_suspicion
    FROM readings WHERE station_pk = ANY(%(pk)s) AND NOT daily AND quality > {GOOD}
        AND time BETWEEN %(first)s - interval '1 hour' AND %(last)s + interval '1 hour'"""
_RIVER = """
    SELECT station_pk, time, coalesce(flow_m3s, 'NaN') AS flow_m3s, coalesce(level_m, 'NaN') AS level_m
    FROM subhourly_readings WHERE station_pk = ANY(%(pk)s) AND time BETWEEN %(first)s AND %(last)s
        AND coalesce(flow_m3s, level_m) IS NOT NULL ORDER BY station_pk, time"""


@dataclass(frozen=True)
class Parts:
    """Amounts of rain in order of station and time. Each fell in the `minutes` up to `time_s`."""

    station_pk: np.ndarray
    time_s: np.ndarray  # seconds since 1970
    minutes: np.ndarray  # up to 180, after a gap in a counter
    precip_mm: np.ndarray  # NaN where it is impossible, disowned, or covered by a later part
    hour_s: np.ndarray  # the end of the hour that it counts towards
    hour_quality: np.ndarray  # of that hour; good while it is in progress
    on_suspicion: np.ndarray  # that hour was rejected by a check that may be wrong


@dataclass(frozen=True)
class Samples:
    """A river's readings in order of station and time, with NaN where one is missing or impossible."""

    station_pk: np.ndarray
    time_s: np.ndarray
    flow_m3s: np.ndarray
    level_m: np.ndarray


def read(
    connection: sa.Connection,
    station_pks: Sequence[int] | np.ndarray,
    first_s: int,
    last_s: int,
    *,
    skip_dry_hours: bool = False,
) -> Parts:
    """The stations' parts stamped from `first_s` to `last_s`.

    With `skip_dry_hours`, the parts of hours whose `precip_mm` is 0 are left out, which is several times faster.
    """
    pks = np.unique(np.asarray(station_pks, np.int32))
    at_once = max(_STATION_HOURS_AT_ONCE // ((last_s - first_s) // 3600 + 1 or 1), 1)
    blocks = [
        _read(connection, pks[at : at + at_once], first_s, last_s, skip_dry_hours)
        for at in range(0, max(len(pks), 1), at_once)
    ]
    return Parts(**{name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]})


def read_river(
    connection: sa.Connection, station_pks: Sequence[int] | np.ndarray, first_s: int, last_s: int
) -> Samples:
    """The stations' samples of flow and level stamped from `first_s` to `last_s`."""
    dtypes = {"station_pk": "int32", "time": "time", "flow_m3s": "float64", "level_m": "float64"}
    found = named_columns(connection, _RIVER, dtypes, **_bounds(np.asarray(station_pks, np.int32), first_s, last_s))
    flow_m3s, level_m = (
        np.where((found[v.column] >= v.least) & (found[v.column] <= v.most), found[v.column], np.nan)
        for v in (FLOW, LEVEL)
    )
    return Samples(found["station_pk"], found["time"], flow_m3s, level_m)


def _read(
    connection: sa.Connection, pks: np.ndarray, first_s: int, last_s: int, skip_dry_hours: bool
) -> dict[str, np.ndarray]:
    bounds = _bounds(pks, first_s, last_s)
    dtypes = {"station_pk": "int32", "time": "time", "minutes": "int16", "precip_mm": "float64"}
    if skip_dry_hours:
        wanted = named_columns(connection, _NOT_DRY, {"station_pk": "int32", "time": "time"}, **bounds)
        wanted_keys = np.unique(row_keys(wanted["station_pk"], wanted["time"]))
        found = named_columns(connection, _PARTS_OF_RUNS, dtypes, **bounds, **_runs(wanted))
    else:
        found = named_columns(connection, _EVERY_PART, dtypes, **bounds)
    order = np.argsort(row_keys(found["station_pk"], found["time"]), kind="stable")
    pk, time_s, minutes, rain_mm = (found[name][order] for name in dtypes)
    minutes = minutes.astype(np.int64)
    usable = np.flatnonzero(np.isfinite(rain_mm))
    rain_mm[usable[hours.overlapped(pk[usable], time_s[usable], minutes[usable])]] = np.nan
    hour_s = hours.hour_of(time_s, minutes)
    keys = row_keys(pk, hour_s)

    dtypes = {"station_pk": "int32", "time": "time", "quality": "int16", "on_suspicion": "bool"}
    flagged = named_columns(connection, _FLAGGED_HOURS, dtypes, suspicion=list(ON_SUSPICION), **bounds)
    flagged_keys, rejected = row_keys(flagged["station_pk"], flagged["time"]), flagged["quality"] == REJECTED
    parts = {
        "station_pk": pk,
        "time_s": time_s,
        "minutes": minutes,
        "precip_mm": rain_mm,
        "hour_s": hour_s,
        "hour_quality": np.isin(keys, flagged_keys).astype(np.int8) + np.isin(keys, flagged_keys[rejected]),
        "on_suspicion": np.isin(keys, flagged_keys[rejected & flagged["on_suspicion"]]),
    }
    kept = np.isin(keys, wanted_keys) if skip_dry_hours else slice(None)
    return {name: column[kept] for name, column in parts.items()}


def _runs(wanted: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Stretches that hold the stamps of all the hours' parts. A part's stamp may be half an hour past its hour."""
    order = np.lexsort((wanted["time"], wanted["station_pk"]))
    pk, hour_s = wanted["station_pk"][order], wanted["time"][order]
    starts = (np.diff(pk, prepend=-1) != 0) | (np.diff(hour_s, prepend=0) > 3600)
    after_s, until_s = hour_s[starts] - 3600, hour_s[np.roll(starts, -1)] + 1800
    return {"run_pk": pk[starts], "after": instants(after_s), "until": instants(until_s)}


def _bounds(pks: np.ndarray, first_s: int, last_s: int) -> dict[str, object]:
    first, last = (clock.EPOCH + timedelta(seconds=int(end_s)) for end_s in (first_s, last_s))
    return {"pk": pks, "first": first, "last": last}
