import contextlib
import csv
import io
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hyeto.errors import InvalidInput
from hyeto.observations.options import ReadOptions
from hyeto.providers import formats

SMALL = [
    "cwa/O-A0002-001_rest_2026-09_two_stations.json",
    "cwa/C-B0024-001_rest_2026-02.json",
    "cwa/W-C0033-001_rest_2026.json",
    "codis/466930-2026-04-11.csv",
    "codis/api_report_month_466920_2024-03.json",
    "ghcnd/USC00411885.dly",
    "usgs/ogc-continuous.json",
    "ea/readings-latest.retyped.json",
    "ea/hydrology-rain-15min.csv",
    "dwd/10min-now-01424.retyped.txt",
    "wra/reservoir-hourly.retyped.json",
    "ghcnd/cdo_order_sitka_2021.csv",
    "open-meteo/archive_adelaide.json",
    "open-meteo/open-meteo-52.55N13.41E38m.csv",
    "indices/nina34.anom.data",
]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "station,time,precip_mm\nUSC00411429,2024-01-01T00:00Z,1\n",
        "STATION,DATE,PRCP\nMY_GAUGE,2024-01-01,1\n",
        "STATION,DATE,PRCP\nRAINGAUGE01,2024-01-01,1\n",
        '[{"station": "466920", "time": "2024-01-01T00:00Z", "precip_mm": 1}]',
        "date,value\n2024-01-01,1\n",
    ],
)
def test_peoples_own_files_are_left_to_the_table_reader(written, text):
    assert formats.parse(written(text), ReadOptions()) is None


@pytest.mark.parametrize(
    "name",
    [
        "cds/era5land_soil_one_time.nc",
        "chirps/chirps-v2.0.2018.09.09.tif.gz",
        "ifs/ifs_20260716_12z_oper_24h_tp.grib2",
        *SMALL[:11],
    ],
)
def test_a_file_that_is_cut_short_is_refused_by_name(read, sample, name):
    path = sample(name, lambda body: body[: len(body) // 3 + 50])
    with pytest.raises(InvalidInput, match=path.name):
        read(path, lat=-14, lon=30)


@settings(max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(SMALL),
    st.floats(0, 1),
    st.integers(0, 40),
    st.sampled_from([b"", b"-99", b'"', b",", b"\n", b"\xff", b"null", b"1e999"]),
)
def test_damage_anywhere_gives_a_plain_refusal_or_possible_rain(sample, name, where, length, filling):
    path = sample(name, lambda body: body[: (at := int(where * len(body)))] + filling + body[at + length :])
    with contextlib.suppress(InvalidInput):
        for readings in formats.parse(path, ReadOptions(), []) or ():
            assert "precip_mm" not in readings.frame or not (readings.frame["precip_mm"] < 0).any()


def as_a_spreadsheet_saves(body, separator, encoding):
    rows, saved = list(csv.reader(io.StringIO(body.decode("utf-8-sig")))), io.StringIO()
    width, decimal = max(map(len, rows)), "," if separator == ";" else "."
    csv.writer(saved, delimiter=separator).writerows(
        [re.sub(r"^(-?\d+)\.", rf"\1{decimal}", cell) for cell in row] + [""] * (width - len(row)) for row in rows
    )
    return saved.getvalue().encode(encoding, errors="replace")


@pytest.mark.parametrize(("separator", "encoding"), [(",", "cp950"), (";", "utf-8-sig"), ("\t", "utf-16")])
@pytest.mark.parametrize(
    "name", ["codis/C0AH30-2020-09.csv", "ghcnd/cdo_order_sitka_2021.csv", "open-meteo/open-meteo-52.55N13.41E38m.csv"]
)
def test_a_table_that_a_spreadsheet_saved_again_gives_the_same_rain(read, sample, name, separator, encoding):
    published = read(sample(name)).table()["precip_mm"]
    saved = sample(name, lambda body: as_a_spreadsheet_saves(body, separator, encoding))
    assert read(saved).table()["precip_mm"].equals(published)


def test_a_reply_that_powershell_saved_in_utf16(read, sample):
    saved = sample("cwa/C-B0024-001_rest_2026-02.json", lambda body: body.decode().encode("utf-16"))
    assert read(saved).at("2026-02-26 21:00")["precip_mm"] == 6.5


def test_dates_that_a_spreadsheet_respelled_are_not_guessed_at(read, sample):
    saved = sample("open-meteo/archive_adelaide.json", lambda body: re.sub(rb"2025-01-(..)T", rb"\1/01/2025 ", body))
    with pytest.raises(InvalidInput, match="'10/01/2025 00:00' is not a time"):
        read(saved)
