"""What a map fetches as it is moved: tiles, and the gauges in view."""

from typing import Annotated

import orjson
from fastapi import Path, Query, Response

from hyeto.api.backend import Transaction
from hyeto.console import security
from hyeto.console.maps import markers, tiles
from hyeto.console.page import CurrentRequest
from hyeto.db.connection import query

_MOST_GAUGES = 1500
_TILES_KEPT_S = 30 * 24 * 3600

# Where there are too many, the hash takes an even sample. A daily gauge shows its newest day, if that is recent.
_GAUGES = """
    SELECT s.id, s.name, s.lat, s.lon, hours.rain_mm AS hourly_mm, hours.count, day.precip_mm AS daily_mm
    FROM (SELECT * FROM stations WHERE product = 'gauge' AND lat BETWEEN %(south)s AND %(north)s
            AND mod((lon - %(west)s + 720)::numeric, 360) <= %(width)s ORDER BY hashint4(pk) LIMIT %(limit)s) s,
    LATERAL (SELECT sum(precip_mm) AS rain_mm, count(precip_mm) FROM readings
             WHERE station_pk = s.pk AND NOT daily AND quality < 2 AND time > now() - interval '24 hours') hours
    LEFT JOIN LATERAL (SELECT precip_mm FROM readings
                       WHERE station_pk = s.pk AND daily AND quality < 2 AND time > now() - interval '2 days'
                       ORDER BY time DESC LIMIT 1) day ON true
"""
# The newest hour may not have been reported yet.
_HOURS_OF_A_WHOLE_DAY = 23

Latitude = Annotated[float, Query(ge=-90, le=90)]
Index = Annotated[int, Path(ge=0, lt=2**tiles.MAX_ZOOM)]

router = security.page_router("reader", data_only=True)


@router.get("/console/map/tiles/{zoom}/{x}/{y}")
def tile(zoom: Annotated[int, Path(ge=0, le=tiles.MAX_ZOOM)], x: Index, y: Index) -> Response:
    headers = {"Cache-Control": f"private, max-age={_TILES_KEPT_S}"}
    return Response(orjson.dumps(tiles.tile(zoom, x, y)), headers=headers, media_type="application/json")


@router.get("/console/map/gauges")
def gauges_in_view(
    request: CurrentRequest,
    connection: Transaction,
    south: Latitude,
    north: Latitude,
    west: Annotated[float, Query(ge=-180, le=180)],
    width: Annotated[float, Query(ge=0, le=360)],
) -> Response:
    box, words = {"south": south, "north": north, "west": west, "width": width}, request.words
    found = [
        markers.gauge(row, row.hourly_mm, words, whole=row.count >= _HOURS_OF_A_WHOLE_DAY)
        if row.count
        else markers.gauge(row, row.daily_mm, words)
        for row in query(connection, _GAUGES, box | {"limit": _MOST_GAUGES})
    ]
    return Response(orjson.dumps(found), media_type="application/json")
