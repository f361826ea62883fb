"""Real records through the whole of an import."""

import gzip
import io

import pandas as pd
import pytest

from hyeto.db.connection import driver
from hyeto.files.intake import import_paths
from hyeto.observations.export import as_csv
from hyeto.observations.options import ReadOptions

TYPHOONS = [("2024-07-22", "2024-07-28"), ("2024-10-29", "2024-11-03")]


def rain(connection):
    """Every wet reading that is stored."""
    rows = driver(connection).execute(
        "SELECT id, time, precip_mm, quality FROM readings JOIN stations ON pk = station_pk WHERE precip_mm > 0"
    )
    return pd.DataFrame(rows.fetchall(), columns=["id", "time", "mm", "quality"])


def test_faults_are_rejected_and_real_rain_is_kept(database, shared):
    folder = shared / "records/unchecked-gauges"
    with database.begin() as connection:
        import_paths(connection, [folder], ReadOptions(timezone="Asia/Taipei"))
        wet = rain(connection).assign(fault="")
    for span in pd.read_csv(folder / "faults.csv", parse_dates=["first_utc", "last_utc"]).itertuples():
        wet.loc[(wet.id == span.id) & wet.time.between(span.first_utc, span.last_utc), "fault"] = span.reason
    rejected = wet.quality == 2
    subtle, clean = ~wet.fault.isin(["", "sentinel"]), wet.fault == ""
    assert sorted(wet.mm[rejected & (wet.mm > 7000)]) == [7998.5, 7999]
    assert rejected[wet.fault == "sentinel"].all()
    assert wet.mm[subtle & rejected].sum() > 0.5 * wet.mm[subtle].sum()
    assert wet.mm[clean & ~rejected].sum() >= 0.995 * wet.mm[clean].sum()
    assert not rejected[wet.mm.between(50, 400)].any()
    for first, last in TYPHOONS:
        assert set(wet.quality[wet.time.between(first, last)]) == {0}


@pytest.mark.parametrize(
    ("folder", "ids", "extremes"),
    [
        ("taiwan-daily", ["467530", "466920", "467550", "467650", "466910", "466930"], [1165.5, 425.2]),
        ("texas-daily", ["USC00411250", "USW00013958"], [334]),
    ],
)
def test_extremes_are_kept_and_export_gives_back_what_went_in(database, shared, folder, ids, extremes):
    files = [shared / "records" / folder / f"{id}.csv.gz" for id in ids]
    with database.begin() as connection:
        import_paths(connection, [files[0].with_name("stations.csv"), *files], ReadOptions())
        wet = rain(connection)
        exported = pd.read_csv(io.BytesIO(b"".join(as_csv(connection, ids[0], "daily"))))
    for extreme in extremes:
        assert wet.quality[(wet.mm - extreme).abs() < 0.5].tolist() == [0]
    original = pd.read_csv(files[0]).dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(exported, original, check_like=True, check_exact=True)


def test_a_catchment_mean_is_derived(database, shared, tmp_path):
    folder = shared / "records/shihmen-mean-hourly"
    with gzip.open(folder / "SHIHMEN_MEAN.csv.gz", "rt") as file:
        (tmp_path / "SHIHMEN_MEAN.csv").write_text("".join(file.readlines(500)))
    with database.begin() as connection:
        import_paths(connection, [tmp_path, folder / "stations.csv"], ReadOptions())
        assert driver(connection).execute("SELECT product FROM stations").fetchall() == [("derived",)]
