"""Which of a basin's gauges were reporting at a step, and which were flagged."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, get_args

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import mismatches
from hyeto.console.basin.view import BasinView
from hyeto.console.maps import markers
from hyeto.console.maps.markers import Map
from hyeto.db.connection import query
from hyeto.inference.tracks import Track
from rmrnn.features.gauges import INSIDE

WINDOW = {"hourly": 24, "daily": 7}

Condition = Literal["rejected", "doubtful", "silent", "reporting", "retired"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
_RETIRED_AFTER = timedelta(days=30)

# A daily track can read hourly gauges. Stations with one site are one instrument: the last heard stands for it.
_GAUGES = """
    SELECT DISTINCT ON (m.site) s.id, coalesce(s.name, s.id) AS name, s.lat, s.lon, kind.daily, newest.time AS heard,
           s.retired_at < %(end)s + %(step)s AS retired, recent.*
    FROM members m JOIN stations s ON s.pk = m.station_pk
    JOIN series r ON r.station_pk = s.pk AND (r.step = 'hourly' OR %(daily)s),
    LATERAL (SELECT r.step = 'daily' AS daily, CASE r.step WHEN 'daily' THEN %(stamp)s ELSE %(end)s END AS last) kind,
    LATERAL (SELECT time FROM readings
             WHERE station_pk = s.pk AND daily = kind.daily AND time <= kind.last AND precip_mm IS NOT NULL
             ORDER BY time DESC LIMIT 1) newest,
    LATERAL (SELECT sum(precip_mm) FILTER (WHERE quality < 2 AND time > kind.last - %(step)s) AS step_mm,
                    sum(precip_mm) FILTER (WHERE quality < 2) AS window_mm,
                    count(precip_mm) FILTER (WHERE quality < 2) AS readings,
                    max(quality) AS quality, (array_agg(flag ORDER BY quality DESC, time DESC))[1] AS flag
             FROM readings WHERE station_pk = s.pk AND daily = kind.daily
               AND time > kind.last - %(window)s AND time <= kind.last) recent
    WHERE m.track_id = %(track)s AND m.role = %(inside)s ORDER BY m.site, newest.time DESC
"""


@dataclass(frozen=True)
class Gauge:
    id: str
    name: str
    lat: float | None
    lon: float | None
    condition: Condition
    flag: str | None
    last_heard: datetime
    step_mm: float | None
    window_mm: float | None
    whole: bool  # no reading is missing from `window_mm`


def values(view: BasinView) -> dict[str, Any]:
    track, status, drawn = view.shown.track, view.status, None
    found = at_step(view.connection, track, view.shown.index)
    if track.lat is not None and track.lon is not None:
        placed = [
            markers.gauge(gauge, gauge.window_mm, view.words, whole=gauge.whole, condition=gauge.condition)
            for gauge in reversed(found)
            if gauge.lat is not None and gauge.lon is not None
        ]
        centre, area = (track.lat, track.lon), view.definition.area
        drawn = Map(
            [[markers.basin(status.basin, status.name, status.state, area, centre, view.words)]], placed, least_km=60
        )
    return {
        "gauges": found,
        "conditions": Counter(gauge.condition for gauge in found),
        "gauge_window": f"{WINDOW[track.step]}{track.step[0]}",
        "map": drawn,
        "mismatches": [] if view.moment else mismatches.of_basin(view.connection, view.definition),
        "approximate": view.definition.area.approximate,
    }


def at_step(connection: sa.Connection, track: Track, index: int) -> list[Gauge]:
    """The flagged and the silent first, then the wettest. A gauge that started later is left out."""
    length = clock.LENGTH[track.step]
    window = WINDOW[track.step] * length
    values = {"track": track.id, "inside": INSIDE, "daily": track.step == "daily", "step": length, "window": window}
    times = {"stamp": clock.stamp(track.step, index), "end": track.valid_time(index)}
    gauges = []
    for row in query(connection, _GAUGES, values | times):
        condition: Condition = "silent" if row.step_mm is None else "reporting"
        if row.quality:
            condition = "doubtful" if row.quality == 1 else "rejected"
        heard = track.valid_time(clock.index_of("daily", row.heard)) if row.daily else row.heard
        if row.retired or times["end"] - heard > _RETIRED_AFTER:
            condition = "retired"
        flag, whole = (
            row.flag if row.quality else None,
            row.readings * clock.LENGTH["daily" if row.daily else "hourly"] >= window,
        )
        gauges.append(
            Gauge(row.id, row.name, row.lat, row.lon, condition, flag, heard, row.step_mm, row.window_mm, whole)
        )
    return sorted(gauges, key=lambda gauge: (CONDITIONS.index(gauge.condition), -(gauge.window_mm or 0), gauge.id))
