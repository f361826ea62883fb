"""The feeds that a basin can name, and what each one gives it."""

from collections.abc import Sequence

from hyeto.feeds.station_ids import CWA_ID, GHCN_ID
from rmrnn.steps import StepName

# The product that each feed's rain is stored as; None where it brings no rain of its own.
FEED_PRODUCTS: dict[str, str | None] = {
    "cwa": "gauge",
    "ghcn": "gauge",
    "chirps": "chirps-v3",
    "chirps-v2": "chirps-v2",
    "era5-land": "era5-land",
    "era5": "era5",
    "open-meteo": "open-meteo",
    "ifs": None,
    "dmi": None,
    "nino34": None,
    "rmm": None,
}

_CHIRPS_REACH_DEGREES = 60
_REANALYSES = ("era5", "era5-land")
_DAILY_ONLY = ("ghcn", "chirps", "chirps-v2")


def first_product(step: StepName, feeds: Sequence[str]) -> str | None:
    """The product of the first of these feeds that brings rain at this step."""
    products = (FEED_PRODUCTS[feed] for feed in feeds if step == "daily" or feed not in _DAILY_ONLY)
    return next(filter(None, products), None)


def too_late_for_flood(product: str | None, feeds: Sequence[str]) -> bool:
    """Whether rain of this product, brought by these feeds, always comes after a flood is over.

    Gauges never count as late, whatever the feed, since their owner can post readings at any time.
    """
    if product in _REANALYSES:
        return product in feeds and "ifs" not in feeds
    return product in ("chirps-v3", "chirps-v2")


def default_feeds(step: StepName, lat: float | None, lon: float | None, gauges: Sequence[str]) -> tuple[str, ...]:
    """The feeds of a new basin that names none. Open-Meteo and RMM are never among them, because of their terms."""
    if gauges:
        return _feeds_of_stations(step, gauges)
    if lat is None or lon is None:
        return ()
    if _in_taiwan(lat, lon):
        return ("cwa", "ifs")
    if step == "daily" and abs(lat) < _CHIRPS_REACH_DEGREES:
        return ("chirps",)
    return ("era5-land", "ifs")


def _feeds_of_stations(step: StepName, stations: Sequence[str]) -> tuple[str, ...]:
    """The feeds that the ids belong to. The user's own gauges have none."""
    products = {station.partition(":")[0] for station in stations if ":" in station}
    feeds = [feed for feed, product in FEED_PRODUCTS.items() if product in products]
    if any(CWA_ID.fullmatch(station) for station in stations):
        feeds.append("cwa")
    if step == "daily" and any(GHCN_ID.fullmatch(station) for station in stations):
        feeds.append("ghcn")
    return (*feeds, "ifs") if {"cwa", *_REANALYSES} & set(feeds) else tuple(feeds)


def _in_taiwan(lat: float, lon: float) -> bool:
    """The main island with Penghu. The corner in the north-west is Fujian."""
    return 21.8 <= lat <= 25.4 and 119.3 <= lon <= 122.1 and not (lat > 24.5 and lon < 120.3)
