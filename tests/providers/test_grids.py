"""CHIRPS, ERA5, IFS and Open-Meteo."""

import json
from datetime import UTC, datetime

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hyeto.errors import InvalidInput
from hyeto.feeds import grids, guidance, storing
from hyeto.feeds.parsed import Place
from hyeto.observations.store import store
from hyeto.providers.catalogue import GRIDS
from hyeto.providers.ifs import parser as ifs
from tests.scheduler.feed_runner import FeedRunner

GEOTIFF = "chirps/chirps-v2.0.2018.09.09.tif.gz"


def land_grid(path, start, totals_mm):
    """Gridded ERA5-Land rain at 10 N 76.5 E, with sea to the west of it."""
    tp = np.stack([np.full(len(totals_mm), np.nan), np.array(totals_mm) / 1000], axis=-1)[:, None, :]
    axes = {
        "valid_time": pd.date_range(start, periods=len(tp), freq="h"),
        "latitude": [10.0],
        "longitude": [76.4, 76.5],
    }
    xr.Dataset({"tp": (list(axes), tp)}, axes).to_netcdf(path)
    return path


def test_chirps_geotiff(read, sample):
    path = sample(GEOTIFF)
    assert read(path, lat=6.53, lon=7.51).at("2018-09-09", "chirps-v2:6.525,7.525")["precip_mm"] == pytest.approx(
        19.939, abs=1e-3
    )
    for place, words in (({"lat": 0.025, "lon": 0.025}, "sea"), ({"lat": 24, "lon": 121}, "covers"), ({}, "--lat")):
        with pytest.raises(InvalidInput, match=words):
            read(path, **place)
    early = read(path.rename(path.with_name("chirps-v3.0.prelim.2018.09.09.tif")), lat=6.53, lon=7.51, station="X")
    assert (early.readings[0].final, early.stations["X"].product) == (False, "chirps-v3")


def test_chirps_netcdf_whose_latitude_ascends(read, sample):
    rain_mm = read(sample("chirps/CHIRPS25_2025-01_Nevada.nc"), lat=35.875, lon=-113.125).table()["precip_mm"]
    assert (rain_mm.idxmax().day, rain_mm.max()) == (25, pytest.approx(13.667, abs=1e-3))


def test_a_running_total_becomes_hours(read, sample):
    cell = read(sample("cds/era5land_2025-09-11.zip"), lat=10, lon=76.5)
    rain_mm = cell.table()["precip_mm"]
    assert np.isnan(rain_mm.iloc[0])
    assert (rain_mm.iloc[1], rain_mm.sum()) == pytest.approx((0.051, 1.512), abs=1e-3)
    assert not cell.readings[0].final


def test_a_total_restarts_after_midnight_and_never_gives_negative_rain(read, tmp_path):
    path = land_grid(tmp_path / "data_0.nc", "2020-01-01 22:00", [5, 4.99999, 7, 0.5, 2])
    cell = read(path, lat=10, lon=76.41)
    assert cell.table("era5-land:10,76.5")["precip_mm"].tolist() == pytest.approx([0, 2, 0.5, 1.5], abs=1e-4)
    assert "land cell at 10, 76.5" in cell.extras[0].text


def test_the_hour_between_two_files_is_not_lost(read, tmp_path, database):
    for name, start, totals_mm in (("a", "2020-01-31 01:00", range(1, 24)), ("b", "2020-02-01 00:00", [30, 2])):
        cell = read(land_grid(tmp_path / name, start, totals_mm), lat=10, lon=76.5, station="CELL")
        with database.begin() as connection:
            store(connection, cell.readings)
            storing.keep(connection, cell.extras)
    assert list(FeedRunner(database).rain("CELL").values()) == pytest.approx([1] * 23 + [7, 2])


def test_a_time_series_is_not_differenced(read, sample):
    path = sample("cds/era5land_timeseries_pressure-precipitation.nc")
    rain_mm = read(path.rename(path.with_name("x.nc"))).table("era5-land:-22.9,-47.1")["precip_mm"]
    assert (rain_mm.iloc[:8760].sum(), rain_mm.min()) == (pytest.approx(940.5, abs=0.1), 0)


SHOWERS_MM = [1, 3, 0.5, 2, 0.25, 4] * 8


@pytest.mark.parametrize(("width", "running"), [(0.25, True), (0.1, False)])
def test_a_regridded_file_is_read_as_its_values_show(read, tmp_path, width, running):
    """ERA5-Land on ERA5's grid, and the reverse, under the short names that people's subsets have."""
    stored_mm = np.reshape(SHOWERS_MM, (2, 24)).cumsum(axis=1).ravel() if running else np.array(SHOWERS_MM)
    axes = {"time": pd.date_range("2020-01-01 01:00", periods=48, freq="h"), "lat": [-10.0], "lon": [300, 300 + width]}
    xr.Dataset({"tp": (list(axes), np.tile(stored_mm[:, None, None] / 1000, 2))}, axes).to_netcdf(tmp_path / "x.nc")
    assert read(tmp_path / "x.nc", lat=-10, lon=-60).table()["precip_mm"].tolist() == pytest.approx(SHOWERS_MM)


@pytest.mark.parametrize(("every", "width", "kind"), [("D", 0.25, "accum"), ("MS", 0.1, "avgad")])
def test_daily_and_monthly_statistics_are_not_taken_for_readings(read, tmp_path, every, width, kind):
    axes = {"valid_time": pd.date_range("2020-01-01", periods=3, freq=every), "latitude": [10], "longitude": [0, width]}
    rain = (list(axes), np.full((3, 1, 2), 0.02), {"GRIB_stepType": kind})
    xr.Dataset({"tp": rain}, axes).to_netcdf(tmp_path / "x.nc")
    with pytest.raises(InvalidInput, match="daily or monthly statistics"):
        read(tmp_path / "x.nc", lat=10, lon=0)


def test_one_time_alone(read, sample):
    assert read(sample("cds/era5land_soil_one_time.nc"), lat=14, lon=-90).at("2025-10-17")[
        "soil_moisture"
    ] == pytest.approx(0.48436, abs=1e-5)
    days = read(sample("cds/era5land_zip_named_nc.nc"), lat=14, lon=-90).table(step="daily")
    assert [str(day.date()) for day in days.index] == ["2025-10-11"]


def test_every_third_hour_of_era5_is_those_hours_rain_alone(read, tmp_path):
    axes = {
        "valid_time": pd.date_range("2020-01-01", periods=3, freq="3h"),
        "latitude": [10.25, 10],
        "longitude": [350.0],
    }
    fields = {"tp": 0.002, "u10": -3.0, "v10": 0.0}
    xr.Dataset({name: (list(axes), np.full((3, 2, 1), value)) for name, value in fields.items()}, axes).to_netcdf(
        tmp_path / "x"
    )
    hours = read(tmp_path / "x", lat=10, lon=-10).table("era5:10,-10")
    assert (hours.index.hour.tolist(), hours["precip_mm"].tolist()) == ([0, 3, 6], [2, 2, 2])
    assert hours[["wind_ms", "wind_dir_deg"]].iloc[0].tolist() == [3, 90]


@pytest.mark.parametrize(
    ("name", "place", "time", "value", "levels"),
    [
        ("2025-10", (42, -10), "2025-10-12 15:00", 285.921, {}),
        ("2025-10", (42, -10), "2025-10-12 15:00", 285.921, {"pressure_level": [850]}),
        ("oldcds_2023-10", (40, -9), "2023-10-12 08:00", 290.584, {}),
    ],
)
def test_the_850_hpa_level_of_either_store(read, sample, tmp_path, name, place, time, value, levels):
    """No recorded file has vorticity, so temperature stands in under its name."""
    with xr.open_dataset(sample(f"cds/era5_pressure_levels_{name}.nc")) as dataset:
        dataset[["t"]].rename(t="vo").sel(levels).drop_encoding().to_netcdf(tmp_path / "vo.nc")
    assert read(tmp_path / "vo.nc", lat=place[0], lon=place[1]).at(time)["vorticity_850"] == pytest.approx(
        value, abs=1e-3
    )


def test_a_time_series_as_csv(read, written):
    text = "valid_time,tp,t2m,latitude,longitude\n2020-01-01 01:00:00,0.001,293.15,24.8,121.5\n"
    assert read(written(text)).at("2020-01-01 01:00", "era5-land:24.8,121.5")[["precip_mm", "temp_c"]].tolist() == [
        1,
        20,
    ]


def test_a_forecast_on_disk_is_guidance_and_never_a_reading(read, sample, database):
    FeedRunner(database).add(["ifs"], lat=25, lon=121.5, radius_km=5)
    forecast = read(sample("ifs/ifs_20260716_12z_oper_24h_tp.grib2"))
    with database.begin() as connection:
        assert "stored for here" in storing.keep(connection, forecast.extras)[0]
        served = guidance.at(connection, "here", "daily", datetime(2026, 7, 17, tzinfo=UTC))
    assert (forecast.readings, [period.total_mm for period in served.periods]) == ([], [3.5])
    assert [lead.total_mm for lead in served.leads] == [None] * 3


@pytest.mark.parametrize("keys", [{"centre": "kwbc"}, {"stepRange": "18-24"}])
def test_only_ecmwfs_total_since_the_start_of_a_run_is_guidance(sample, keys):
    handle = eccodes.codes_new_from_message(sample("ifs/ifs_20260716_12z_oper_24h_tp.grib2").read_bytes())
    # WMO's own code for rain, which means the same whoever made the file.
    for key, value in {"paramId": 228228, **keys}.items():
        eccodes.codes_set(handle, key, value)
    with pytest.raises(ValueError, match="not ECMWF's total"):
        ifs.parse_message(eccodes.codes_get_message(handle))


def test_ifs_indexes(sample):
    assert ifs.parse_index(sample("ifs/ifs_20261106_00z_oper_24h_eight_lines.index").read_bytes())["tp"] == (
        15373556,
        488053,
    )
    assert ifs.parse_index(sample("ifs/aifs_single_20250301_00z_6h.index").read_bytes())["vsw"] == (0, 712117)


def test_open_meteo_files(read, sample):
    assert read(sample("open-meteo/open-meteo-52.55N13.41E38m.csv")).table()["precip_mm"].sum() == pytest.approx(20.5)
    assert read(sample("open-meteo/open-meteo-52.52N13.42E38m2.csv")).table()["temp_c"].isna().sum() == 368
    assert read(sample("open-meteo/archive_adelaide.json")).at("2025-01-09 15:00")["temp_c"] == 20.3


def daily(offset_s, times):
    days = {"time": times, "precipitation_sum": [1, None]}
    place = {"latitude": 40.7, "longitude": -74, "utc_offset_seconds": offset_s}
    return json.dumps({**place, "daily_units": {"precipitation_sum": "inch"}, "daily": days})


def test_open_meteo_days_are_the_places_own(read, written):
    midnights = [int(pd.Timestamp(day, tz="America/New_York").timestamp()) for day in ("2025-11-02", "2025-11-03")]
    rain_mm = read(written(daily(-5 * 3600, midnights))).table()["precip_mm"]
    assert (rain_mm.index.day.tolist(), rain_mm.iloc[0], np.isnan(rain_mm.iloc[1])) == ([2, 3], 25.4, True)
    with pytest.raises(InvalidInput, match="UTC days"):
        read(written(daily(0, ["2025-11-02", "2025-11-03"])))


def test_cells_across_the_antimeridian():
    assert GRIDS["chirps-v3"].snap(-16.81, 179.99) == (-16.825, 179.975)
    assert grids.bounds([Place(-17, 179.9), Place(-16.9, -179.9)], margin=0.1) == (-16.8, 179.8, -17.1, 180.2)
