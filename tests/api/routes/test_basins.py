import shapely

from tests.api.serving import every_item
from tests.catchment import Catchment

SQUARE = [[[[121.0, 24.0], [121.0, 24.1], [121.1, 24.1], [121.1, 24.0]]]]
KEELUNG = {
    "id": "keelung",
    "name": "Keelung River",
    "name_zh": "基隆河",
    "timezone": "Asia/Taipei",
    "area": {"outline": SQUARE},
    "feeds": [],
    "tracks": {"hourly": {}},
}


def test_basins_are_listed_most_serious_first_and_mapped(api, database, creek, flooded):
    Catchment(database, "unread", lat=-40.0)
    listed = every_item(api, "/basins?limit=2")
    assert [basin["id"] for basin in listed] == ["torrent", "unread", "creek"]
    for query, found in (
        ("q=REE", ["creek"]),
        ("state=no_data", ["unread"]),
        ("q=%25", []),
        ("at_least=watch", ["torrent"]),
        ("at_least=no_data", ["torrent", "unread"]),
    ):
        assert [basin["id"] for basin in every_item(api, f"/basins?{query}")] == found
    mapped = api.get("/basins.geojson")
    assert mapped.headers["content-type"] == "application/geo+json"
    assert [feature["properties"] for feature in mapped.json()["features"]] == listed
    assert shapely.geometry.shape(mapped.json()["features"][2]["geometry"]).contains(shapely.Point(-140, -30))
    assert api.get("/basins.geojson?q=none").json() == {"type": "FeatureCollection", "features": []}


def test_a_basin_says_how_it_is_calibrated_and_what_it_does_not_watch(api, creek):
    basin, flood = api.get("/basins/creek").json(), api.get("/basins/creek/alarm").json()["hazards"]["flood"]
    calibration = basin["tracks"]["hourly"]["calibration"]
    levels = calibration["hazards"]["flood"]["levels"]
    assert {name: level["threshold"] for name, level in levels.items()} == flood["thresholds"]
    assert (levels["alarm"]["arl0"], basin["provisional"], bool(calibration["notes"])) == (1000, True, True)
    assert basin["not_watched"] == {"drought": "It needs a daily track, and this basin has none."}
    assert [gauge["id"] for gauge in basin["gauges"]] == ["creek-0", "creek-1", "creek-2"]


def test_an_admin_adds_replaces_and_removes_a_basin(api, key):
    admin = key("admin", "Ana")
    added = api.post("/basins", headers=admin, json=KEELUNG)
    assert (added.status_code, added.json()["state"]) == (201, "no_data")
    assert api.get(added.headers["location"], params={"lang": "zh-TW"}).json()["name"] == "基隆河"
    [feature] = api.get("/basins.geojson?q=基隆").json()["features"]
    assert shapely.geometry.shape(feature["geometry"]).geoms[0].exterior.is_ccw  # as RFC 7946 asks
    assert api.post("/basins", headers=admin, json=KEELUNG).status_code == 409
    for wrong in ({"id": "other"}, {"timezone": "Taipei"}, {"tracks": {"hourly": {"model": "../x"}}}):
        assert api.put("/basins/keelung", headers=admin, json=KEELUNG | wrong).status_code == 422

    changed = added.json()["definition"] | {"tracks": {"hourly": {"hazards": ["flood"], "flood": {"threshold_mm": 65}}}}
    replaced = api.put("/basins/keelung", headers=admin, json=changed).json()
    assert replaced["not_watched"]["long_rain"] == "The basin's definition leaves it out."
    usual = api.get("/basins/keelung/exceedance").json()["exceedances"]
    assert [(each["lead"], each["threshold_mm"]) for each in usual if each["hazard"]] == [("3h", 65)]

    assert [api.delete("/basins/keelung", headers=admin).status_code for _ in range(2)] == [204, 404]
    log = api.get("/audit?actor=Ana", headers=admin).json()["items"]
    assert [entry["action"] for entry in log] == ["basin.removed", "basin.replaced", "basin.added"]
    assert log[1]["details"]["tracks"]["hourly"]["flood"] == {"threshold_mm": 65}
