import json
import re

from tests.console.client import text

RAIN = b"time,rain (mm)\n2024-07-24 17:00,12.5\n2024-07-24 18:00,\n2024-07-24 19:00,3\n"
BASIN = {"id": "keelung", "name": "Keelung", "timezone": "Asia/Taipei", "steps": ["hourly"], "lat": "", "lon": ""}


def stored(database):
    with database.begin() as connection:
        return connection.exec_driver_sql(
            "SELECT extract(hour FROM time), precip_mm FROM readings WHERE precip_mm IS NOT NULL ORDER BY time"
        ).all()


def test_an_upload_is_refused_then_checked_then_stored(user, database):
    user.sign_in("ingest")
    file = {"file": ("dam.csv", RAIN)}
    refused = user.post("/console/upload", files=file, timezone="")
    assert (refused.status_code, "names no time zone" in text(refused)) == (422, True)

    checked = text(user.post("/console/upload", files=file, timezone="Asia/Taipei", dry_run="on"))
    for said in ("Nothing was stored yet", "Readings 3", "Missing 1", "1 station dam", "24 Jul 2024 09:00 UTC"):
        assert said in checked
    assert stored(database) == []

    assert "Stored" in text(user.post("/console/upload", files=file, timezone="Asia/Taipei"))
    assert stored(database) == [(9, 12.5), (11, 3)]
    assert user.post("/console/upload", files=file, lat="north").status_code == 422
    assert "Choose a file." in text(user.post("/console/upload"))


def test_an_upload_that_needs_an_answer_asks_with_a_field_and_a_preview(user, database):
    user.sign_in("ingest")
    rows = "".join(f"2024-07-{day},<b>,{tenths}\n" for day, tenths in zip(range(20, 23), (0, 127, 41), strict=True))
    file = {"file": ("dam.csv", f"date,note,PRCP\n{rows}".encode())}
    asked = user.post("/console/upload", files=file)
    assert '<select name="units" form="upload">' in asked.text and "<td>&lt;b&gt;</td>" in asked.text
    assert "In which unit is the rain?" in text(asked) and "--units" not in text(asked)

    checked = text(user.post("/console/upload", files=file, units=["", "0.1mm"], dry_run="on"))
    assert "Wettest day 13 mm · 21 Jul 2024 · dam" in checked and "2,045 mm a year" in checked

    user.client.headers["Accept-Language"] = "zh-TW"
    in_chinese = text(user.post("/console/upload", files=file))
    assert "'PRCP' 未註明單位" in in_chinese and "雨量的單位是什麼？" in in_chinese


def test_a_basin_is_added_and_a_mistake_keeps_what_was_typed(user):
    user.sign_in("admin", "Chen")
    circle = {**BASIN, "lat": "25.07", "lon": "121.7", "radius_km": "15"}
    refused = user.post("/console/add-basin", **{**circle, "timezone": "Asia/Taipie"})
    assert refused.status_code == 422
    assert "such as Asia/Taipei" in text(refused)
    assert 'value="25.07"' in refused.text

    assert user.post("/console/add-basin", **circle).url.path == "/console/basins/keelung/setup"
    assert user.get("/basins/keelung").json()["definition"]["area"]["radius_km"] == 15
    assert user.post("/console/add-basin", **circle).status_code == 409


def test_a_basin_is_added_by_its_outline_or_its_gauges(user):
    user.sign_in("admin")
    outline = json.dumps({"type": "Polygon", "coordinates": [[[121, 24], [121.2, 24], [121.1, 24.3], [121, 24]]]})
    refused = user.post(
        "/console/add-basin", files={"outline": ("mine.geojson", outline[:-5])}, **BASIN, shape="outline"
    )
    assert "mine.geojson is not valid GeoJSON" in text(refused)
    user.post("/console/add-basin", files={"outline": ("mine.geojson", outline)}, **BASIN, shape="outline")
    assert round(user.get("/basins/keelung").json()["lat"], 6) == 24.1
    reply = user.post("/console/add-basin", **{**BASIN, "id": "listed", "shape": "gauges", "gauges": "A1， B2"})
    assert "No readings yet." in text(reply)
    assert user.get("/basins/listed").json()["definition"]["area"]["gauges"] == ["A1", "B2"]


def test_a_webhook_from_its_making_to_its_end(user, monkeypatch):
    user.sign_in("admin")
    user.post("/console/add-basin", **BASIN, shape="gauges", gauges="A1")
    bearer = {"Authorization": f"Bearer {user.sign_in('operator')}"}
    form = {"url": "http://127.0.0.1:9/hook", "basins": "keelung", "hazards": ["flood"], "min_level": "alarm"}
    form |= {"heartbeat_minutes": "5", "rain_chance.threshold_mm": "200", "rain_chance.lead": "24h"}
    form |= {"rain_chance.probability": "30"}
    assert "HYETO_WEBHOOK_ALLOW" in text(user.post("/console/webhooks", **form))

    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    made = user.post("/console/webhooks", **form)
    secret, path = re.search(r"whsec_\S+", text(made))[0], re.search(r"/console(/webhooks/[\w-]+)", made.text)[1]
    page = f"/console{path}"
    saved = user.client.get(path, headers=bearer).json()
    assert (saved["hazards"], saved["heartbeat_seconds"]) == (["flood"], 300)
    assert saved["rule"] == {"threshold_mm": 200, "lead": "24h", "probability": 0.3}
    assert secret not in user.read(page)
    assert 'name="rain_chance.probability" type="number" value="30"' in user.get(page).text

    tested = user.post(f"{page}/test")
    assert "Pending webhook.test" in text(tested)
    assert user.post(re.search(rf"{page}/deliveries/[\w-]+", tested.text)[0]).status_code == 200
    assert "Paused" in text(user.post(f"{page}/pause"))
    assert "Active" in text(user.post(f"{page}/resume"))
    assert "Saved." in text(user.post(page, url=form["url"], description="The dam"))
    saved = user.client.get(path, headers=bearer).json()
    assert (saved["description"], saved["basins"], saved["rule"]) == ("The dam", [], None)
    assert user.post(page, url=form["url"], **{"rain_chance.probability": "30"}).status_code == 422
    assert re.search(r"whsec_\S+", text(user.post(f"{page}/rotate")))[0] != secret

    user.sign_in("operator")
    assert "The dam" not in user.read("/console/webhooks")
    assert user.post(f"{page}/delete").status_code == 404
    user.sign_in("admin")
    assert "The dam" in user.read("/console/webhooks")
    assert "The dam" not in text(user.post(f"{page}/delete"))
