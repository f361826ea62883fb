"""The flow forecast over HTTP: as JSON, as files, on the console and on /metrics."""

import csv
import io

import numpy as np
import pytest
import xarray as xr

from hyeto.console import app as console
from hyeto.delivery.rules import forecast_latch, kinds
from hyeto.errors import InvalidInput
from hyeto.inference import tracks
from tests.catchment import Catchment, this_hour
from tests.delivery.subscribing import Hook
from tests.rivers.conftest import CALM, STORM


@pytest.fixture
def rising(creek, wall_clock):
    wall_clock.move(hours=3)
    creek.flow_m3s = creek.weather([*CALM, *STORM[:3]], ending=this_hour(), last=3)
    return creek


@pytest.fixture
def api(serve):
    return serve(console.mount)


def test_every_form_of_the_forecast_says_the_same(rising, api, key):
    api.headers.update(key("reader"))
    flow = api.get("/basins/creek/forecast").json()["flow"]
    assert flow["now_m3s"] == pytest.approx(rising.flow_m3s[-1], rel=1e-4)
    assert (flow["station"], flow["stale"], flow["from_rain_alone"]) == ("WEIR", False, False)
    assert [lead["lead"] for lead in flow["leads"]] == ["1h", "3h", "6h", "12h", "24h"]
    first, six = flow["leads"][0], flow["leads"][2]
    assert first["volume_quantiles_m3"]["0.5"] == pytest.approx(3600 * first["quantiles_m3s"]["0.5"], rel=1e-3)
    assert six["peak_quantiles_m3s"]["0.5"] > flow["now_m3s"]

    for name, table in (("threshold_m3s", "peak_quantiles_m3s"), ("threshold_m3", "volume_quantiles_m3")):
        found = api.get("/basins/creek/exceedance", params={name: six[table]["0.75"], "lead": "6h"}).json()
        assert found["probability"] == pytest.approx(0.25, abs=0.005)
    usual = api.get("/basins/creek/exceedance?lead=6h").json()["flow_exceedances"]
    assert [(each["threshold_m3s"], each["probability"]) for each in usual] == [
        (50, pytest.approx(rising.status("high_flow").onset_probability, abs=0.005))
    ]

    rows = {row["lead"]: row for row in csv.DictReader(io.StringIO(api.get("/basins/creek/forecast?format=csv").text))}
    assert (float(rows["6h"]["peak_q95_m3s"]), rows["72h"]["mean_m3s"]) == (six["peak_quantiles_m3s"]["0.95"], "")
    with xr.open_dataset(io.BytesIO(api.get("/basins/creek/forecast?format=netcdf").content), engine="scipy") as data:
        assert data["mean_m3s"].values.tolist() == [lead["mean_m3s"] for lead in flow["leads"]]
    series = api.get("/basins/creek/forecast?format=pi-json").json()["timeSeries"]
    named = {(each["header"]["parameterId"], each["header"]["qualifierId"][1]): each["events"] for each in series}
    assert float(named["V.fcst.cumulative", "q50"][2]["value"]) == six["volume_quantiles_m3"]["0.5"]
    observed = api.get("/basins/creek/observations?format=pi-json").json()["timeSeries"]
    assert [each["header"]["parameterId"] for each in observed] == ["P.obs", "Q.obs"]

    assert api.get("/basins/creek/history").json()["items"][-1]["flow_m3s"] == flow["now_m3s"]
    metrics = api.get("/metrics").text
    assert f'hyeto_flow_m3s{{basin="creek"}} {flow["now_m3s"]:.6g}' in metrics
    assert 'hyeto_flow_threshold_m3s{basin="creek"} 50' in metrics
    assert api.get("/basins/creek/skill").status_code == 200
    for language, title in (("en", "River flow and forecast"), ("zh-TW", "河川流量與預報")):
        assert title in api.get("/console/basins/creek", headers={"Accept-Language": language}).text


def test_the_forecast_says_when_it_goes_on_from_rain_alone(creek, api, key, wall_clock):
    api.headers.update(key("reader"))

    def spread(flow):
        quantiles = flow["leads"][0]["quantiles_m3s"]
        return quantiles["0.95"] - quantiles["0.05"]

    before = api.get("/basins/creek/forecast").json()["flow"]
    wall_clock.move(hours=6)
    creek.rain([0.0] * 6, ending=this_hour())
    after = api.get("/basins/creek/forecast").json()["flow"]
    assert (after["now_m3s"], after["from_rain_alone"], after["stale"]) == (None, True, False)
    assert spread(after) > 2 * spread(before)
    assert api.get("/basins/creek/forecast", params={"at": before["valid_time"]}).json()["flow"] == before
    assert "from rain alone" in api.get("/console/basins/creek").text
    wall_clock.move(hours=2)
    assert api.get("/basins/creek/exceedance?threshold_m3s=5&lead=3h").json()["probability"] is None


def test_a_question_that_the_river_cannot_answer_is_refused(creek, api, key):
    api.headers.update(key("reader"))
    Catchment(creek.database, "dry", lat=-40.0)
    assert api.get("/basins/dry/forecast").json()["flow"] is None
    for path, said in (
        ("dry/exceedance?threshold_m3s=5", "has no river"),
        ("creek/exceedance?threshold_m3s=5&lead=72h", "1h, 3h, 6h, 12h, 24h for the river"),
        ("creek/exceedance?threshold_m3s=5&threshold_mm=5", "only one of"),
    ):
        assert said in api.get(f"/basins/{path}").json()["detail"]


def test_a_rule_on_the_forecast_can_fire_but_not_clear_without_the_gauge(rising, wall_clock):
    flow = kinds.parse({"threshold_m3s": 25, "lead": "6h", "probability": 0.5})
    volume = kinds.parse({"threshold_m3": 1e9, "lead": "24h", "probability": 0.5})

    def chances():
        with rising.database.begin() as connection:
            track = tracks.find(connection, "creek")
            return [rule.chance(connection, track, rising.latest()) for rule in (flow, volume)]

    np.testing.assert_allclose(chances(), [1, 0], atol=0.1)
    assert "1,000,000,000 m³ of water in the next 24 h" in volume.describe(0.6, "en")
    wall_clock.move(hours=1)
    rising.rain([STORM[3]], ending=this_hour())
    assert chances() == [pytest.approx(1, abs=0.4), None]
    with rising.database.begin() as connection, pytest.raises(InvalidInput, match="dry has no river"):
        Catchment(rising.database, "dry", lat=-40.0)
        flow.check(connection, ["creek", "dry"])


def test_subscribers_hear_of_the_alarm_and_of_their_own_rule(creek, api, wall_clock, monkeypatch):
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    url, rule = "http://127.0.0.1/never-sent", {"threshold_m3": 200_000, "lead": "6h", "probability": 0.5}
    alarms = Hook(creek.database, url, hazards=["high_flow"], language="zh-TW")
    own = Hook(creek.database, url, basins=["creek"], rule=rule)
    assert own.heard(forecast_latch.judge) == []
    wall_clock.move(hours=4)
    creek.weather([*CALM, *STORM], ending=this_hour(), last=4)

    told = alarms.payloads()
    assert {each["data"]["hazard"] for each in told} == {"high_flow"} and "流量為" in told[-1]["data"]["summary"]
    assert [kind for kind, _ in own.heard(forecast_latch.judge)].count("rule.triggered") == 1
    assert "High flow" in api.get("/cap/feed.atom").text
