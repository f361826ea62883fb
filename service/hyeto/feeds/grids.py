"""Cells of regular grids: their names, and which one stands for a place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.feeds.parsed import Place
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Station

# How many cells away a place over the sea may borrow a land cell from.
COAST_CELLS = 1.5
KM_PER_DEGREE = 6371.0088 * math.pi / 180


@dataclass(frozen=True)
class Grid:
    """A gridded product."""

    name: str
    cell_degrees: float
    most_cells: int  # a larger basin is sampled by an even lattice of about this many
    edges_on_degrees: bool = False  # whole degrees are the edges of cells, not their centres
    land_only: bool = False
    reanalysis: bool = False  # it has hours and weather, which it lends to basins that take their rain elsewhere
    days_late: bool = False  # it comes after a flood is over

    def snap(self, lat: float, lon: float) -> Place:
        """The centre of the cell that holds a point."""
        width = self.cell_degrees
        shift = width / 2 if self.edges_on_degrees else 0
        return place_of(*(math.floor((value - shift) / width + 0.5) * width + shift for value in (lat, lon)))


def degrees_east(lon: float | np.ndarray, of: float) -> np.ndarray:
    """How far `lon` lies east of the longitude `of`, from -180 to 180."""
    return (np.asarray(lon, dtype=float) - of + 180) % 360 - 180


def distance_km(one: Place, other: Place) -> float:
    """Over the ground, for places near enough that it can be taken as flat."""
    east = float(degrees_east(other.lon, one.lon)) * math.cos(math.radians((one.lat + other.lat) / 2))
    return KM_PER_DEGREE * math.hypot(east, other.lat - one.lat)


def place_of(lat: float, lon: float) -> Place:
    """A place without the float noise of a file's coordinates, its longitude from -180 up to 180."""
    return Place(round(float(lat), 3) + 0.0, round(float(degrees_east(round(float(lon), 3), 0)), 3) + 0.0)


def cell_station(product: str, place: Place, named: str | None = None) -> Station:
    """The station that stands for a cell. Its id is the product and the place, unless it is `named`."""
    return Station(named or f"{product}:{place.lat:g},{place.lon:g}", lat=place.lat, lon=place.lon, product=product)


def asked_place(options: ReadOptions, lats: np.ndarray, lons: np.ndarray, origin: str) -> Place:
    """The place that the user picked of a grid, or its only cell."""
    if options.lat is not None and options.lon is not None:
        return Place(options.lat, options.lon)
    if len(lats) * len(lons) == 1:
        return place_of(lats[0], lons[0])
    raise InvalidInput(f"{origin} is a grid over {extent(lats, lons)}: pick a cell with --lat and --lon.")


def extent(lats: np.ndarray, lons: np.ndarray) -> str:
    """A grid's bounds, in words."""
    return f"latitudes {lats.min():.3f} to {lats.max():.3f} and longitudes {lons.min():.3f} to {lons.max():.3f}"


def spacing(lats: np.ndarray, lons: np.ndarray) -> float | None:
    """The width of a cell in degrees; None for a grid of one cell."""
    axis = lats if len(lats) > 1 else lons
    return round(abs(float(degrees_east(axis[1], float(axis[0])))), 3) if len(axis) > 1 else None


def cells_near(place: Place, lats: np.ndarray, lons: np.ndarray, width: float) -> list[tuple[int, int]]:
    """Rows and columns that may stand for a place, nearest first; none if the grid does not cover it."""
    north, east = np.abs(np.asarray(lats, dtype=float) - place.lat), np.abs(degrees_east(lons, place.lon))
    if max(north.min(), east.min()) > 0.51 * width:
        return []
    rows, columns = (np.flatnonzero(offset <= COAST_CELLS * width).tolist() for offset in (north, east))
    squeeze = math.cos(math.radians(place.lat))
    cells = [(row, column) for row in rows for column in columns]
    return sorted(cells, key=lambda cell: math.hypot(north[cell[0]], east[cell[1]] * squeeze))


def no_cell(place: Place, lats: np.ndarray, lons: np.ndarray, width: float, origin: str) -> InvalidInput:
    """The error for a place at which a grid has no value."""
    where = f"latitude {place.lat:g}, longitude {place.lon:g}"
    if cells_near(place, lats, lons, width):
        return InvalidInput(f"{origin} has no value at or beside {where}: that is sea, or the file is empty there.")
    return InvalidInput(f"{origin} covers {extent(lats, lons)}, not {where}.")


def bounds(places: Sequence[Place], margin: float) -> tuple[float, float, float, float]:
    """North, west, south and east. Across the antimeridian, east passes 180."""
    east = degrees_east(np.array([place.lon for place in places]), places[0].lon) + places[0].lon
    lats = [place.lat for place in places]
    west = place_of(0, east.min() - margin).lon
    edges = min(max(lats) + margin, 90), west, max(min(lats) - margin, -90), west + np.ptp(east) + 2 * margin
    north, west, south, east_edge = (round(float(edge), 3) for edge in edges)
    return north, west, south, east_edge
