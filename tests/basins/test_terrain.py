import math

import numpy as np
import pytest
import rasterio
import shapely

from hyeto.errors import InvalidInput
from hyeto.inference import inputs, tracks
from tests.catchment import Catchment

LAT, LON, CELL_DEGREES = -30.0, -140.0, 0.003
KM_EAST, KM_NORTH = 111.32 * math.cos(math.radians(LAT)), 110.85


def valleys(path, reach_km=12, crs="EPSG:4326"):
    """Valleys that fall to the south, one through the outlet, between ridges 3 km to its east and west."""
    half = round(reach_km / KM_NORTH / CELL_DEGREES)
    rows, columns = (np.indices((2 * half + 1, 2 * half + 1)) - half) * CELL_DEGREES
    height_m = 500 - 10 * rows * KM_NORTH + 200 * np.abs((columns * KM_EAST + 3) % 6 - 3)
    edge = (half + 0.5) * CELL_DEGREES
    grid = rasterio.Affine(CELL_DEGREES, 0, LON - edge, 0, -CELL_DEGREES, LAT + edge)
    with rasterio.open(path, "w", "GTiff", *height_m.shape, 1, crs, grid, "float32") as file:
        file.write(height_m, 1)
    return path


def upstream(dem, lat=LAT, length_km=8):
    from hyeto.basins import terrain

    return terrain.upstream(dem, lat, LON, length_km)


def test_the_basin_ends_at_the_ridges_and_at_the_length_of_path(tmp_path):
    found = upstream(valleys(tmp_path / "dem.tif"))
    shape = shapely.geometry.shape({"type": "MultiPolygon", "coordinates": found.outline})
    # Water runs straight to the river and then down it, so a path is |east| + north long.
    places = {(0, 7): True, (2, 4): True, (-2, 1): True, (4, 2): False, (0, -2): False, (2.2, 7.2): False}
    for (east, north), inside in places.items():
        assert shapely.contains_xy(shape, LON + east / KM_EAST, LAT + north / KM_NORTH) == inside, (east, north)
    assert (found.area_km2, found.cut_short) == (pytest.approx(6 * 8 - 3 * 3, rel=0.15), False)
    assert upstream(valleys(tmp_path / "small.tif", reach_km=5)).cut_short


def test_a_dem_that_cannot_serve_is_refused(tmp_path):
    (tmp_path / "text.tif").write_text("no heights")
    for dem, lat, cause in (
        (tmp_path / "text.tif", LAT, "cannot be read as a DEM"),
        (valleys(tmp_path / "dem.tif"), LAT + 1, "has no height at"),
        (valleys(tmp_path / "bare.tif", crs=None), LAT, "which coordinates"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            upstream(dem, lat)


def test_a_basin_added_by_flow_path_takes_the_gauges_upstream(database, tmp_path):
    from hyeto.cli import basin
    from hyeto.cli.arguments import Step

    Catchment(database, "above", gauges=1, lat=LAT + 0.04).rain([1, 2], ending=480_000, run=False)
    Catchment(database, "below", gauges=1, lat=LAT - 0.02).rain([1, 2], ending=480_000, run=False)
    basin.add("valley", [Step.hourly], LAT, LON, 8, dem=valleys(tmp_path / "dem.tif"), feeds="none")
    with database.begin() as connection:
        record = inputs.record(connection, tracks.find(connection, "valley"))
    assert dict(zip(record.site, record.role, strict=True)) == {"above-0": 0, "below-0": 1}
