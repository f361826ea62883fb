"""The ground that drains to a point within a length of flow path, as an outline. Only `basin add` needs the DEM."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.features
import rasterio.warp
import shapely
from rasterio.vrt import WarpedVRT

from hyeto.errors import InvalidInput, Unavailable

_SNAP_M = 200.0  # a point read off a map lies beside its river more often than on it
_MOST_CELLS = 750  # from the outlet to the grid's edge
_MARGIN = 1.25  # water leaves at the grid's edge, which must not be taken for a ridge
_FEWEST_CELLS = 9
_NO_DATA = -9999.0
_D8 = {(0, 1): 1, (1, 1): 2, (1, 0): 4, (1, -1): 8, (0, -1): 16, (-1, -1): 32, (-1, 0): 64, (-1, 1): 128}


@dataclass(frozen=True)
class DrainageArea:
    outline: list[Any]  # the coordinates of a GeoJSON MultiPolygon
    area_km2: float
    cut_short: bool  # it reaches the end of the DEM, so more may drain to the point


def upstream(dem: Path, lat: float, lon: float, length_km: float) -> DrainageArea:
    """D8 flow over the DEM with its hollows filled, to the largest stream beside the point."""
    try:
        import pyflwdir
    except ImportError:
        raise Unavailable("Flow paths need the extra `study`: pip install 'hyeto[study]'.") from None
    from scipy.ndimage import binary_dilation

    local = rasterio.CRS.from_dict(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84", units="m")
    height_m, transform = _around(dem, local, 1000 * length_km)
    known, middle = height_m != _NO_DATA, len(height_m) // 2
    if not known[middle, middle]:
        raise InvalidInput(f"{dem} has no height at {lat:g}, {lon:g}.")
    filled_m, codes = pyflwdir.dem.fill_depressions(height_m, nodata=_NO_DATA)
    flow = pyflwdir.from_array(_steepest(np.where(known, filled_m, np.nan), codes), "d8", transform=transform)
    rows, columns = np.indices(height_m.shape) - middle
    beside = np.hypot(rows, columns) <= max(_SNAP_M / transform.a, 1)
    outlet = int(np.argmax(np.where(beside, flow.upstream_area(), -1)))
    path_m = flow.stream_distance(unit="m")
    within = (flow.basins(idxs=np.array([outlet])) > 0) & (path_m - path_m.flat[outlet] <= 1000 * length_km)
    if within.sum() < _FEWEST_CELLS:
        raise InvalidInput(f"In {dem}, next to nothing drains to {lat:g}, {lon:g}: give a point on the river.")
    cut_short = bool((binary_dilation(within) & ~known & ~beside).any())
    return DrainageArea(_outline(within, transform, local), float(within.sum() * transform.a**2 / 1e6), cut_short)


def _around(dem: Path, local: rasterio.CRS, length_m: float) -> tuple[np.ndarray, rasterio.Affine]:
    """Heights on square cells of about the DEM's own size, with the point in the middle one."""
    dem.stat()  # GDAL would take a missing file's name for an address.
    try:
        with rasterio.open(dem) as source:
            if source.crs is None:
                raise InvalidInput(f"{dem} does not say which coordinates it is in: give a GeoTIFF that does.")
            unit_m = 111_195.0 if source.crs.is_geographic else source.crs.linear_units_factor[1]
            cell_m = max(source.res[1] * unit_m, _MARGIN * length_m / _MOST_CELLS)
            half = math.ceil(_MARGIN * length_m / cell_m) + 2
            transform = rasterio.Affine(cell_m, 0, -(half + 0.5) * cell_m, 0, -cell_m, (half + 0.5) * cell_m)
            grid = {"crs": local, "transform": transform, "width": 2 * half + 1, "height": 2 * half + 1}
            bilinear = rasterio.warp.Resampling.bilinear
            with WarpedVRT(source, nodata=_NO_DATA, dtype="float32", resampling=bilinear, **grid) as warped:
                height_m = warped.read(1)
    except rasterio.errors.RasterioError:
        raise InvalidInput(f"{dem} cannot be read as a DEM: give a GeoTIFF of heights.") from None
    # Voids that a file does not declare are written as NaN or as a depth that no land has.
    return np.where(height_m > -1000, height_m, np.float32(_NO_DATA)), transform


def _steepest(filled_m: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Filling sends water to the lowest neighbour, which favours diagonals: keep its `codes` only on the flat."""
    padded_m, steepest = np.pad(filled_m, 1, constant_values=np.nan), np.zeros(filled_m.shape)
    for (down, right), code in _D8.items():
        slope = (filled_m - np.roll(padded_m, (-down, -right), (0, 1))[1:-1, 1:-1]) / math.hypot(down, right)
        codes, steepest = np.where(slope > steepest, code, codes), np.fmax(slope, steepest)
    return codes


def _outline(within: np.ndarray, transform: rasterio.Affine, local: rasterio.CRS) -> list[Any]:
    cells = rasterio.features.shapes(within.astype(np.uint8), mask=within, transform=transform)
    shape = shapely.union_all([shapely.geometry.shape(part) for part, _ in cells]).simplify(transform.a)
    whole = shapely.geometry.mapping(shapely.MultiPolygon(list(shapely.get_parts(shape))))
    return list(rasterio.warp.transform_geom(local, "EPSG:4326", whole, precision=5)["coordinates"])
