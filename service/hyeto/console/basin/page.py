"""A basin's page, now or as it stood at a past time."""

import math
from datetime import UTC, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Query, Response

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS
from hyeto.api.backend import Transaction
from hyeto.api.schemas import basin_detail, forecasts
from hyeto.api.schemas.parameters import past_moment
from hyeto.basins import registry
from hyeto.console import security
from hyeto.console.basin import episodes, evidence, gauges, hydrograph, on_call, rain, season, snapshot
from hyeto.console.basin.snapshot import Snapshot
from hyeto.console.basin.view import BasinQuery, BasinView
from hyeto.console.overview import name_of
from hyeto.console.page import CurrentRequest, redirect
from hyeto.providers import official
from hyeto.verification import stored

_PARTS = (
    rain.values,
    hydrograph.values,
    season.values,
    evidence.values,
    gauges.values,
    episodes.values,
    on_call.values,
)

router = security.page_router("reader")


@router.get("/console/basins/{basin_id}")
def basin(
    request: CurrentRequest, connection: Transaction, basin_id: str, query: Annotated[BasinQuery, Query()]
) -> Response:
    words, definition = request.words, registry.get(connection, basin_id)
    zone = ZoneInfo(definition.timezone)
    if query.local:
        return redirect(request.here(local=None, at=_stamp(query.local.replace(tzinfo=zone))))
    moment = past_moment(query.at, definition.timezone)
    if moment is None:
        status = lookup.now(connection, basin_id, words.language)
    else:
        status = lookup.at(connection, basin_id, moment, words.language)
    snapshots = [
        snapshot.load(connection, outlook, moment) for outlook in forecasts.outlooks(connection, basin_id, moment)
    ]
    shown = _shown(snapshots, query.ahead)
    view = BasinView(connection, query, words, definition, status, moment, snapshots, shown)
    return request.render(
        "basin.html",
        name=name_of(definition, words),
        status=status,
        zone=status.timezone,
        hazards=sorted(status.hazards.items(), key=lambda item: -SERIOUSNESS.index(item[1].state)),
        not_watched=basin_detail.not_watched(definition, [each.track for each in snapshots]),
        official=official.for_basin(connection, basin_id, moment),
        moment=moment,
        wall_time=f"{(moment or clock.now()).astimezone(zone):%Y-%m-%dT%H:%M}",
        stamp=_stamp,
        step_length=clock.LENGTH[shown.track.step],
        measured=stored.measured(connection, basin_id),
        **{name: value for part in _PARTS for name, value in part(view).items()},
    )


def _shown(snapshots: list[Snapshot], ahead: int | None) -> Snapshot:
    """The track that was asked for, or the finest with a forecast, or else the one that had data last."""
    asked = [each for each in snapshots if ahead in rain.SPANS[each.track.step]]
    newest = max(snapshots, key=lambda each: each.last_issued.timestamp() if each.last_issued else -math.inf)
    return next(iter(asked or [each for each in snapshots if each.forecast]), newest)


def _stamp(moment: datetime) -> str | None:
    """A moment as `?at=` takes it, rounded up to a whole second; None for one that has not yet come."""
    if moment >= clock.now():
        return None
    whole = datetime.fromtimestamp(math.ceil(moment.timestamp()), UTC)
    return f"{whole:%Y-%m-%dT%H:%M:%S}".removesuffix(":00") + "Z"
