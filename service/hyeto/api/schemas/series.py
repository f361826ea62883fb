"""Observed rain at one place, step by step: a station's readings, or a basin's mean."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.api.schemas.places import Place
from hyeto.api.schemas.spans import Span
from hyeto.db.connection import driver
from hyeto.inference import issued
from hyeto.inference.tracks import Track
from hyeto.observations.readings import COVARIATES, REJECTED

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


@dataclass(frozen=True)
class Series:
    """Iterating gives an observation for each step of the span, gaps included, reading only a few at a time."""

    place: Place
    span: Span
    read: Callable[[Span], list[Observation]]

    def __iter__(self) -> Iterator[Observation]:
        for first in range(0, len(self.span.steps), _STEPS_AT_ONCE):
            yield from self.read(self.span.part(first, _STEPS_AT_ONCE))


def at_station(connection: sa.Connection, station_pk: int, span: Span) -> list[Observation]:
    observations = _blank(span)
    rows = driver(connection).execute(
        f"""SELECT time, precip_mm, quality, flag, overruled, final, source, arrived_at, {", ".join(COVARIATES)}
            FROM readings WHERE station_pk = %s AND daily = %s AND time >= %s AND time < %s""",
        (station_pk, span.step == "daily", *(clock.stamp(span.step, i) for i in (span.steps.start, span.steps.stop))),
    )
    for stamp, rain_mm, quality, flag, overruled, final, source, arrived_at, *covariates in rows:
        each = observations[clock.index_of(span.step, stamp) - span.steps.start]
        if rain_mm is not None:
            each.quality, each.reported_mm = QUALITIES[quality], rain_mm
            each.precip_mm = None if quality == REJECTED else rain_mm
        each.flag, each.overruled, each.final, each.source = flag, bool(overruled), final, source
        each.arrived_at = arrived_at
        each.covariates = {n: v for n, v in zip(COVARIATES, covariates, strict=True) if v is not None} or None
    return observations


def over_basin(connection: sa.Connection, track: Track, span: Span) -> list[Observation]:
    observations = _blank(span)
    for each, rain_mm in zip(observations, issued.fallen_mm(connection, track, span.steps).tolist(), strict=True):
        if math.isfinite(rain_mm):
            each.precip_mm, each.quality = round(rain_mm, 4), "good"
    return observations


def _blank(span: Span) -> list[Observation]:
    daily = span.step == "daily"
    return [Observation(span.end_of(i), clock.stamp("daily", i).date() if daily else None) for i in span.steps]
