"""The feeds that a basin can name, what each one gives it, and which it gets by default."""

from collections.abc import Sequence

from hyeto.feeds.parsed import Place
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, GRIDS, STAND_IN
from rmrnn.steps import StepName

# The product that each feed's rain is stored as; None where it brings no rain of its own.
FEED_PRODUCTS = {name: feed.product for name, feed in FEEDS.items() if feed.part_of is None}


def first_product(step: StepName, feeds: Sequence[str]) -> str | None:
    """The product of the first of these feeds that brings rain at this step."""
    return next(filter(None, (FEEDS[name].product for name in feeds if step in FEEDS[name].steps)), None)


def too_late_for_flood(product: str | None, feeds: Sequence[str]) -> bool:
    """Whether rain of this product, brought by these feeds, always comes after a flood is over.

    Gauges never count as late, whatever the feed, since their owner can post readings at any time.
    """
    grid = GRIDS.get(product or "")
    if grid is None or not grid.days_late:
        return False
    fetched = product in (FEED_PRODUCTS[name] for name in feeds)
    return not grid.reanalysis or (fetched and STAND_IN.feed not in feeds)


def default_feeds(step: StepName, lat: float | None, lon: float | None, gauges: Sequence[str]) -> tuple[str, ...]:
    """The feeds of a new track that names none: those of the stations that it lists, or else the best at its place."""
    chosen, possible = [], [feed for feed in FEEDS.values() if step in feed.steps]
    if gauges:
        chosen = [feed for feed in possible if any(_gives(feed, station) for station in gauges)]
    elif lat is not None and lon is not None:
        there = [feed for feed in possible if feed.default_at and feed.default_at(Place(lat, lon))]
        sure = [feed for feed in there if not feed.patchy][:1]
        chosen = [feed for feed in there if feed.patchy or feed in sure]
    return tuple(dict.fromkeys([*(feed.name for feed in chosen), *(name for feed in chosen for name in feed.brings)]))


def _gives(feed: Feed, station: str) -> bool:
    """Whether the id is one of the feed's stations or cells. The user's own gauges have no feed."""
    return bool(feed.station_id.fullmatch(station)) if feed.station_id else station.startswith(f"{feed.product}:")
