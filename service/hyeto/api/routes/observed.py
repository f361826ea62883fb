"""Routes for what has fallen: at a station, with its flags, and over a basin."""

import dataclasses
from functools import partial
from typing import Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from hyeto import clock
from hyeto.api import exports
from hyeto.api.backend import Transaction
from hyeto.api.exports import Format, FormatName
from hyeto.api.schemas import parameters, places, series, stations
from hyeto.api.schemas.paging import Page, Paging, SeriesPaging, Window
from hyeto.api.schemas.parameters import BasinId, From, Search, StationId, Step, To
from hyeto.api.schemas.series import Observation, ObservedSeries
from hyeto.api.schemas.stations import StationDetail
from hyeto.api.security import Operator
from hyeto.errors import InvalidInput
from hyeto.inference import layout, tracks
from hyeto.observations.overrule import overrule
from rmrnn.steps import StepName

router = APIRouter(tags=["Observations"])

MOST_STEPS_EXPORTED = 100_000


class Observations(Page[Observation]):
    id: str = Field(description="The station or the basin.")
    name: str | None
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    step: StepName


class QualityVerdict(BaseModel):
    model_config = ConfigDict(extra="forbid")

    first: str = Field(alias="from", description="The first reading's time, or a day.", examples=["2024-07-24T10:00Z"])
    to: str | None = Field(None, description="The last one's; the same as `from` if unset.", examples=[None])
    step: StepName | None = Field(None, description="The station's finest if unset.")
    quality: Literal["good", "doubtful", "rejected", "auto"] = Field(
        description="`auto` gives the readings back to the checks."
    )
    note: str | None = Field(None, max_length=1000, description="One line.", examples=["The funnel was being flushed."])


class Overruled(BaseModel):
    readings: int = Field(description="How many readings the verdict covers.", examples=[1])


@router.get("/basins/{id}/observations", response_model=Observations, responses=exports.RESPONSES)
def get_basin_rain(
    basin_id: BasinId,
    connection: Transaction,
    paging: SeriesPaging,
    form: Format,
    step: Step = None,
    first: From = None,
    to: To = None,
) -> Observations | Response:
    """The basin's mean rain from the readings as they stand now. With no `from`, the newest 7 days, or 90 if daily."""
    basin, track = places.basin(connection, basin_id), tracks.find(connection, basin_id, step)
    span = parameters.asked_span(track.step, track.timezone, first, to, layout.load(connection, [track]).span())
    return _reply(ObservedSeries(basin, span, partial(series.over_basin, connection, track)), form, paging)


@router.get("/stations")
def list_stations(connection: Transaction, paging: Paging, q: Search = "") -> Page[StationDetail]:
    """Gauges and grid cells, by id."""
    return paging.page(*stations.listed(connection, q, limit=paging.limit, offset=paging.offset))


@router.get("/stations/{id:path}/observations", response_model=Observations, responses=exports.RESPONSES)
def get_readings(
    station_id: StationId,
    connection: Transaction,
    paging: SeriesPaging,
    form: Format,
    step: Step = None,
    first: From = None,
    to: To = None,
) -> Observations | Response:
    """A station's readings with their flags, gaps included. With no `from`, the newest 7 days, or 90 if daily."""
    station_pk, place = stations.find(connection, station_id)
    step, stored = stations.stored(connection, station_pk, step)
    span = parameters.asked_span(step, place.timezone, first, to, stored)
    return _reply(ObservedSeries(place, span, partial(series.at_station, connection, station_pk)), form, paging)


@router.post("/stations/{id:path}/flags")
def overrule_flags(
    station_id: StationId, verdict: QualityVerdict, caller: Operator, connection: Transaction
) -> Overruled:
    """Set the quality of readings in place of the checks. The basins that read them are computed again."""
    station_pk, place = stations.find(connection, station_id)
    step, stored = stations.stored(connection, station_pk, verdict.step)
    steps = parameters.asked_span(step, place.timezone, verdict.first, verdict.to or verdict.first, stored).steps
    if not steps:
        raise InvalidInput(f"The station has no {step} reading in that period.")
    first, last = clock.stamp(step, steps[0]), clock.stamp(step, steps[-1])
    count = overrule(connection, station_id, step, first, last, verdict.quality, actor=caller.name, reason=verdict.note)
    return Overruled(readings=count)


def _reply(found: ObservedSeries, form: FormatName, paging: Window) -> Observations | Response:
    span, total = found.span, len(found.span.steps)
    if form != "json":
        if total > MOST_STEPS_EXPORTED:
            raise InvalidInput(
                f"A file holds {MOST_STEPS_EXPORTED:,} steps at most, not {total:,}: narrow from and to."
            )
        return exports.observations(form, found)
    return Observations(
        id=found.place.id,
        name=found.place.name,
        simulated=found.place.simulated,
        step=span.step,
        items=list(dataclasses.replace(found, span=span.part(paging.offset, paging.limit))),
        total=total,
        next=paging.next_path(total, **span.pinned()) if total else None,
    )
