"""CHIRPS daily rain, v2 and v3: a GeoTIFF for each day, or a NetCDF file of many."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from rasterio.windows import Window

from hyeto.errors import InvalidInput
from hyeto.feeds import grids, netcdf
from hyeto.feeds.failures import OtherFormat
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.values import frame_of
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.providers.chirps.spec import GRIDS

_VERSION = re.compile(r"chirps[-_ ]?(?:v|version )([23])", re.IGNORECASE)
_DAY = re.compile(r"(\d{4})\.(\d\d)\.(\d\d)")
_EXAMPLE = "chirps-v3.0.sat.2024.07.24.tif"


def read_netcdf(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    with netcdf.opened(path) as dataset:
        if "precip" not in dataset.data_vars or not {"time", "latitude", "longitude"} <= set(dataset.coords):
            raise OtherFormat
        yield from _parse_netcdf(dataset, path.name, options)


def _parse_netcdf(dataset: xr.Dataset, origin: str, options: ReadOptions) -> Iterator[Parsed]:
    described = f"{dataset.attrs.get('title', '')} {origin}"
    product = _product(described, origin)
    if not re.fullmatch(r"mm(/day| d(ay)?-1)?", unit := str(dataset["precip"].attrs.get("units", "mm/day"))):
        raise InvalidInput(f"{origin} holds rain in {unit}, but only daily CHIRPS files can be read.")
    grid = dataset[["precip"]]
    grid = grid.expand_dims([name for name in ("time", "latitude", "longitude") if name not in grid.dims])
    lats, lons = grid.latitude.values, grid.longitude.values
    place = grids.asked_place(options, lats, lons, origin)
    width = grids.spacing(lats, lons) or GRIDS[product].cell_degrees
    cell = netcdf.land_cell(grid, place, width)
    if cell is None:
        raise grids.no_cell(place, lats, lons, width, origin)
    yield from netcdf.remark_if_moved(cell, place, width)
    station = grids.cell_station(product, netcdf.place_of(cell), options.station)
    days = pd.DatetimeIndex(cell.time.values, tz="UTC").normalize()
    frame = pd.DataFrame({"station": station.id, "time": days, "precip_mm": _rain_mm(cell["precip"].values)})
    yield Readings("daily", frame, [station], product, final="prelim" not in described.lower())


def read_geotiff(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    """The day and the version are only in the file's name."""
    if not (day := _DAY.search(path.name)):
        raise InvalidInput(f"{path.name} does not name its day: keep the name that CHIRPS gave it, such as {_EXAMPLE}.")
    product = _product(path.name, path.name)
    with rasterio.open(path, driver="GTiff") as raster:
        lats, lons = _axes(raster)
        place = grids.asked_place(options, lats, lons, path.name)
        cells = read_cells(raster, [place])
        if not cells:
            raise grids.no_cell(place, lats, lons, raster.res[0], path.name)
    when = date(*map(int, day.groups()))
    yield readings_of(cells, product, when, final="prelim" not in str(path).lower(), named=options.station)


def read_cells(raster: rasterio.DatasetReader, places: Sequence[Place]) -> dict[Place, float]:
    """Rain in the nearest land cell to each place, reading only the windows around them."""
    lats, lons = _axes(raster)
    cells = {}
    for place in places:
        for row, column in grids.cells_near(place, lats, lons, raster.res[0]):
            rain_mm = _rain_mm(raster.read(1, window=Window(column, row, 1, 1))).item()
            if not np.isnan(rain_mm):
                cells[grids.place_of(lats[row], lons[column])] = rain_mm
                break
    return cells


def byte_spans(raster: rasterio.DatasetReader, places: Sequence[Place]) -> list[tuple[int, int]]:
    """Where the tiles or strips that `read_cells` may need start and stop in the file."""
    (height, width), (lats, lons) = raster.block_shapes[0], _axes(raster)
    cells = (cell for place in places for cell in grids.cells_near(place, lats, lons, raster.res[0]))
    spans = []
    for block in {f"{column // width}_{row // height}" for row, column in cells}:
        offset, size = (int(raster.get_tag_item(f"BLOCK_{tag}_{block}", "TIFF", 1) or 0) for tag in ("OFFSET", "SIZE"))
        spans.append((offset, offset + size))
    return spans


def readings_of(
    cells: dict[Place, float], product: str, day: date, *, final: bool, named: str | None = None
) -> Readings:
    stations = [grids.cell_station(product, place, named) for place in cells]
    rows = ((station.id, day, {"precip_mm": mm}) for station, mm in zip(stations, cells.values(), strict=True))
    return Readings("daily", frame_of(rows), stations, product, final)


def _product(described: str, origin: str) -> str:
    if not (version := _VERSION.search(described)):
        raise InvalidInput(f"{origin} does not say that it is CHIRPS v2 or v3: keep its own name, such as {_EXAMPLE}.")
    return f"chirps-v{version[1]}"


def _axes(raster: rasterio.DatasetReader) -> tuple[np.ndarray, np.ndarray]:
    grid = raster.transform
    return grid.f + grid.e * (np.arange(raster.height) + 0.5), grid.c + grid.a * (np.arange(raster.width) + 0.5)


def _rain_mm(values: np.ndarray) -> np.ndarray:
    """Sea is -9999, sometimes -1, and a GeoTIFF declares neither."""
    return np.where(values >= 0, values.astype(float).round(4), np.nan)
