"""One gauge: its readings, its flags, its position and its basins."""

from datetime import date, timedelta
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Query, Response
from pydantic import Field

from hyeto import clock
from hyeto.api.backend import Transaction
from hyeto.api.schemas import series, stations
from hyeto.api.schemas.parameters import Span
from hyeto.console import security
from hyeto.console.charts import Axis
from hyeto.console.forms import Attempt, Fields, FormValues
from hyeto.console.gauges import readings, river
from hyeto.console.gauges.readings import GaugeSteps
from hyeto.console.language import Words
from hyeto.console.maps import markers
from hyeto.console.maps.markers import Map
from hyeto.console.page import CurrentRequest, PageRequest
from hyeto.db.connection import query
from rmrnn.steps import PER_DAY, StepName

# The days that a chart can span. It opens on the second.
_DAYS: dict[StepName, tuple[int, ...]] = {"hourly": (2, 7, 30), "daily": (30, 90, 365)}
_RUNS_A_PAGE = 10
_STATION = """
    SELECT *, ARRAY(SELECT step FROM series WHERE station_pk = pk ORDER BY step DESC) AS steps
    FROM stations WHERE pk = %s
"""
# Role 1 is the outer ring, whose gauges are not the basin's own.
_BASINS = """
    SELECT b.id, b.name, b.name_zh, b.timezone, bool_and(m.role = 1) AS nearby
    FROM members m JOIN tracks t ON t.id = m.track_id JOIN basins b ON b.id = t.basin_id
    WHERE m.station_pk = %s GROUP BY b.id ORDER BY nearby, b.id LIMIT 30
"""

router = security.page_router("reader")


class GaugeQuery(Fields):
    step: StepName | None = None
    to: date | None = Field(None, ge=date(1800, 1, 1), le=date(2999, 1, 1))  # the chart's last day
    days: int | None = None
    page: int = Field(1, ge=1, le=10**6)  # of the flags


@router.get("/console/gauges/{station_id:path}")
def gauge(
    request: CurrentRequest, connection: Transaction, station_id: str, asked: Annotated[GaugeQuery, Query()]
) -> Response:
    return render(request, connection, station_id, asked, FormValues.of(), Attempt())


def zone_of(connection: sa.Connection, station_pk: int) -> str:
    """A gauge has no time zone of its own, so its page takes that of its first basin."""
    return next((basin.timezone for basin in query(connection, _BASINS, (station_pk,))), "UTC")


def render(
    request: PageRequest,
    connection: sa.Connection,
    station_id: str,
    asked: GaugeQuery,
    form: FormValues,
    outcome: Attempt,
) -> Response:
    """The page, with the refusal of `form` if there was one."""
    station_pk, _ = stations.find(connection, station_id)
    [station] = query(connection, _STATION, (station_pk,))
    step, stored = stations.stored(connection, station_pk, asked.step)
    # A daily value keeps its station's date, whatever the zone.
    steps = GaugeSteps(step, zone_of(connection, station_pk) if step == "hourly" else "UTC")
    runs = readings.flagged_runs(
        connection, station_pk, step, limit=_RUNS_A_PAGE + 1, offset=(asked.page - 1) * _RUNS_A_PAGE
    )
    placed = [] if station.lat is None else [markers.gauge(station, None, request.words)]
    return request.render(
        "gauge.html",
        outcome.status,
        problem=outcome.problem,
        form=form,
        position=form if "lat" in form.sent else FormValues.of(name=station.name, lat=station.lat, lon=station.lon),
        station=station,
        path=markers.gauge_url(station.id),
        basins=query(connection, _BASINS, (station_pk,)).fetchall(),
        step=step,
        zone=steps.timezone,
        record=[clock.stamp(step, stored[end]) for end in (0, -1) if stored],
        runs=runs[:_RUNS_A_PAGE],
        page=asked.page,
        more=len(runs) > _RUNS_A_PAGE,
        map=Map(gauges=placed, every_gauge=True, least_km=100),
        **(_chart(connection, station_pk, steps, stored, asked, request.words) if stored else {"chart": None}),
    )


def _chart(
    connection: sa.Connection, station_pk: int, steps: GaugeSteps, stored: range, asked: GaugeQuery, words: Words
) -> dict[str, Any]:
    """Unless a day is asked for, it ends now, so that silence shows; or at the last reading, if that is long past."""
    choices = _DAYS[steps.step]
    days = asked.days if asked.days and asked.days in choices else choices[1]
    count, newest = days * PER_DAY[steps.step], clock.last_ended(steps.step, clock.now(), steps.timezone)
    if asked.to:
        midnight = clock.valid_time("daily", clock.index_of("daily", asked.to), steps.timezone)
        last = min(clock.last_ended(steps.step, midnight, steps.timezone), max(newest, stored[-1]))
    else:
        last = max(newest, stored[-1]) if newest - stored[-1] < count // 2 else stored[-1]
    shown = range(last + 1 - count, last + 1)
    observations = series.at_station(connection, station_pk, Span(steps.step, steps.timezone, shown))
    usable_mm = [each.precip_mm for each in observations if each.precip_mm is not None]
    last_day = clock.stamp("daily", clock.last_ended("daily", steps.valid_time(last - 1), steps.timezone) + 1).date()
    axis = Axis(steps, words)
    return {
        "chart": readings.rain_chart(axis, shown, observations),
        "river": river.charts(connection, station_pk, axis, shown),
        "total_mm": sum(usable_mm) if usable_mm else None,
        "whole": len(usable_mm) == count,
        "days": days,
        "day_choices": choices,
        "last_day": last_day,
        "earlier": last_day - timedelta(days=days) if shown.start > stored.start else None,
        "later": last_day + timedelta(days=days) if last < stored[-1] else None,
    }
