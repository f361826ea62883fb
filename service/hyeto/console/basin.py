"""A basin's page, now or as it stood at a past time."""

import math
from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Query, Response
from pydantic import Field, NaiveDatetime

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS, BasinStatus
from hyeto.api.backend import Transaction
from hyeto.api.schemas import basin_detail, episodes, forecasts
from hyeto.api.schemas.parameters import past_moment
from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.console import evidence, gauges, guard, maps, rain, scene
from hyeto.console.forms import Fields
from hyeto.console.language import Words
from hyeto.console.maps import Place
from hyeto.console.overview import name_of
from hyeto.console.scene import Scene
from hyeto.console.visit import CurrentVisit, go_to
from hyeto.feeds import guidance, official
from hyeto.verification import stored

_EPISODES_A_PAGE = 8

router = guard.pages("reader")


class View(Fields):
    """What the page's address asks for."""

    at: str | None = None
    # The picker's time, on the basin's clock.
    local: NaiveDatetime | None = Field(None, ge=datetime(1800, 1, 1), le=datetime(2999, 1, 1))
    ahead: int | None = None
    threshold_mm: float | None = Field(None, ge=0, le=10_000)
    episodes: int | None = Field(None, ge=1, le=10**6)


@router.get("/console/basins/{basin_id}")
def basin(visit: CurrentVisit, connection: Transaction, basin_id: str, view: Annotated[View, Query()]) -> Response:
    words, definition = visit.words, registry.get(connection, basin_id)
    zone = ZoneInfo(definition.timezone)
    if view.local:
        return go_to(visit.here(local=None, at=_stamp(view.local.replace(tzinfo=zone))))
    moment = past_moment(view.at, definition.timezone)
    if moment is None:
        status = lookup.now(connection, basin_id, words.language)
    else:
        status = lookup.at(connection, basin_id, moment, words.language)
    scenes = [scene.load(connection, outlook, moment) for outlook in forecasts.outlooks(connection, basin_id, moment)]
    shown = _shown(scenes, view.ahead)
    return visit.page(
        "basin.html",
        name=name_of(definition, words),
        status=status,
        zone=status.timezone,
        hazards=sorted(status.hazards.items(), key=lambda item: -SERIOUSNESS.index(item[1].state)),
        not_watched=basin_detail.not_watched(definition, [each.track for each in scenes]),
        official=official.for_basin(connection, basin_id, moment),
        moment=moment,
        wall_time=f"{(moment or clock.now()).astimezone(zone):%Y-%m-%dT%H:%M}",
        stamp=_stamp,
        step_length=clock.LENGTH[shown.track.step],
        spans={span: f"{span}{each.track.step[0]}" for each in scenes for span in rain.SPANS[each.track.step]},
        evidence=evidence.gather(scenes, status, words),
        measured=stored.measured(connection, basin_id),
        **_forecast(connection, shown, status, view, moment, words),
        **_gauges(connection, shown, definition, status),
        **_episodes(connection, basin_id, view.episodes, moment, words),
    )


def _shown(scenes: list[Scene], ahead: int | None) -> Scene:
    """The track that was asked for, or the finest with a forecast, or else the one that had data last."""
    asked = [each for each in scenes if ahead in rain.SPANS[each.track.step]]
    newest = max(scenes, key=lambda each: each.last_issued.timestamp() if each.last_issued else -math.inf)
    return next(iter(asked or [each for each in scenes if each.forecast]), newest)


def _stamp(moment: datetime) -> str | None:
    """A moment as `?at=` takes it, rounded up to a whole second; None for one that has not yet come."""
    if moment >= clock.now():
        return None
    whole = datetime.fromtimestamp(math.ceil(moment.timestamp()), UTC)
    return f"{whole:%Y-%m-%dT%H:%M:%S}".removesuffix(":00") + "Z"


def _forecast(
    connection: sa.Connection, shown: Scene, status: BasinStatus, view: View, moment: datetime | None, words: Words
) -> dict[str, Any]:
    track, spans = shown.track, rain.SPANS[shown.track.step]
    ahead = view.ahead if view.ahead and view.ahead in spans else rain.USUAL_SPAN[track.step]
    expected = guidance.at(connection, track.basin_id, track.step, moment, start=track.valid_time(shown.index))
    fallen = scene.fallen(connection, shown, back=spans[ahead])
    return {
        "scene": shown,
        "ahead": ahead,
        "guidance": expected,
        "rain": rain.chart(shown, fallen, ahead, expected, words),
        "threshold_mm": view.threshold_mm,
        "chances": rain.chances(shown, fallen, status, view.threshold_mm),
    }


def _gauges(connection: sa.Connection, shown: Scene, definition: Definition, status: BasinStatus) -> dict[str, Any]:
    track, drawn = shown.track, None
    found = gauges.at_step(connection, track, shown.index)
    if track.lat is not None and track.lon is not None:
        placed = [
            Place(gauge.id, gauge.name, gauge.condition, gauge.lat, gauge.lon)
            for gauge in reversed(found)
            if gauge.lat is not None and gauge.lon is not None
        ]
        outline = Place(status.basin, status.name, status.state, track.lat, track.lon, definition.area)
        drawn = maps.draw([outline], placed, width=480, height=340)
    return {
        "gauges": found,
        "conditions": Counter(gauge.condition for gauge in found),
        "gauge_window": f"{gauges.WINDOW[track.step]}{track.step[0]}",
        "map": drawn,
        "approximate": definition.area.approximate,
    }


def _episodes(
    connection: sa.Connection, basin_id: str, page: int | None, moment: datetime | None, words: Words
) -> dict[str, Any]:
    """Unless a page is asked for, the one that holds the last episode raised by the moment."""
    if page is None and moment:
        total, by_then = (episodes.count(connection, episodes.Wanted(basin=basin_id, end=e)) for e in (None, moment))
        page = (total - max(by_then, 1)) // _EPISODES_A_PAGE + 1 if total else 1
    page = page or 1
    wanted, offset = episodes.Wanted(basin=basin_id), (page - 1) * _EPISODES_A_PAGE
    found = episodes.read(connection, wanted, words.language, limit=_EPISODES_A_PAGE + 1, offset=offset)
    return {"episodes": found[:_EPISODES_A_PAGE], "episode_page": page, "more_episodes": len(found) > _EPISODES_A_PAGE}
