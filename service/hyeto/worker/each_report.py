"""Judges the flood at the reports that have come since a track's newest step.

The step function runs on from the stored state over the hours that have not been stepped. Only its judgements are
kept: the state, and the hour's own forecast, wait for the hour to end.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import store
from hyeto.alarms.episodes import EpisodeTracker
from hyeto.db.connection import query_many
from hyeto.inference import channels, inputs, models, reports
from hyeto.inference.calibrations import InUse
from hyeto.inference.issued import Issue
from hyeto.inference.layout import GaugeLayout
from hyeto.inference.reports import IssuedReport
from hyeto.observations import arrays
from rmrnn import engine, record
from rmrnn.features.gauges import INSIDE
from rmrnn.nowcast.within_hour import SLOT

Recall = Callable[[sa.Connection, Iterable[int | None]], Mapping[int, InUse]]

_OLDEST = timedelta(hours=12)  # an older report is history, and its step will judge it
_MOST_HOURS = 72  # since the newest step

# Each station's newest short reading, and whether it has had rain lately. A dry one costs one look into a small index.
_STATIONS = """
    SELECT w.pk, coalesce(date_part('epoch', s.last_at), 0) AS newest_s,
           EXISTS (SELECT FROM subhourly_readings WHERE station_pk = w.pk AND time > since AND precip_mm > 0)
           OR (s.first_at <= since) IS NOT TRUE
              AND EXISTS (SELECT FROM readings WHERE station_pk = w.pk AND NOT daily AND time > since AND precip_mm > 0)
           AS wet
    FROM unnest(%(stations)s) w (pk) LEFT JOIN subhourly_series s ON s.station_pk = w.pk,
         LATERAL (SELECT least(s.last_at, now()) - interval '4 hours' AS since) lately
    WHERE EXISTS (SELECT FROM subhourly_series WHERE station_pk = ANY(%(stations)s) AND last_at > %(oldest)s)
"""
_STATES = """
    SELECT track_id, stepped_with, head, state, record, expected FROM track_states
    WHERE track_id = ANY(%(tracks)s) AND state IS NOT NULL"""


def judge(connection: sa.Connection, layout: GaugeLayout, recall: Recall) -> dict[int, IssuedReport]:
    """For the layout's tracks, which the caller has locked and stepped. `recall` gives calibrations by id.

    Returns, by track id, the newest report of the highest level. A track without rain has none.
    """
    newest_s, highest = _newest_in_rain(connection, layout), {}
    if not newest_s:
        return {}
    positions = {track.id: position for position, track in enumerate(layout.tracks)}
    states = query_many(connection, _STATES, {"tracks": list(newest_s)})
    held, batches = recall(connection, (row.stepped_with for row in states)), defaultdict(list)
    for row in sorted(states, key=lambda row: positions[row.track_id]):
        steps, its = range(row.head + 1, -(-newest_s[row.track_id] // 3600) + 1), held[row.stepped_with]
        if 0 < len(steps) <= _MOST_HOURS:
            batches[its.model_digest, steps, len(its.calibration.hazards)].append(row)
    for (digest, steps, _), rows in batches.items():
        model, part = models.load(connection, digest), layout.only([positions[row.track_id] for row in rows])
        gauges = inputs.read(connection, part, steps, channels.of(model), guided=False)
        in_use = [held[row.stepped_with] for row in rows]
        found = engine.advance_with_reports(model, [u.calibration for u in in_use], [r.state for r in rows], gauges)[2]
        # A logger that reports between the marks is judged at its own minute.
        newest = np.array([newest_s[row.track_id] // 60 for row in rows])[found["basin"]]
        found["minute"] = np.minimum(found["minute"], newest)
        track_ids = np.array([row.track_id for row in rows])
        reports.write(connection, track_ids, found)
        reports.write(connection, track_ids, found[found["minute"] == newest], reports.CORRECTED)
        _raise_levels(connection, part, rows, in_use, found[found["level"] > 0])
        ranked = np.sort(found, order=["basin", "level", "minute"])
        for judgement in ranked[np.diff(ranked["basin"], append=-1) != 0]:
            highest[rows[judgement["basin"]].track_id] = IssuedReport.of(judgement)
    return highest


def _newest_in_rain(connection: sa.Connection, layout: GaugeLayout) -> dict[int, int]:
    """By track id, the time of the newest short reading inside each basin that watches flood and has rain near it."""
    if layout.tracks[0].step != "hourly":
        return {}
    (stations, taken), oldest = np.unique(layout.station_pk, return_inverse=True), clock.now() - _OLDEST
    dtypes = {"pk": "int32", "newest_s": "float64", "wet": "bool"}
    found = arrays.named_columns(connection, _STATIONS, dtypes, stations=stations, oldest=oldest)
    if not len(found["pk"]):
        return {}
    taken, (newest_s, wet) = np.argsort(found["pk"])[taken], np.zeros((2, len(layout.tracks)))
    np.maximum.at(newest_s, layout.basin, found["newest_s"][taken] * (layout.role == INSIDE))
    np.maximum.at(wet, layout.basin, found["wet"][taken] * 1.0)
    due = np.flatnonzero((wet > 0) & (newest_s > oldest.timestamp())).tolist()
    return {layout.tracks[i].id: int(newest_s[i]) for i in due if layout.tracks[i].hazards[SLOT]}


def _raise_levels(
    connection: sa.Connection, layout: GaugeLayout, states: Sequence[Any], in_use: Sequence[InUse], raised: np.ndarray
) -> None:
    positions = np.unique(raised["basin"]).tolist()
    if not positions:
        return
    stored, trackers = store.load(connection, [layout.tracks[position] for position in positions]), []
    for position in positions:
        track, state = layout.tracks[position], states[position]
        tracker = stored.get((track.id, SLOT)) or EpisodeTracker(track, SLOT)
        [row] = record.unpack(track.step, [state.record], len(track.hazards))
        step = Issue(track.valid_time(state.head), clock.now(), False, state.expected, row, in_use[position].brief)
        for judgement in raised[raised["basin"] == position]:
            tracker.take_report(step, judgement)
        trackers.append(tracker)
    store.save(connection, trackers)
