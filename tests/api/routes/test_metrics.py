import pytest
from prometheus_client.parser import text_string_to_metric_families

from hyeto.api import basin_metrics
from hyeto.api.routes import metrics
from tests.catchment import DRIZZLE, STORM, Catchment, this_hour

RANKS = {"normal": 0, "warming_up": 1, "no_data": 2, "watch": 3, "alarm": 4, "severe": 5}


def scrape(api, path="/metrics"):
    """A function from a metric's name and labels to its value; None if there is no such series."""
    samples = [each for family in text_string_to_metric_families(api.get(path).text) for each in family.samples]
    values = {(each.name, frozenset(each.labels.items())): each.value for each in samples}
    assert len(values) == len(samples)
    return lambda name, **labels: values.get((f"hyeto_{name}", frozenset(labels.items())))


def test_each_basins_series_agree_with_its_routes(api, database, creek, flooded, monkeypatch):
    monkeypatch.setattr(basin_metrics, "_BASINS_AT_ONCE", 4)
    Catchment(database, "unread", lat=-40.0)
    Catchment(database, "Young", lat=-45.0).rain([0, 1], ending=this_hour())
    Catchment(database, "lost", lat=-50.0).rain([*DRIZZLE, *STORM], ending=this_hour() - 9000)
    Catchment(database, "plain", lat=-55.0, step="daily").rain(DRIZZLE, ending=this_hour() // 24 - 1)
    value, basins = scrape(api), api.get("/basins").json()["items"]
    for basin in (each["id"] for each in basins):
        alarm = api.get(f"/basins/{basin}/alarm").json()
        assert value("basin_state", basin=basin) == RANKS[alarm["state"]]
        for hazard, status in alarm["hazards"].items():
            its, track = {"basin": basin, "hazard": hazard}, {"basin": basin, "step": status["step"]}
            assert (value("hazard_state", **its), value("hazard_blind", **its)) == (
                RANKS[status["state"]],
                hazard in alarm["blind"],
            )
            assert value("sr_statistic", **its) == (None if status["stale"] else status["statistic"])
            assert value("sr_threshold", **its) == (status["thresholds"] or {}).get("alarm")
            assert value("gauges_reporting", **track) == (status["gauges"] or {}).get("reporting", 0)
        for each in api.get(f"/basins/{basin}/exceedance").json()["exceedances"]:
            if each["hazard"]:
                labels = {"basin": basin, "lead": each["lead"], "threshold_mm": f"{each['threshold_mm']:g}"}
                assert value("exceedance_probability", **labels) == pytest.approx(each["probability"])
    assert value("last_step_timestamp_seconds", basin="creek", step="hourly") == this_hour() * 3600
    assert value("newest_reading_timestamp_seconds") == this_hour() * 3600
    brief = scrape(api, "/metrics?basins=false")
    assert brief("basin_state", basin="creek") is None
    for state in RANKS:
        assert value("basins", state=state) == brief("basins", state=state) == sum(b["state"] == state for b in basins)


def test_spi3_is_served_for_a_basin_that_watches_drought(api, database):
    plain = Catchment(database, step="daily")
    plain.rain(DRIZZLE, ending=this_hour() // 24 - 1)
    record = plain.latest().record.copy()
    record["spi3"] = -1.25
    plain.sql("UPDATE track_states SET record = :record", record=record.tobytes())
    assert scrape(api)("spi3", basin="creek") == -1.25


def test_any_process_serves_the_requests_of_all_by_route(serve, creek):
    first, second = serve(), serve()
    for api, path in [(first, "creek/alarm"), (second, "creek/alarm"), (second, "creek/alarm?at=2024-01-01")]:
        api.get(f"/basins/{path}")
    first.get("/no/such/route")
    scrape(first)
    for value in (scrape(second), scrape(first)):
        count = "http_request_duration_seconds_count"
        assert value(count, route="/basins/{id}/alarm", method="GET", status="200") == 3
        assert value(count, route="other", method="GET", status="404") == 1


def test_worker_lag_is_the_wait_of_readings_that_no_worker_has_taken(api, creek):
    assert scrape(api)("worker_lag_seconds") == 0
    creek.rain([2.0], ending=this_hour(), run=False)
    creek.sql("UPDATE arrivals SET at = at - interval '10 minutes'")
    assert 600 <= scrape(api)("worker_lag_seconds") < 700
    creek.work()
    assert scrape(api)("worker_lag_seconds") == 0


def test_an_empty_install_declares_every_documented_metric(api, database):
    served = {family.name for family in text_string_to_metric_families(api.get("/metrics").text)}
    with database.begin() as connection:
        assert served == {family.name for family in metrics.families(connection)}
    assert all(name.startswith("hyeto_") for name in served)
