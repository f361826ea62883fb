"""The rain and river gauges that providers offer near a place."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from hyeto.errors import HyetoError
from hyeto.feeds import grids, kept_replies
from hyeto.feeds.http import OFF, Client
from hyeto.feeds.parsed import Place
from hyeto.feeds.spec import Feed, load
from hyeto.providers.catalogue import FEEDS, FeedSettings
from hyeto.settings import Settings

LARGEST_RADIUS_KM = 100


@dataclass(frozen=True)
class NearbyStation:
    id: str
    name: str | None
    feed: str  # as a basin names it
    lat: float
    lon: float
    distance_km: float
    measures: tuple[str, ...]  # any of rain, flow and level
    area_km2: float | None


@dataclass(frozen=True)
class Nearby:
    stations: list[NearbyStation]  # nearest first
    problems: list[str]  # why the list may be incomplete


def stations_near(lat: float, lon: float, radius_km: float = 25) -> Nearby:
    """Ask each provider that covers the place. It takes some seconds, and stores nothing."""
    place = Place(lat, lon)
    feeds = [feed for feed in FEEDS.values() if feed.covers and feed.covers(place)]
    if not feeds:
        return Nearby([], ["No feed has live gauges there: a basin gets gridded rain, or readings that you post."])
    if not Settings.load().feeds:
        return Nearby([], [OFF])
    with ThreadPoolExecutor(len(feeds)) as pool:
        answers = list(pool.map(lambda feed: _ask(feed, place, min(radius_km, LARGEST_RADIUS_KM)), feeds))
    found = sorted((station for answer in answers for station in answer.stations), key=lambda s: (s.distance_km, s.id))
    return Nearby(found, [problem for answer in answers for problem in answer.problems])


def _ask(feed: Feed, place: Place, radius_km: float) -> Nearby:
    with Client(FeedSettings.load(), feed.gap_s) as client:
        try:
            offered = list(load(str(feed.stations_near))(client, place, radius_km))
        except HyetoError as error:
            return Nearby([], [f"{feed.title}: {kept_replies.describe(error, client, feed.name)}"])
    stations = [
        NearbyStation(
            series.station.id,
            series.station.name,
            feed.named_as,
            series.place.lat,
            series.place.lon,
            round(grids.distance_km(place, series.place), 1),
            tuple(
                name
                for name in ("rain", "flow", "level")
                if any((s.station.id, s.measure) == (id_, name) for s in offered)
            ),
            series.station.area_km2,
        )
        for id_, series in {series.station.id: series for series in offered}.items()
    ]
    return Nearby(stations, [])
