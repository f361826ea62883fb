"""A basin's alarm, its episodes, and what an operator can do to one."""

from typing import Annotated
from uuid import UUID

import sqlalchemy as sa
from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, Field

from hyeto.alarms import actions, lookup
from hyeto.alarms.state import BasinStatus, HazardName, State
from hyeto.api.backend import Transaction
from hyeto.api.middleware import alarm_fast_path
from hyeto.api.schemas import episodes, parameters, places
from hyeto.api.schemas.episodes import EpisodeDetail, Wanted
from hyeto.api.schemas.paging import Page, Paging, Window
from hyeto.api.schemas.parameters import BasinId, From, Lang, Moment, Note, To
from hyeto.api.security import Operator
from hyeto.providers import official
from hyeto.providers.official import OfficialWarnings
from hyeto.translation import Language

router = APIRouter(tags=["Alarms"])

AlarmId = Annotated[UUID, Path(alias="id", description="The `episode` of a raised hazard.")]
HazardFilter = Annotated[HazardName | None, Query(description="Only this hazard.")]
OpenFilter = Annotated[bool | None, Query(alias="open", description="Only those that stand now, or only the others.")]

_EXAMPLE = {
    "basin": "tamsui",
    "name": "Tamsui River",
    "state": "alarm",
    "blind": ["drought"],
    "simulated": False,
    "timezone": "Asia/Taipei",
    "hazards": {
        "flood": {
            "state": "alarm",
            "step": "hourly",
            "summary": "41 mm in the last 3 h; 62 % chance of passing 50 mm in 3 h within the next 2 h.",
            "valid_time": "2024-07-24T08:00:00Z",
            "since": "2024-07-24T06:00:00Z",
            "episode": "6f1c1d0e-6a0b-4a53-9a55-0b6d3c1f7e21",
            "observed": False,
            "stale": False,
            "onset_probability": 0.62,
            "statistic": 3.1,
            "thresholds": {"watch": 0.1, "alarm": 0.4, "severe": 5.0},
            "drivers": {"precipitation": 0.8, "humidity": 0.2},
            "gauges": {"reporting": 14, "expected": 15},
        },
        "drought": {"state": "no_data", "step": "daily", "stale": True},
    },
}


class Warnings(BaseModel):
    basin: str = Field(examples=["tamsui"])
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    state: State = Field(description="Hyeto's own state for the basin.")
    official: OfficialWarnings | None = Field(description="Null where no weather service's warnings are followed.")


class OperatorNote(BaseModel):
    note: Note | None = Field(None, examples=["Authenticator crew called out."])


@router.get(
    "/basins/{id}/alarm",
    response_model=BasinStatus,
    responses={200: {"content": {"application/json": {"example": _EXAMPLE}}}},
)
def get_alarm(basin_id: BasinId, connection: Transaction, at: Moment = None, lang: Lang = "en") -> Response:
    """The state of each hazard, and why.

    A hazard without fresh data is `no_data`, never `normal`. One that was raised stays raised, with `stale`.
    """
    moment = parameters.past_moment(at, places.basin(connection, basin_id).timezone)
    status = lookup.at(connection, basin_id, moment, lang) if moment else lookup.now(connection, basin_id, lang)
    return Response(alarm_fast_path.encode(status), media_type="application/json")


@router.get("/basins/{id}/warnings")
def get_warnings(basin_id: BasinId, connection: Transaction, at: Moment = None) -> Warnings:
    """The Central Weather Administration's own warnings for the basin's counties, beside Hyeto's state."""
    moment = parameters.past_moment(at, places.basin(connection, basin_id).timezone)
    ours = lookup.at(connection, basin_id, moment) if moment else lookup.now(connection, basin_id)
    theirs = official.for_basin(connection, basin_id, moment)
    return Warnings(basin=basin_id, simulated=ours.simulated, state=ours.state, official=theirs)


@router.get("/basins/{id}/alarms")
def list_basin_episodes(
    basin_id: BasinId,
    connection: Transaction,
    paging: Paging,
    hazard: HazardFilter = None,
    is_open: OpenFilter = None,
    first: From = None,
    to: To = None,
    lang: Lang = "en",
) -> Page[EpisodeDetail]:
    """A basin's episodes with their events, newest first."""
    start, end = parameters.period(first, to, places.basin(connection, basin_id).timezone)
    return _page(connection, Wanted(None, basin_id, hazard, is_open, start, end), lang, paging)


@router.get("/alarms")
def list_episodes(
    connection: Transaction, paging: Paging, hazard: HazardFilter = None, is_open: OpenFilter = None, lang: Lang = "en"
) -> Page[EpisodeDetail]:
    """The episodes of all basins, newest first."""
    return _page(connection, Wanted(hazard=hazard, open=is_open), lang, paging)


@router.get("/alarms/{id}")
def get_episode(alarm_id: AlarmId, connection: Transaction, lang: Lang = "en") -> EpisodeDetail:
    """One episode with its events."""
    return episodes.get(connection, alarm_id, lang)


@router.post("/alarms/{id}/acknowledge")
def acknowledge_alarm(
    alarm_id: AlarmId, caller: Operator, connection: Transaction, remark: OperatorNote | None = None, lang: Lang = "en"
) -> EpisodeDetail:
    """Record who has seen the alarm, and when. The first acknowledgement stands until the level rises further."""
    actions.acknowledge(connection, alarm_id, actor=caller.name, note=remark.note if remark else None)
    return episodes.get(connection, alarm_id, lang)


@router.post("/alarms/{id}/close")
def close_alarm(
    alarm_id: AlarmId, caller: Operator, connection: Transaction, remark: OperatorNote | None = None, lang: Lang = "en"
) -> EpisodeDetail:
    """End an alarm that has lost its data. The hazard becomes `no_data`. One with fresh data clears by itself."""
    actions.close(connection, alarm_id, actor=caller.name, note=remark.note if remark else None)
    return episodes.get(connection, alarm_id, lang)


def _page(connection: sa.Connection, wanted: Wanted, language: Language, paging: Window) -> Page[EpisodeDetail]:
    found = episodes.read(connection, wanted, language, limit=paging.limit, offset=paging.offset)
    return paging.page(found, episodes.count(connection, wanted))
