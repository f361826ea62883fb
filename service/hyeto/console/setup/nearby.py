"""The public gauges near a place, which the form of a basin fetches when asked."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from hyeto.console import security
from hyeto.console.forms import Fields
from hyeto.console.page import CurrentRequest

_LEAST_RADIUS_KM, _MOST_SHOWN = 25, 60

router = security.page_router("admin", data_only=True)


class NearbyQuery(Fields):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)
    radius_km: float = Field(0, ge=0)


@router.get("/console/nearby")
def nearby(request: CurrentRequest, place: Annotated[NearbyQuery, Query()]) -> Response:
    from hyeto.providers.nearby import stations_near

    found = stations_near(place.lat, place.lon, max(place.radius_km, _LEAST_RADIUS_KM))
    return request.render("setup/nearby.html", stations=found.stations[:_MOST_SHOWN], problems=found.problems)
