"""Editing and deleting basins, and the pages of gauges and keys."""

import html
import re

from tests.catchment import DRIZZLE, STORM, Catchment, this_hour
from tests.console.client import chart, text

EDIT = "/console/basins/creek/edit"
BOXES = {"timezone": "Asia/Taipei", "steps": ["hourly"], "shape": "circle", "lat": -30, "lon": -140, "radius_km": 20}


def test_a_basin_is_edited_without_losing_what_the_form_has_no_box_for_and_is_then_deleted(user, database):
    Catchment(database, flood={"threshold_mm": 33})
    user.sign_in("operator")
    assert user.post(EDIT, **BOXES).status_code == 403
    user.sign_in("admin")
    user.post(EDIT, **BOXES, name="The creek", gauges="ignored, since the shape is a circle")
    held = user.get("/basins/creek").json()["definition"]
    assert (held["name"], held["area"]["radius_km"], held["feeds"]) == ("The creek", 20, [])
    assert held["tracks"]["hourly"]["flood"]["threshold_mm"] == 33

    toml = html.unescape(re.search(r"<textarea name=\"toml\".*?>(.*?)</textarea>", user.get(EDIT).text, re.DOTALL)[1])
    for wrong, cause in ((toml + "[", "not valid TOML"), (toml.replace('"creek"', '"other"'), "id cannot change")):
        refused = user.post(EDIT, toml=wrong)
        assert (refused.status_code, cause in text(refused)) == (422, True)
    user.post(EDIT, toml=toml.replace("33.0", "44"))
    assert "over 44 mm in 3 h" in user.read("/console/basins/creek/setup")

    own = {"flood": "own", "own_flood": "2", "long_rain": "200"}
    user.get("/", units="us")
    assert "Flood: over 2 inch in 3 h" in text(user.post("/console/basins/creek/thresholds", **own))
    assert user.get("/basins/creek").json()["definition"]["tracks"]["hourly"]["flood"]["threshold_mm"] == 50.8
    assert user.post("/console/basins/creek/thresholds", **own | {"own_flood": "-1"}).status_code == 422
    user.post(EDIT, **BOXES, river="weir")
    own |= {"long_rain": "record", "high_flow": "own", "own_high_flow": "1000"}
    shown = text(user.post("/console/basins/creek/thresholds", **own))
    assert "Long rain: what the record passes 3 times a year High flow: over 1000 cfs" in shown
    assert user.get("/basins/creek").json()["definition"]["tracks"]["hourly"]["high_flow"]["threshold_m3s"] == 28.317
    assert "High flow" in user.read("/console/basins/creek/thresholds")
    user.post(EDIT, **BOXES)
    assert user.get("/basins/creek").json()["definition"]["river"] is None
    backwards = {"step": "hourly", "first_day": "2025-02-01", "last_day": "2025-01-01"}
    assert "must not be after" in text(user.post("/console/basins/creek/jobs/backtest", **backwards))

    assert user.post("/console/basins/creek/delete", confirm="crek").status_code == 422
    user.post("/console/basins/creek/delete", confirm="creek")
    assert user.get("/basins/creek").status_code == 404


def test_a_gauge_shows_its_flags_and_an_operator_overrules_them(user, database):
    creek = Catchment(database, timezone="Asia/Taipei")
    creek.rain([*DRIZZLE, 2, 3], ending=this_hour() - 2, gauges=[1, 2], run=False)
    creek.rain([*DRIZZLE, 9999, 3], ending=this_hour() - 2, gauges=[0])
    path = "/console/gauges/creek-0"
    assert path in user.get("/console/gauges", q="K-0").text
    drawn = chart(user.get(path), "gauge-chart")
    # The tests' clock stands at 12:10 in Taipei.
    assert (drawn["crosses"]["x"], drawn["good_bars"]["y"][-1]) == (["2026-12-16 09:00"], 2.97)
    assert drawn["gaps"][-1] == ["2026-12-16 10:00", "2026-12-16 12:00"]
    assert "16 Dec 2026 09:00 Rejected" in user.read(path)

    verdict = {"action": "overrule", "step": "hourly", "first": "2026-12-16T10:00", "verdict": "rejected"}
    user.sign_in("ingest")
    assert user.post(path, **verdict).status_code == 403
    user.sign_in("operator")
    assert "16 Dec 2026 10:00 Rejected · Set by an operator · 3.0 mm Undo" in text(user.post(path, **verdict))
    assert "Set by an operator" not in text(user.post(path, **verdict | {"verdict": "auto"}))
    assert user.post(path, **verdict | {"first": "noon"}).status_code == 422
    assert user.post(path, action="place", lat="91", lon="0").status_code == 422
    user.sign_in("admin")
    offered = user.get("/console/add-basin", gauge="creek-0").text
    assert re.findall(r'name="steps" value="(\w+)" checked', offered) == ["hourly"]
    assert "Put it back in service" in text(user.post(path, action="retire"))
    assert user.post(path, action="delete", confirm="creek-1").status_code == 422
    assert "creek-0" not in text(user.post(path, action="delete", confirm="creek-0"))


def test_a_key_is_shown_once_and_is_revoked(user):
    user.sign_in("admin", "Chen")
    made = user.post("/console/keys", name="<b>Logger</b>", role="reader")
    bearer = {"Authorization": "Bearer " + re.search(r"hyeto_\w{64}", made.text)[0]}
    assert "<b>Logger</b>" in user.read("/console/keys")
    assert not re.search(r"hyeto_\w{64}", user.read("/console/keys"))
    assert user.client.get("/keys", headers=bearer).status_code == 403
    assert user.post("/console/keys/1/revoke").status_code == 409
    assert "Revoked just now" in text(user.post("/console/keys/2/revoke"))
    assert user.client.get("/keys", headers=bearer).status_code == 401


def test_an_alarm_is_listed_for_sounding_until_it_is_acknowledged_and_a_missing_worker_is_shown(user, database):
    creek = Catchment(database)
    creek.rain(DRIZZLE + STORM, ending=this_hour())

    def floods():
        return [
            alarm["url"] for alarm in user.get("/console/alarms/unacknowledged").json() if "Flood" in alarm["title"]
        ]

    assert floods() == ["/console/basins/creek#hazard-flood"]
    user.sign_in("operator")
    page = user.post(f"/console/alarms/{creek.status().episode}/acknowledge")
    assert floods() == []
    assert re.search(r'id="roles".*worker.*dispatcher', page.text)
