"""Every station, a page at a time, beside a map."""

from typing import Annotated

from fastapi import Query, Response

from hyeto.api.backend import Transaction
from hyeto.api.schemas import stations
from hyeto.console import security
from hyeto.console.maps import markers
from hyeto.console.maps.markers import Map
from hyeto.console.page import CurrentRequest

_PAGE_SIZE = 25

router = security.page_router("reader")


@router.get("/console/gauges")
def list_gauges(
    request: CurrentRequest,
    connection: Transaction,
    q: Annotated[str, Query(max_length=200)] = "",
    page: Annotated[int, Query(ge=1, le=10**6)] = 1,
) -> Response:
    search = "".join(filter(str.isprintable, q))
    found, total = stations.listed(connection, search, limit=_PAGE_SIZE, offset=(page - 1) * _PAGE_SIZE)
    placed = [markers.gauge(each, None, request.words) for each in found if each.lat is not None]
    drawn = Map(gauges=placed, every_gauge=True, least_km=60)
    return request.render("gauges.html", gauges=found, q=q, page=page, more=total > page * _PAGE_SIZE, map=drawn)
