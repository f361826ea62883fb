import csv
import io
import json

import numpy as np
import pytest
import xarray

from tests.api.serving import hour_text
from tests.catchment import this_hour

NAME = '=HYPERLINK("x"),<石門>'


@pytest.fixture
def gauge(api, key, monkeypatch):
    """Three hours at a station with an awkward name: one good, one absent and one rejected."""
    monkeypatch.setattr("hyeto.api.schemas.series._STEPS_AT_ONCE", 2)
    readings = [
        {"station": "-A", "name": NAME, "lat": 25, "lon": 121.5, "time": f"2024-07-24T0{hour}:00Z", "precip_mm": mm}
        for hour, mm in ((1, 1.5), (3, 7999))
    ]
    api.post("/observations?step=hourly", headers=key("ingest"), json=readings).raise_for_status()
    return lambda form: api.get("/stations/-A/observations", params={"format": form})


def rows(reply):
    return list(csv.DictReader(io.StringIO(reply.text)))


def dataset(reply, folder):
    """Read by the NetCDF C library, which did not write it."""
    (folder / "export.nc").write_bytes(reply.content)
    return xarray.load_dataset(folder / "export.nc", engine="netcdf4")


def test_readings_as_csv_and_netcdf_keep_gaps_empty_and_names_text(gauge, tmp_path):
    table = rows(gauge("csv"))
    assert [(row["precip_mm"], row["quality"]) for row in table] == [("1.5", "good"), ("", "missing"), ("", "rejected")]
    assert (table[0]["station"], table[0]["name"], table[0]["time"]) == ("'-A", f"'{NAME}", "2024-07-24T01:00:00Z")

    file = dataset(gauge("netcdf"), tmp_path)
    np.testing.assert_array_equal(file["precip_mm"], [1.5, np.nan, np.nan])
    np.testing.assert_array_equal(file["time_bounds"][0], np.array(["2024-07-24T00", "2024-07-24T01"], "M8[ns]"))
    assert [file["quality"].flag_meanings.split()[n] for n in file["quality"].values] == ["good", "missing", "rejected"]
    assert (file["name"].item(), file["lon"].item(), file.Conventions) == (NAME, 121.5, "CF-1.8")


def test_a_period_without_readings_is_empty(api, gauge):
    path = "/stations/-A/observations?to=2001-01-01&format="
    assert (api.get(f"{path}json").json()["items"], rows(api.get(f"{path}csv"))) == ([], [])
    assert (api.get(f"{path}pi-json").json()["timeSeries"], api.get(f"{path}netcdf").status_code) == ([], 404)


def test_readings_as_pi_json_follow_the_example_of_deltares(gauge, shared):
    example, flags = (
        json.loads((shared / f"conventions/fews/pi_json_{name}.json").read_text())
        for name in ("timeseries_example", "flags")
    )
    document, meaning = gauge("pi-json").json(), {flag["flag"]: flag["name"] for flag in flags["flags"]}
    [series], theirs = document["timeSeries"], example["timeSeries"][0]["header"]
    assert document.keys() == example.keys()
    assert all(type(value) is type(theirs[name]) for name, value in series["header"].items())
    assert (series["header"]["type"], series["header"]["stationName"]) == ("accumulative", NAME)
    assert [(event["time"], event["value"], meaning[event["flag"]]) for event in series["events"]] == [
        ("01:00:00", "1.5", "original reliable"),
        ("02:00:00", series["header"]["missVal"], "original missing"),
        ("03:00:00", "7999.0", "original unreliable"),
    ]
    assert series["events"][2]["comment"]


def test_every_format_gives_the_same_forecast_and_says_when_it_is_stale(api, flooded, tmp_path):
    path = "/basins/torrent/forecast"
    leads = api.get(path).json()["leads"]
    upper = [lead["quantiles_mm"]["0.95"] for lead in leads]
    assert [float(row["q95_mm"]) for row in rows(api.get(path, headers={"Accept": "text/csv"}))] == upper
    file = dataset(api.get(f"{path}?format=netcdf"), tmp_path)
    assert file["quantiles_mm"].sel(quantile=0.95).values.tolist() == upper
    assert file["forecast_reference_time"] == np.datetime64(hour_text(this_hour())[:-1])
    every = api.get(f"{path}?format=pi-json").json()["timeSeries"]
    [series] = [each for each in every if "q95" in each["header"]["qualifierId"]]
    assert [(float(event["value"]), event["flag"]) for event in series["events"]] == [(mm, "0") for mm in upper]
    # Delft-FEWS adds up what is `accumulative`.
    [amounts] = [each["events"] for each in every if each["header"]["type"] == "accumulative"]
    totals = np.cumsum([float(event["value"]) for event in amounts])
    assert totals == pytest.approx([lead["mean_mm"] for lead in leads], abs=0.01)

    flooded.sql("UPDATE track_states SET valid_time = valid_time - interval '1 day'")
    assert rows(api.get(f"{path}?format=csv"))[0]["stale"] == "true"
    assert dataset(api.get(f"{path}?format=netcdf"), tmp_path).stale == "true"
    assert api.get(f"{path}?format=pi-json").json()["timeSeries"][0]["events"][0]["flag"] == "3"


def test_a_simulated_basin_says_so_in_every_reply_and_export(api, flooded, tmp_path):
    flooded.sql("UPDATE basins SET simulated = true")
    parts = ("", "/alarm", "/alarms", "/forecast", "/exceedance", "/history", "/observations", "/warnings")
    for path in ("/basins", "/basins.geojson", "/alarms", "/stations", *(f"/basins/torrent{part}" for part in parts)):
        assert '"simulated":true' in api.get(path).text, path
    for path in ("/basins/torrent/forecast", "/basins/torrent/observations", "/stations/torrent-0/observations"):
        assert {row["simulated"] for row in rows(api.get(f"{path}?format=csv"))} == {"true"}
        assert dataset(api.get(f"{path}?format=netcdf"), tmp_path).title.startswith("SIMULATED")
        assert "simulated" in api.get(f"{path}?format=pi-json").json()["timeSeries"][0]["header"]["qualifierId"]
    assert 'hyeto_basin_simulated{basin="torrent"} 1\n' in api.get("/metrics").text
