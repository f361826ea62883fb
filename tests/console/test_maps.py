import itertools
import math
import re

import pytest
import shapely

from hyeto.basins.definition import Area
from hyeto.console import maps
from hyeto.console.maps import Place


def basin(name, lat, lon):
    return Place(name, name, "normal", lat, lon, Area(lat=lat, lon=lon, radius_km=10))


def on_land(drawn, mark):
    rings = [
        [tuple(map(float, point.split(","))) for point in ring.split()] for ring in re.findall("M(.*?)Z", drawn.land)
    ]
    return sum(shapely.contains_xy(shapely.Polygon(ring), mark.x, mark.y) for ring in rings) % 2 == 1


@pytest.mark.parametrize(
    ("land", "sea"),
    [((23.47, 120.96), (24.0, 119.8)), ((-17.8, 178.0), (-17.5, -179.6)), ((30.05, -99.14), (27.0, -95.0))],
    ids=["Yushan and the strait", "Fiji, across the antimeridian", "Texas and the gulf"],
)
def test_land_and_sea_are_where_they_are_on_earth(land, sea):
    drawn = maps.draw([basin("land", *land), basin("sea", *sea)], [], width=500, height=400)
    assert [on_land(drawn, mark) for mark in drawn.basins] == [True, False]
    assert all(0 < mark.x < 500 and 0 < mark.y < 400 for mark in drawn.basins)


def test_the_scale_bar_is_true():
    drawn = maps.draw([basin("a", 60, 10), basin("b", 60, 12)], [], width=500, height=400)
    apart_px = drawn.basins[1].x - drawn.basins[0].x
    assert apart_px / drawn.scale_px * drawn.scale_km == pytest.approx(111.2, rel=0.01)


def test_basins_in_one_place_do_not_hide_one_another():
    drawn = maps.draw([basin(name, 25, 121) for name in "abc"], [], width=500, height=400)
    assert all(math.dist((a.x, a.y), (b.x, b.y)) > 19 for a, b in itertools.combinations(drawn.basins, 2))


def test_far_regions_get_their_own_maps_and_none_is_left_out():
    places = [("taipei", 25, 121), ("gode", 6, 43), ("tainan", 23, 120), ("texas", 30, -99), ("lima", -12, -77)]
    regions = maps.regions([basin(*place) for place in places])
    assert [[each.id for each in region] for region in regions] == [["taipei", "tainan"], ["gode"], ["texas", "lima"]]


def test_the_lines_of_latitude_and_longitude_cross_at_their_place():
    drawn = maps.draw([basin("a", -12, -77)], [], width=500, height=400)
    assert (drawn.meridians["77°W"], drawn.parallels["12°S"]) == (drawn.basins[0].x, drawn.basins[0].y)
