import json

import pytest

from hyeto.basins import files
from hyeto.errors import InvalidInput

CLEAN = """id = "upper"
name = "翡翠上游"
timezone = "asia/taipei"
[area]
lat = 24.9
lon = 121.7
radius_km = 8
[tracks.hourly.flood]
threshold_mm = 40
arl0 = { alarm = 2000 }
"""
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0, 5], [1, 0, 5], [1, 1, 5], [0, 1, 5], [0, 0, 5]]]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "big5"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_definition_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "b.toml").write_bytes(CLEAN.replace("lat", "LAT").replace("\n", newline).encode(encoding))
    found = files.read_toml(tmp_path / "b.toml")
    flood = found.hazards("hourly")[0]
    assert (found.name, found.timezone, found.area.lat) == ("翡翠上游", "Asia/Taipei", 24.9)
    assert (flood.threshold, flood.arl0[1]) == (40, 2000)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius_km", "radius", r"area\.radius: is not a known setting here \(did you mean radius_km"),
        ("24.9", "24,9", "line 5"),
        ("24.9", "124.9", r"area\.lat: Input should be less than or equal to 90"),
        ("asia/taipei", "Asia/Taipe", "Asia/Taipei"),
        ("radius_km = 8", "", "exactly one of"),
        ("hourly.flood", "daily.long_rain", "daily track can watch only drought and flood"),
        ("alarm = 2000", "alarm = 50", "greater than or equal to 100"),
        ("alarm = 2000", "alarm = 200, watch = 900", "must not fall"),
        ('"upper"', '"../up"', "letters, digits"),
        ('id = "upper"', 'format = 2\nid = "upper"', "format 1 only"),
    ],
)
def test_a_bad_definition_names_its_cause(tmp_path, old, new, message):
    (tmp_path / "b.toml").write_text(CLEAN.replace(old, new))
    with pytest.raises(InvalidInput, match=message):
        files.read_toml(tmp_path / "b.toml")


def test_catchments_take_their_ids_and_names_from_their_features(tmp_path):
    features = [
        {"geometry": SQUARE, "properties": {"ID": 7, "Name": "Seven"}},
        {"geometry": SQUARE, "properties": {"name": "Mill Creek"}},
    ]
    (tmp_path / "c.geojson").write_text(json.dumps({"features": features}))
    found = files.read_catchments(tmp_path / "c.geojson", {"tracks": {"daily": {}}})
    assert [(each.id, each.name) for each in found] == [("7", "Seven"), ("Mill-Creek", "Mill Creek")]
    assert files.read_outline(tmp_path / "c.geojson", "seven") == [[[(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]]
    with pytest.raises(InvalidInput, match="holds 2 shapes and none is named eight"):
        files.read_outline(tmp_path / "c.geojson", "eight")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Point", "coordinates": [1, 2]}', "not Point"),
        ('{"type": "Polygon", "coordinates": [[[302000, 2750000]]]}', "longitude then latitude"),
        ('{"type": "Polygon", "coordinates": [1]}', "not those of a Polygon"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "no GeoJSON shape"),
    ],
    ids=range(5),
)
def test_a_bad_outline_names_its_cause(tmp_path, text, message):
    (tmp_path / "o.geojson").write_text(text)
    with pytest.raises(InvalidInput, match=message):
        files.read_outline(tmp_path / "o.geojson", "b")


def test_no_break_spaces_pasted_from_a_web_page_are_spaces(tmp_path):
    (tmp_path / "b.toml").write_text(CLEAN.replace(" ", "\xa0"))
    assert files.read_toml(tmp_path / "b.toml").area.radius_km == 8
