"""Noticing a running total that is sent as if it were amounts."""

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import instants, named_columns
from hyeto.observations.batch import row_keys
from hyeto.observations.spans import Spans

_LOOKED_AT = 12  # each station's newest readings
_NEWEST = f"""
    SELECT pk, time, precip_mm, impossible FROM unnest(%(pk)s, %(last)s) AS given (pk, last), LATERAL (
        SELECT * FROM (
            (SELECT time, precip_mm, quality > 0 AS impossible FROM subhourly_readings
             WHERE station_pk = pk AND time <= last AND time > last - interval '12 hours'
                AND precip_mm IS NOT NULL AND counter_mm IS NULL ORDER BY time DESC LIMIT {_LOOKED_AT})
            UNION ALL
            (SELECT time, precip_mm, coalesce(flag = 'range', false) FROM readings
             WHERE station_pk = pk AND NOT daily AND time <= last AND time > last - interval '12 hours'
                AND precip_mm IS NOT NULL AND interval_minutes IS NULL)
        ) either ORDER BY time DESC LIMIT {_LOOKED_AT}) newest"""


def find(connection: sa.Connection, given: Spans) -> list[int]:
    """The keys of the stations whose rain, up to the end of their span, looks like a running total."""
    if not len(given.pk):
        return []
    dtypes = {"pk": "int32", "time": "time", "precip_mm": "float64", "impossible": "bool"}
    found = named_columns(connection, _NEWEST, dtypes, pk=given.pk, last=instants(given.last_s))
    order = np.argsort(row_keys(found["pk"], found["time"]))
    pk, rain_mm, impossible = (found[name][order] for name in ("pk", "precip_mm", "impossible"))
    starts = np.flatnonzero(np.diff(pk, prepend=-1))
    ends = np.r_[starts[1:], len(pk)][: len(starts)]
    return [
        int(pk[start])
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
        if rain_mm[end - 1] > 0 and _never_falls(rain_mm[start:end], bool(impossible[end - 1]))
    ]


def _never_falls(rain_mm: np.ndarray, impossible: bool) -> bool:
    """Rain falls back as often as it rises. A total climbs and then holds, or creeps up from a large number."""
    falls = np.flatnonzero((np.diff(rain_mm) < 0) | (rain_mm[:-1] <= 0))
    run_mm = rain_mm[falls[-1] + 1 :] if len(falls) else rain_mm
    rises = int((np.diff(run_mm) > 0).sum())
    holds = len(run_mm) - 1 - rises
    large = len(run_mm) >= 3 and (impossible or (run_mm[0] >= 50 and rises > 0 and run_mm[-1] < 1.5 * run_mm[0]))
    return bool(large or (run_mm[-1] >= 3 and (rises >= 5 or (rises >= 2 and holds >= 3))))
