"""Opening NetCDF files, and taking one cell of them without reading the rest."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from hyeto.errors import InvalidInput
from hyeto.feeds import grids
from hyeto.feeds.parsed import Place, Remark

# The NetCDF library is not safe across threads.
_LIBRARY = threading.RLock()


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    with _LIBRARY:
        try:
            dataset = xr.open_dataset(path, engine="netcdf4")
        except (OSError, ValueError):
            raise InvalidInput(f"{path.name} is a damaged or incomplete NetCDF file.") from None
        with dataset:
            # As other servers and people's own subsets name them.
            spellings = {"lat": "latitude", "lon": "longitude"}
            yield dataset.rename({short: name for short, name in spellings.items() if short in dataset.coords})


def land_cell(grid: xr.Dataset, place: Place, width: float) -> xr.Dataset | None:
    """The nearest cell that holds a value."""
    for row, column in grids.cells_near(place, grid.latitude.values, grid.longitude.values, width):
        cell = grid.isel(latitude=row, longitude=column).load()
        if any(field.notnull().any() for field in cell.data_vars.values()):
            return cell
    return None


def place_of(cell: xr.Dataset) -> Place:
    return grids.place_of(cell.latitude.item(), cell.longitude.item())


def remark_if_moved(cell: xr.Dataset, asked: Place, width: float) -> Iterator[Remark]:
    """Tell the user if the cell that was taken is not the one that holds their place."""
    taken = place_of(cell)
    if max(abs(taken.lat - asked.lat), abs(float(grids.degrees_east(taken.lon, asked.lon)))) > 0.51 * width:
        yield Remark(f"That place is sea in this grid, so the land cell at {taken.lat:g}, {taken.lon:g} was read.")
