"""How far each track can go: a step runs when its gauges have reported or its deadline has passed."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from hyeto.db.connection import driver, query
from hyeto.inference import river_flow
from hyeto.inference.layout import GaugeLayout
from rmrnn.features.gauges import INSIDE
from rmrnn.hazards import river_slot

_AWAITED_STEPS = 3  # a gauge that has missed more is not waited for
_HEAVY_MM = 8.0  # in an hour: rain that should not wait for stragglers
_THRESHOLDS = """
    SELECT s.track_id, (c.brief::jsonb -> 'slots' -> %s::int ->> 'threshold')::float8 AS threshold_m3s
    FROM track_states s JOIN calibrations c ON c.id = s.calibration_id WHERE s.track_id = ANY(%s)
"""


def targets(
    connection: sa.Connection, layout: GaugeLayout, now: datetime
) -> tuple[list[int | None], dict[int, datetime]]:
    """Each track's newest step that can run, and by track id when to look again for those that must wait."""
    basin, _, last = layout.inside
    newest = layout.spans[1]
    recent = last >= newest[basin] - _AWAITED_STEPS
    complete = newest.copy()  # No step waits for the river gauge: its flow is taken in when it comes.
    np.fmin.at(complete, basin[recent], last[recent])
    reach = [None if np.isnan(index) else int(index) for index in complete]
    waits: dict[int, datetime] = {}
    behind = np.flatnonzero(complete < newest).tolist()
    hurried = _raining_hard(connection, layout, behind, np.bincount(basin[recent], minlength=len(newest)))
    hurried |= _running_high(connection, layout, behind)
    for position in behind:
        track = layout.tracks[position]
        deadline = timedelta(seconds=track.deadline_s)
        overdue = newest[position] if position in hurried else track.step_ending(now - deadline)
        reach[position] = target = int(min(newest[position], max(complete[position], overdue)))
        if target < newest[position]:
            waits[track.id] = track.valid_time(target + 1) + deadline
    return reach, waits


def _raining_hard(
    connection: sa.Connection, layout: GaugeLayout, positions: list[int], awaited: np.ndarray
) -> set[int]:
    """The waiting tracks where at least two gauges, and half of those awaited, already agree on heavy rain."""
    if not positions or layout.tracks[0].step != "hourly":
        return set()
    series = np.isin(layout.basin, positions) & (layout.role == INSIDE) & (layout.last == layout.spans[1][layout.basin])
    wet = driver(connection).execute(
        """SELECT w.position, count(DISTINCT w.site)
           FROM unnest(%s::int[], %s::int[], %s::text[], %s::float8[]) w(position, pk, site, hour)
           JOIN readings r ON r.station_pk = w.pk AND NOT r.daily AND r.time = to_timestamp(w.hour * 3600)
           WHERE r.quality = 0 AND r.precip_mm >= %s GROUP BY w.position""",
        (
            *(column[series].tolist() for column in (layout.basin, layout.station_pk, layout.site, layout.last)),
            _HEAVY_MM,
        ),
    )
    return {position for position, count in wet if count >= max(2, awaited[position] / 2)}


def _running_high(connection: sa.Connection, layout: GaugeLayout, positions: list[int]) -> set[int]:
    """The waiting tracks whose river is over its threshold in a step that they have not run."""
    ahead = {layout.tracks[at].id: at for at in positions if layout.river_last[at] == layout.spans[1][at]}
    if not ahead:
        return set()
    stored = query(connection, _THRESHOLDS, (river_slot(layout.tracks[0].step), list(ahead))).fetchall()
    alike = defaultdict(list)
    for row in stored:
        at = ahead[row.track_id]
        alike[int(layout.river_last[at]), layout.tracks[at].timezone].append((at, row.threshold_m3s or np.inf))
    high = set()
    for (last, _), group in alike.items():
        river = river_flow.read(connection, [layout.tracks[at] for at, _ in group], range(last, last + 1))
        high |= {
            at for (at, limit), flow in zip(group, river.flow_m3s[0] if river else (), strict=True) if flow > limit
        }
    return high
