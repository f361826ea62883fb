"""The feeds that a basin can name, and what each one gives it."""

from collections.abc import Sequence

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
}

# The width of a cell, in degrees. A basin smaller than a cell takes the nearest one.
CELL_DEGREES = {"chirps-v3": 0.05, "chirps-v2": 0.05, "era5-land": 0.1, "era5": 0.25, "open-meteo": 0.25}


def too_late_for_flood(product: str | None, feeds: Sequence[str]) -> bool:
    """Whether rain of this product, brought by these feeds, always comes after a flood is over."""
    return product in ("chirps-v3", "chirps-v2")


def default_feeds(step: StepName, lat: float | None, lon: float | None, gauges: Sequence[str]) -> tuple[str, ...]:
    """The feeds of a new basin that names none."""
    return ()
