"""One area, 10 to 10.2 E by 45 to 45.25 N, in each kind of file."""

import json
import math
import shutil
import zipfile
from pathlib import Path

import pytest
import shapely

from hyeto.basins import files, rings
from hyeto.errors import InvalidInput

OUTLINES = Path(__file__).with_name("outlines")
VALLE = shapely.Polygon([(10, 45), (10, 45.2), (10.1, 45.25), (10.2, 45.2), (10.2, 45)])


def shape(outline):
    return shapely.MultiPolygon([(polygon[0], polygon[1:]) for polygon in outline])


def rezipped(path, keep):
    with zipfile.ZipFile(OUTLINES / "outline_shapefile.zip") as source, zipfile.ZipFile(path, "w") as archive:
        for name in filter(keep, source.namelist()):
            archive.writestr(f"GIS/{name.upper()}", source.read(name))
    return path


@pytest.mark.parametrize("name", ["outline.gpkg", "outline.kml", "outline_shapefile.zip", "outline_utm.geojson"])
def test_each_kind_gives_the_same_area_whatever_it_is_called(tmp_path, name):
    upload = Path(shutil.copyfile(OUTLINES / name, tmp_path / "upload"))
    assert shape(files.read_outline(upload, "any")).hausdorff_distance(VALLE) < 1e-5
    assert [basin.id for basin in files.read_catchments(OUTLINES / name, {"tracks": {"daily": {}}})] == ["valle"]


def test_a_kmz_with_an_outlet_and_a_shapefile_in_a_folder(tmp_path):
    outlet = "<Placemark><name>outlet</name><Point><coordinates>10,45</coordinates></Point></Placemark></Document>"
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", (OUTLINES / "outline.kml").read_text().replace("</Document>", outlet))
    for path in (tmp_path / "a.kmz", rezipped(tmp_path / "a.zip", bool)):
        assert shape(files.read_outline(path, "any")).hausdorff_distance(VALLE) < 1e-5


def test_a_shapefile_that_lacks_a_part_is_refused_by_name(tmp_path):
    with pytest.raises(InvalidInput, match=r"zip it with its \.shx"):
        files.read_outline(rezipped(tmp_path / "a.zip", lambda name: not name.endswith("shx")), "any")
    (tmp_path / "a.gpkg").write_bytes((OUTLINES / "outline.gpkg").read_bytes()[:5000])
    with pytest.raises(InvalidInput, match="damaged GeoPackage"):
        files.read_outline(tmp_path / "a.gpkg", "any")


def test_a_small_loop_is_repaired_and_corners_out_of_order_are_refused(tmp_path):
    looped = [[0, 0], [1, 0], [1, 1.01], [1.01, 1], [0, 1], [0, 0]]
    (tmp_path / "a.json").write_text(json.dumps({"type": "Polygon", "coordinates": [looped]}))
    repaired = shape(files.read_outline(tmp_path / "a.json", "any"))
    assert repaired.is_valid and repaired.area == pytest.approx(1, abs=0.001)
    with pytest.raises(InvalidInput, match=r"crosses itself near latitude 45\.1000, longitude 10\.1000"):
        files.read_outline(OUTLINES / "outline_self_crossing.geojson", "any")


def test_no_ring_for_cap_crosses_itself_though_the_stored_one_does_or_thinning_would_make_it():
    angles = [at / 40 for at in range(1000)]
    sides = [[((a + gap) * math.cos(a) / 100, (a + gap) * math.sin(a) / 100) for a in angles] for gap in (1, 1.02)]
    for ring in ([(10, 45), (10.2, 45.2), (10.2, 45), (10, 45.2)], sides[0] + sides[1][::-1]):
        simple = rings.simple(ring, 150, decimals=4)
        assert simple and all(shapely.Polygon(each).is_valid and each[0] == each[-1] for each in simple)
