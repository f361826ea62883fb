import html
import json
import math
import re

import pytest
import shapely

from hyeto.basins.definition import Area
from hyeto.console.language import Words
from hyeto.console.maps import markers, tiles
from hyeto.console.settings import ConsoleSettings
from hyeto.errors import InvalidInput
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour


def tile_at(lat, lon, zoom):
    """The tile that holds a place, by OpenStreetMap's formula; the place in it; and the km of a pixel."""
    x = (lon + 180) / 360 * 2**zoom
    y = (1 - math.log(math.tan(math.radians(lat)) + 1 / math.cos(math.radians(lat))) / math.pi) / 2 * 2**zoom
    km = 40075 * math.cos(math.radians(lat)) / 2**zoom / 512
    return tiles.tile(zoom, int(x), int(y)), shapely.Point(x % 1 * 512, y % 1 * 512), km


def pairs(flat):
    return list(zip(flat[::2], flat[1::2], strict=True))


@pytest.mark.parametrize("zoom", [4, 9])
@pytest.mark.parametrize(
    ("lat", "lon", "dry"),
    [(23.47, 120.96, True), (24.0, 119.8, False), (30.05, -99.14, True), (-1.0, 33.0, False), (66.5, -178.0, True)],
    ids=["Yushan", "Taiwan Strait", "Kerrville", "Lake Victoria", "Chukotka, past the antimeridian"],
)
def test_land_and_water_are_where_they_are_on_earth(lat, lon, dry, zoom):
    layers, point, _ = tile_at(lat, lon, zoom)
    rings = [shapely.Polygon(pairs(ring)) for ring in layers["land"] if len(ring) > 6]
    assert sum(ring.contains(point) for ring in rings) % 2 == dry


@pytest.mark.parametrize(
    ("lat", "lon", "layer"),
    [(15.6, 32.5, "rivers"), (49.0, -110.0, "countries"), (35.0, -100.0, "states"), (30.29, -99.55, "counties")],
    ids=["the Nile at Khartoum", "the 49th parallel", "Texas and Oklahoma", "Kerr and Kimble"],
)
def test_rivers_and_borders_are_drawn(lat, lon, layer):
    layers, point, km = tile_at(lat, lon, 6)
    assert km * shapely.MultiLineString([pairs(line) for line in layers[layer]]).distance(point) < 4


def test_a_city_is_named_at_its_place():
    layers, point, km = tile_at(-12.05, -77.04, 7)
    [(x, y, name)] = layers["cities"]
    assert (name, km * point.distance(shapely.Point(x, y)) < 3) == ("Lima", True)


def test_a_county_is_named():
    layers, point, _ = tile_at(30.06, -99.35, 8)
    assert min(layers["county_names"], key=lambda label: point.distance(shapely.Point(label[:2])))[2] == "Kerr"


def test_far_basins_are_separate_regions():
    places = [("taipei", 25, 121), ("gode", 6, 43), ("tainan", 23, 120)]
    basins = [
        markers.basin(name, name, "normal", Area(lat=lat, lon=lon, radius_km=9), (lat, lon), Words("en"))
        for name, lat, lon in places
    ]
    assert [[each.name for each in region] for region in markers.regions(basins)] == [["taipei", "tainan"], ["gode"]]


def test_gauges_are_coloured_by_their_rain_and_a_silent_one_is_not_dry(user, database):
    creek = Catchment(database)
    creek.rain([0.0] * 30, ending=this_hour() - 20, gauges=[2], run=False)
    creek.rain(DRIZZLE + STORM, ending=this_hour(), gauges=[0, 1])
    # The view reaches over the antimeridian.
    found = user.get("/console/map/gauges", south=-31, north=-29, west=170, width=60).json()
    assert sorted((gauge["label"], gauge["look"]) for gauge in found) == [
        ("creek-0 · 86 mm", "rain-4"),
        ("creek-1 · 87 mm", "rain-4"),
        ("creek-2 · ≥ 0 mm", "rain-none"),
    ]
    assert user.get("/console/map/gauges", south=-31, north=-29, west=-130, width=60).json() == []
    drawn = json.loads(html.unescape(re.search('data-map="([^"]*)"', user.get("/console/basins/creek").text)[1]))
    assert sorted(gauge["look"] for gauge in drawn["gauges"]) == ["rain-4 reporting"] * 2 + ["rain-none silent"]


def test_a_tile_server_is_allowed_only_once_it_is_set(console, monkeypatch):
    assert "img-src 'self';" in console().get("/").headers["content-security-policy"]
    monkeypatch.setenv("HYETO_MAP_TILES", "https://{s}.tiles.example.org/{z}/{x}/{y}.png")
    assert "img-src 'self' data: https://*.tiles.example.org;" in console().get("/").headers["content-security-policy"]
    for wrong in ("https://tiles.example.org/map.png", "https://tiles example/{z}/{x}/{y}"):
        monkeypatch.setenv("HYETO_MAP_TILES", wrong)
        with pytest.raises(InvalidInput, match="HYETO_MAP_TILES"):
            ConsoleSettings.load()
