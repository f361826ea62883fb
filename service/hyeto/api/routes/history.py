"""What was issued for a basin, step by step."""

from bisect import bisect_right
from collections import defaultdict
from datetime import datetime, timedelta
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.alarms import grounds
from hyeto.alarms.state import SERIOUSNESS, Defect, GaugeCount, State, Thresholds
from hyeto.alarms.status import gauge_count
from hyeto.api.backend import Transaction
from hyeto.api.schemas import parameters, places
from hyeto.api.schemas.figures import figure
from hyeto.api.schemas.paging import Page, SeriesPaging, Window
from hyeto.api.schemas.parameters import BasinId, From, Span, Step, To
from hyeto.db.connection import driver, query
from hyeto.inference import issued, reports, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn.nowcast.within_hour import SLOT
from rmrnn.record import has_river
from rmrnn.steps import StepName

router = APIRouter(tags=["Alarms"])

# For each hazard, the times at which a live episode changed, and its level from then on.
_Changes = dict[str, list[tuple[datetime, State]]]
_REPORTS_AFTER = timedelta(days=3)  # the newest step, whose successor may be waiting for gauges


class HazardStep(BaseModel):
    state: State
    statistic: float | None = Field(description="The Shiryaev-Roberts statistic.")
    thresholds: Thresholds
    onset_probability: float | None
    total_mm: float | None = Field(description="Basin rain in the event's window.")
    observed: bool = Field(description="The event's condition held at this step.")


class HistoryStep(BaseModel):
    valid_time: datetime = Field(description="The end of the step.")
    issued_at: datetime
    replayed: bool = Field(description="Computed afterwards from history.")
    precip_mm: float | None = Field(description="Basin rain, as it was known then.", examples=[12.5])
    flow_m3s: float | None = Field(None, description="The river's flow, as it was known then.")
    gauges: GaugeCount
    spi3: float | None
    defect: Defect
    hazards: dict[str, HazardStep]
    model: str


class HistoryReport(BaseModel):
    valid_time: datetime = Field(description="The minute at which gauges reported.")
    issued_at: datetime
    replayed: bool
    hazards: dict[str, HazardStep]


class History(Page[HistoryStep]):
    basin: str = Field(examples=["tamsui"])
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    step: StepName
    reports: list[HistoryReport] = Field(
        description="The flood as it was judged between each of these steps and the next, in rain, where gauges report "
        "more often than hourly."
    )


@router.get("/basins/{id}/history")
def get_history(
    basin_id: BasinId,
    connection: Transaction,
    paging: SeriesPaging,
    step: Step = None,
    first: From = None,
    to: To = None,
    corrected: Annotated[bool, Query(description="Take in the corrections that late readings brought.")] = False,
) -> History:
    """Each step as it was issued, oldest first. With no `from`, the newest 7 days, or 90 on a daily track.

    A step for which nothing was issued is absent.
    """
    track = tracks.find(connection, basin_id, step)
    span = parameters.asked_span(track.step, track.timezone, first, to, _stored(connection, track))
    times, total = _times(connection, track, span, paging)
    items, between = [], []
    if times:
        changes = _changes(connection, track, times[0], times[-1] + _REPORTS_AFTER)
        found = issued.between(connection, track, times[0], times[-1], corrected=corrected)
        items = [_step(track, issue, changes) for issue in found]
        until = (
            times[-1] + _REPORTS_AFTER
            if to is None and times[-1] == _newest(connection, track)
            else times[-1] + timedelta(minutes=59)
        )
        between = _reports(connection, track, found, until, changes, corrected=corrected)
    return History(
        basin=basin_id,
        simulated=places.basin(connection, basin_id).simulated,
        step=track.step,
        items=items,
        reports=between,
        total=total,
        next=paging.next_path(total, **span.pinned()) if total else None,
    )


def _stored(connection: sa.Connection, track: Track) -> range:
    query = "SELECT min(valid_time), max(valid_time) FROM issued WHERE track_id = %s"
    [(first, last)] = driver(connection).execute(query, (track.id,))
    return range(track.step_ending(first), track.step_ending(last) + 1) if first else range(0)


def _times(connection: sa.Connection, track: Track, span: Span, paging: Window) -> tuple[list[datetime], int]:
    if not span.steps:
        return [], 0
    [(times, total)] = driver(connection).execute(
        """WITH steps AS MATERIALIZED (
               SELECT DISTINCT valid_time FROM issued WHERE track_id = %s AND valid_time BETWEEN %s AND %s)
           SELECT ARRAY(SELECT * FROM steps ORDER BY 1 LIMIT %s OFFSET %s), (SELECT count(*) FROM steps)""",
        (track.id, span.end_of(span.steps[0]), span.end_of(span.steps[-1]), paging.limit, paging.offset),
    )
    return times, total


def _changes(connection: sa.Connection, track: Track, first: datetime, last: datetime) -> _Changes:
    changes: _Changes = defaultdict(list)
    for row in query(
        connection,
        """SELECT e.hazard, v.stood_from, CASE WHEN v.type = 'alarm.cleared' THEN 'normal' ELSE v.level END AS level
           FROM episodes e JOIN events v ON v.episode_id = e.id
           WHERE e.basin_id = %s AND NOT e.replayed AND coalesce(e.cleared_at, 'infinity') >= %s AND e.raised_at <= %s
           ORDER BY v.stood_from, v.sequence""",
        (track.basin_id, first, last),
    ):
        changes[row.hazard].append((row.stood_from, row.level))
    return changes


def _newest(connection: sa.Connection, track: Track) -> datetime | None:
    latest = issued.latest(connection, track)
    return latest.valid_time if latest else None


def _reports(
    connection: sa.Connection, track: Track, steps: list[Issue], until: datetime, changes: _Changes, *, corrected: bool
) -> list[HistoryReport]:
    times, hazard, found = [step.valid_time for step in steps], track.hazards[SLOT], []
    if hazard is None or not steps:
        return []
    for report in reports.between(connection, track, times[0], until, corrected_by=clock.now() if corrected else None):
        step = steps[bisect_right(times, report.valid_time) - 1]
        if step.valid_time < report.valid_time:
            hazards = {hazard: _hazard(track, report.over(step), SLOT, changes[hazard])}
            found.append(
                HistoryReport(
                    valid_time=report.valid_time, issued_at=report.issued_at, replayed=report.replayed, hazards=hazards
                )
            )
    return found


def _step(track: Track, issue: Issue, changes: _Changes) -> HistoryStep:
    record = issue.record
    return HistoryStep(
        valid_time=issue.valid_time,
        issued_at=issue.issued_at,
        replayed=issue.replayed,
        precip_mm=figure(record["rain_mm"]),
        flow_m3s=figure(record["flow_m3s"]) if has_river(record) else None,
        gauges=gauge_count(issue),
        spi3=figure(record["spi3"]) if track.step == "daily" else None,
        defect=Defect(
            figure(record["residual"]), figure(record["defect_statistic"]), issue.brief.slots[0].defect_threshold
        ),
        hazards={hazard: _hazard(track, issue, slot, changes[hazard]) for slot, hazard in track.watched},
        model=issue.brief.model,
    )


def _hazard(track: Track, issue: Issue, slot: int, changes: list[tuple[datetime, State]]) -> HazardStep:
    record = issue.record
    states = [grounds.step_state(record["level"][slot], grounds.need(track, issue.brief, slot, record["needs"][slot]))]
    if not grounds.has_data(record)[slot]:
        states.append("no_data")
    # Guidance, or a total seen between steps, can hold a level that the step itself does not show.
    if changed := bisect_right(changes, issue.valid_time, key=lambda change: change[0]):
        states.append(changes[changed - 1][1])
    return HazardStep(
        state=max(states, key=SERIOUSNESS.index),
        statistic=figure(record["statistic"][slot]),
        thresholds=Thresholds(*issue.brief.slots[slot].thresholds),
        onset_probability=figure(record["onset_probability"][slot]),
        total_mm=figure(record["total_mm"][slot]),
        observed=bool(record["observed"][slot]),
    )
