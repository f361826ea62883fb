"""Routes for forecasts and exceedance."""

from datetime import datetime
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from hyeto.api import exports
from hyeto.api.backend import Transaction
from hyeto.api.exports import Format
from hyeto.api.schemas import flow, forecasts, parameters, places
from hyeto.api.schemas.flow import Flow, FlowChance, FlowOutlook
from hyeto.api.schemas.forecasts import Chance, Lead, Outlook
from hyeto.api.schemas.parameters import BasinId, Moment, Step
from hyeto.api.schemas.places import Location
from hyeto.basins import registry
from hyeto.errors import InvalidInput
from hyeto.feeds import guidance
from hyeto.feeds.guidance import Guidance
from hyeto.inference.calibrations import hazards_in_force

router = APIRouter(tags=["Forecasts"])


class Provenance(BaseModel):
    basin: str = Field(examples=["tamsui"])
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    valid_time: datetime | None = Field(description="The end of the last step that the forecast has seen.")
    issued_at: datetime | None
    stale: bool = Field(description="There is no fresh forecast. This is not an all-clear.")
    warming_up: bool = Field(description="The model has seen too few readings to be trusted.")
    replayed: bool = Field(description="Computed afterwards from history.")
    model: str | None = Field(examples=["hourly"])
    guidance_run: datetime | None = Field(
        description="The start of the newest weather-model run that is blended in; null for the gauges' forecast alone."
    )


class BasinForecast(Provenance):
    leads: list[Lead] = Field(
        description="Hourly leads, then daily ones. With `stale` they are the last that were issued; "
        "without it, a track that has no fresh forecast is left out."
    )
    guidance: Guidance | None = Field(description="A weather model's forecast for the same basin, if there is one.")
    flow: Flow | None = Field(None, description="Null for a basin with no river.")


class Exceedance(Provenance):
    threshold_mm: float | None = Field(description="As asked.", examples=[50])
    lead: str | None = Field(description="As asked.", examples=["3h"])
    probability: float | None = Field(
        ge=0, le=1, description="Given when both were asked and the forecast is fresh.", examples=[0.4]
    )
    exceedances: list[Chance] = Field(description="Each lead and threshold that the query leaves open.")
    threshold_m3s: float | None = Field(None, description="As asked.")
    threshold_m3: float | None = Field(None, description="As asked.")
    flow_exceedances: list[FlowChance] = Field([], description="The same for the river; unasked, at its own threshold.")


@router.get("/basins/{id}/forecast", response_model=BasinForecast, responses=exports.RESPONSES)
def get_forecast(
    basin_id: BasinId, connection: Transaction, form: Format, at: Moment = None, step: Step = None
) -> BasinForecast | Response:
    """The basin's rain over each lead: its mean, its quantiles and the chance of none. With a river, its flow too."""
    basin = places.basin(connection, basin_id)
    moment = parameters.past_moment(at, basin.timezone)
    found = forecasts.outlooks(connection, basin_id, moment, step)
    shown, river = forecasts.best(found), flow.flow(flow.best(flow.outlooks(found, moment)))
    if form != "json":
        return exports.forecast(form, basin, shown, river)
    leads = [lead for each in shown for lead in each.totals()]
    return BasinForecast(
        **_provenance(basin, shown[0]), leads=leads, guidance=_guidance(connection, shown, moment), flow=river
    )


@router.get("/basins/{id}/exceedance")
def get_exceedance(
    basin_id: BasinId,
    connection: Transaction,
    threshold_mm: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="Unset gives the usual ones.", examples=[50])
    ] = None,
    lead: Annotated[
        str | None,
        Query(
            description="1h, 3h, 6h, 12h, 24h or 72h; 1d, 3d or 7d. A river has 2d, and not 72h. Unset gives all.",
            examples=["3h"],
        ),
    ] = None,
    at: Moment = None,
    threshold_m3s: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="A flow to be passed at some step within the lead.")
    ] = None,
    threshold_m3: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="A volume of water to be passed over the lead.")
    ] = None,
) -> Exceedance:
    """The chance that the basin's rain over a lead passes a threshold, or its river's flow or volume does.

    An old forecast gives `null`, so that no rule acts on it; `at` gives what it said in its time.
    """
    basin = places.basin(connection, basin_id)
    moment = parameters.past_moment(at, basin.timezone)
    found = forecasts.outlooks(connection, basin_id, moment)
    rivers = flow.outlooks(found, moment)
    if [threshold_mm, threshold_m3s, threshold_m3].count(None) < 2:
        raise InvalidInput("Give only one of threshold_mm, threshold_m3s and threshold_m3.")
    if threshold_m3s is not None or threshold_m3 is not None:
        return _of_the_river(basin, found, flow.asked(basin_id, rivers, lead), threshold_m3s, threshold_m3)
    if lead is None:
        asked, foremost = [(each, name) for each in found for name in each.leads], forecasts.best(found)[0]
    else:
        foremost, lead = forecasts.with_lead(found, lead)
        asked = [(foremost, lead)]
    events = _events(connection, found)
    chances = [chance for outlook, name in asked for chance in outlook.chances(name, threshold_mm, events)]
    return Exceedance(
        **_provenance(basin, foremost),
        threshold_mm=threshold_mm,
        lead=lead,
        probability=None if lead is None or threshold_mm is None else chances[0].probability,
        exceedances=chances,
        flow_exceedances=[
            river.chance(name, river.threshold_m3s)
            for river in (rivers if threshold_mm is None else ())
            for name in river.leads
            if river.threshold_m3s and lead in (None, name)
        ],
    )


def _of_the_river(
    basin: Location,
    of_rain: list[Outlook],
    asked: list[tuple[FlowOutlook, str]],
    flow_m3s: float | None,
    volume_m3: float | None,
) -> Exceedance:
    chances, one = [river.chance(lead, flow_m3s, volume_m3) for river, lead in asked], len(asked) == 1
    river = flow.best([river for river, _ in asked])[0]
    source = _provenance(basin, next(each for each in of_rain if each.track == river.track))
    return Exceedance(
        **source | {"stale": river.stale, "warming_up": river.warming_up},
        threshold_mm=None,
        threshold_m3s=flow_m3s,
        threshold_m3=volume_m3,
        lead=chances[0].lead if one else None,
        probability=chances[0].probability if one else None,
        exceedances=[],
        flow_exceedances=chances,
    )


def _guidance(connection: sa.Connection, shown: list[Outlook], moment: datetime | None) -> Guidance | None:
    """Its leads start where ours do, or from the present where ours are old."""
    track, issue = shown[0].track, shown[0].issue
    start = issue.valid_time if issue and not shown[0].stale else None
    return guidance.at(connection, track.basin_id, track.step, moment, start=start)


def _events(connection: sa.Connection, found: list[Outlook]) -> dict[tuple[str, float], str]:
    definition = registry.get(connection, found[0].track.basin_id)
    return {
        (f"{rule.window}{track.step[0]}", rule.threshold): rule.name
        for track in (outlook.track for outlook in found)
        for rule in hazards_in_force(connection, definition, track.step)
        if rule.name in track.hazards and rule.of_heavy_rain
    }


def _provenance(basin: Location, outlook: Outlook) -> dict[str, Any]:
    issue = outlook.issue
    return {
        "basin": basin.id,
        "simulated": basin.simulated,
        "valid_time": issue and issue.valid_time,
        "issued_at": issue and issue.issued_at,
        "stale": outlook.stale,
        "warming_up": outlook.warming_up,
        "replayed": bool(issue and issue.replayed),
        "model": issue and issue.brief.model,
        "guidance_run": outlook.guidance_run,
    }
