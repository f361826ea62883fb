"""The flood-monitoring API, which has the last four weeks, and the hydrology API, which has the years before."""

import json
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any
from urllib.parse import quote

from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.feeds.parsed import Place
from hyeto.providers.ea import parser
from hyeto.providers.ea.spec import EaSettings

Items = list[dict[str, Any]]

_PAGE, _HYDROLOGY_PAGE = 2000, 50_000


def stations_near(client: Client, place: Place, radius_km: float) -> Items:
    where = {"lat": f"{place.lat:.5f}", "long": f"{place.lon:.5f}", "dist": f"{radius_km:.1f}"}
    return _items(client, "flood-monitoring/id/stations", where)


def station(client: Client, reference: str) -> Items:
    """The one form that gives each measure's latest reading."""
    return _items(client, f"flood-monitoring/id/stations/{quote(reference, safe='')}", {})


def readings(client: Client, measure: str, since: datetime) -> Items:
    """Values come in batches, so asking only for the latest would lose rain."""
    path = f"flood-monitoring/id/measures/{quote(measure, safe='')}/readings"
    return _items(client, path, {"since": f"{since:%Y-%m-%dT%H:%M:%SZ}", "_sorted": ""})


def hydrology_station(client: Client, reference: str) -> Items:
    """The same station in the hydrology API, whose ids are other ones."""
    return _items(client, "hydrology/id/stations", {"stationReference": reference})


def hydrology_readings(client: Client, measure: str, first: date, last: date) -> Items:
    path = f"hydrology/id/measures/{quote(measure, safe='')}/readings"
    return _items(client, path, {"mineq-date": str(first), "maxeq-date": str(last)}, _HYDROLOGY_PAGE)


def _items(client: Client, path: str, filters: Mapping[str, str], limit: int = _PAGE) -> Items:
    """Every page. The server may apply a lower limit than was asked for, and then says so."""
    url = f"{EaSettings.load().ea_url}/{path}"
    found: Items = []
    page: Items = []
    while True:
        body = client.get(url, {**filters, "_limit": str(limit), "_offset": str(len(found))})
        with readable("The reply", "Environment Agency data"):
            reply = json.loads(body)
            before, page = page, parser.items_of(reply)
            applied = min(int(reply.get("meta", {}).get("limit", limit)), limit)
        if page and page == before:
            raise UnexpectedReply(f"{path} gave the same page twice.")
        found += page
        if not page or len(page) < applied or isinstance(reply["items"], dict):
            return found
