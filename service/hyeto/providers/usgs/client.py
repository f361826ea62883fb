"""The OGC API of USGS Water Data. The legacy service, which closes in February 2027, is never used."""

import json
import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import httpx

from hyeto import clock
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import Barred, UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.feeds.settings import revealed
from hyeto.feeds.values import number
from hyeto.providers.usgs.spec import UsgsSettings

_PAGE = 10_000
_RESERVE = 20  # of the hour's requests, which history leaves to the live rounds
_LOOK_AGAIN = timedelta(minutes=10)


class Api:
    """Reads collections, and keeps count of what the replies say is left of the hourly limit."""

    def __init__(self, client: Client) -> None:
        self._client, self._settings = client, UsgsSettings.load()
        self._remaining, self._counted_at = math.nan, clock.now()

    @property
    def nearly_spent(self) -> bool:
        """Whether requests that can wait should."""
        return self._remaining < _RESERVE and clock.now() - self._counted_at < _LOOK_AGAIN

    def features(self, collection: str, filters: Mapping[str, str]) -> list[dict[str, Any]]:
        """Every page of a collection's items."""
        url, found = f"{self._settings.usgs_url}/collections/{collection}/items", []
        pages = [{"f": "json", "limit": str(_PAGE), **filters}]
        for parameters in pages:
            with readable("The reply", "USGS water data"):
                page = json.loads(self._get(url, parameters))
                if not isinstance(page["features"], list):
                    raise ValueError("it has no list of features")
                found += page["features"]
                # Only the link's query is taken, so that the key can go to no other address.
                for link in (link for link in page.get("links", ()) if link["rel"] == "next" and page["features"]):
                    if (following := dict(httpx.URL(link["href"]).params)) in pages:
                        raise UnexpectedReply(f"The pages of {collection} lead round in a circle.")
                    pages.append(following)
        return found

    def _get(self, url: str, parameters: Mapping[str, str]) -> bytes:
        if self._remaining == 0 and self.nearly_spent:
            raise Barred("This hour's requests to USGS are used up: a free HYETO_USGS_KEY allows more.", _LOOK_AGAIN)
        key = revealed(self._settings.usgs_key)
        reply = self._client.get_reply(url, parameters, {"X-Api-Key": key} if key else {})
        self._remaining, self._counted_at = number(reply.headers.get("X-RateLimit-Remaining")), clock.now()
        return reply.body
