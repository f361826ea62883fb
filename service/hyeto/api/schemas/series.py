"""Observed rain at one place, step by step: a station's readings, or a basin's mean."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.api.schemas.parameters import Span
from hyeto.api.schemas.places import Location
from hyeto.db.connection import query
from hyeto.inference import issued, river_flow
from hyeto.inference.tracks import Track
from hyeto.observations.readings import COVARIATES, REJECTED
from hyeto.observations.variables import FLAGGED

Quality = Literal["good", "doubtful", "rejected", "missing"]
QUALITIES: tuple[Quality, ...] = ("good", "doubtful", "rejected", "missing")
_STEPS_AT_ONCE = 2000


@dataclass(slots=True)
class Observation:
    time: Annotated[datetime, Field(description="The end of the step. A station's own day is given as if in UTC.")]
    date: Annotated[date | None, Field(description="The day, for a daily value.")]
    precip_mm: Annotated[float | None, Field(description="Null where missing or rejected.", examples=[12.5])] = None
    quality: Quality = "missing"
    flag: Annotated[str | None, Field(description="The cause of the quality.")] = None
    reported_mm: Annotated[float | None, Field(description="What the gauge gave, even if rejected.")] = None
    overruled: Annotated[bool, Field(description="An operator set the quality.")] = False
    final: Annotated[bool | None, Field(description="False while the provider may still revise it.")] = None
    source: str | None = None
    arrived_at: datetime | None = None
    covariates: Annotated[dict[str, float] | None, Field(examples=[{"temp_c": 24.5}])] = None
    at_least_mm: Annotated[float | None, Field(description="The sum of an hour that lacks a part.")] = None
    flow_m3s: Annotated[float | None, Field(description="The step's mean flow; null where missing or rejected.")] = None
    flow_quality: Quality = "missing"
    flow_flag: str | None = None
    level_m: Annotated[float | None, Field(description="Its mean water level, likewise.")] = None
    level_quality: Quality = "missing"
    level_flag: str | None = None


@dataclass(frozen=True)
class ObservedSeries:
    """Iterating gives an observation for each step of the span, gaps included, reading only a few at a time."""

    place: Location
    span: Span
    read: Callable[[Span], list[Observation]]

    def __iter__(self) -> Iterator[Observation]:
        for first in range(0, len(self.span.steps), _STEPS_AT_ONCE):
            yield from self.read(self.span.part(first, _STEPS_AT_ONCE))


def at_station(connection: sa.Connection, station_pk: int, span: Span) -> list[Observation]:
    """One for each step of the span, blank where the station has no reading."""
    observations = _blank(span)
    rows = query(
        connection,
        "SELECT * FROM readings WHERE station_pk = %s AND daily = %s AND time >= %s AND time < %s",
        (station_pk, span.step == "daily", *(clock.stamp(span.step, i) for i in (span.steps.start, span.steps.stop))),
    )
    for row in rows:
        each, stored = observations[clock.index_of(span.step, row.time) - span.steps.start], row._asdict()
        for variable in FLAGGED:
            if (value := stored[variable.column]) is not None:
                quality = stored[variable.quality_column] or 0
                setattr(each, variable.column, None if quality == REJECTED else value)
                setattr(each, variable.quality_column, QUALITIES[quality])
            setattr(each, variable.flag_column, stored[variable.flag_column])
        if row.at_least_mm is not None:
            each.at_least_mm, each.flag = None if row.quality == REJECTED else row.at_least_mm, row.flag or row.mark
        each.reported_mm, each.overruled = row.precip_mm, bool(row.overruled)
        each.final, each.source, each.arrived_at = row.final, row.source, row.arrived_at
        each.covariates = {name: stored[name] for name in COVARIATES if stored[name] is not None} or None
    return observations


def over_basin(connection: sa.Connection, track: Track, span: Span) -> list[Observation]:
    """The basin's rain at each step of the span, with its river's flow if it has one."""
    observations = _blank(span)
    for each, rain_mm in zip(observations, issued.basin_rain_mm(connection, track, span.steps).tolist(), strict=True):
        if math.isfinite(rain_mm):
            each.precip_mm, each.quality = round(rain_mm, 4), "good"
    if span.steps and (river := river_flow.read(connection, [track], span.steps)):
        for each, flow_m3s, doubtful in zip(observations, river.flow_m3s[:, 0], river.doubtful[:, 0], strict=True):
            if math.isfinite(flow_m3s):
                each.flow_m3s, each.flow_quality = round(float(flow_m3s), 4), "doubtful" if doubtful else "good"
    return observations


def _blank(span: Span) -> list[Observation]:
    daily = span.step == "daily"
    return [Observation(span.end_of(i), clock.stamp("daily", i).date() if daily else None) for i in span.steps]
