"""Files in the shapes that agencies and loggers write, with invented values, from the import to the export.

In samples/cases.json, `flags` is what a user would give, and `expect` and `total_mm` what the export must then hold.
A file with `if_refused` may be refused first, with a message that names those further flags; null means for good.
"""

import csv
import json
from pathlib import Path

import pytest

from hyeto.errors import InvalidInput
from hyeto.files.intake import import_paths
from hyeto.observations.export import as_csv
from hyeto.observations.options import from_flags

SAMPLES = Path(__file__).with_name("samples")
CASES = {case["file"]: case for case in json.loads((SAMPLES / "cases.json").read_text())}


def run(connection, name, flags):
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    with connection.begin_nested():
        return import_paths(connection, [SAMPLES / name], from_flags(**options))


def exported(connection, station, step):
    rows = list(csv.reader(b"".join(as_csv(connection, station, step)).decode().splitlines()))[1:]
    return {row[0].replace(":00Z", "Z"): float(row[1]) if row[1] else None for row in rows}


def fault_in(connection, case):
    try:
        run(connection, case["file"], case["flags"])
    except InvalidInput as error:
        if "if_refused" not in case or any(flag not in str(error) for flag in (case["if_refused"] or [])[::2]):
            return str(error)
        if case["if_refused"] is None:
            return None
        run(connection, case["file"], case["flags"] + case["if_refused"])
    rain = exported(connection, case["station"], case["step"])
    found = {time: rain.get(time) for time in case["expect"]}, sum(filter(None, rain.values()))
    right = pytest.approx(case["expect"], abs=0.001), pytest.approx(case["total_mm"], abs=0.05)
    return None if found == right else found


def test_each_sample_is_read_rightly_or_refused_with_the_flags_that_read_it(database):
    faults = {}
    with database.begin() as connection:
        for name, case in CASES.items():
            with connection.begin_nested() as transaction:
                faults[name] = fault_in(connection, case)
                transaction.rollback()
    assert {name: fault for name, fault in faults.items() if fault} == {}


def test_the_report_names_the_layout_and_shows_the_yearly_total_and_the_wettest_step(database):
    with database.begin() as connection:
        daily = run(connection, "tenths_daily_preamble.txt", [])
        parts = run(connection, "15min_with_5min_in_rain.csv", ["--units", "in"])
        counter = run(connection, "counter_daily_reset.csv", ["--values", "counter"])
    assert daily.yearly_total_mm == pytest.approx(84.6 / 20 * 365.25, abs=0.1)
    for line in ("Layout    KNMI daily", "Unit      0.1 mm", "Wettest   31.4 mm on 2023-03-26, at 971"):
        assert line in daily.lines()
    assert "Yearly    1,545 mm a year, at the rate of 20 days of readings" in daily.lines()
    assert str(parts.wettest) == "8.89 mm in the hour to 2023-06-14T14:00Z, at 09990001"
    assert counter.wettest.precip_mm == 18.8


def test_steps_that_a_file_of_wet_steps_leaves_out_count_as_missing(database):
    flags = ["--timezone", "America/Denver", "--units", "in"]
    with database.begin() as connection:
        left_out = run(connection, "wet_hours_only.csv", flags)
        blank = run(connection, "blank_is_dry_cp949.csv", ["--encoding", "cp949"])
        run(connection, "wet_hours_only.csv", [*flags, "--absent", "dry"])
        rain = exported(connection, "COOP:990002", "hourly")
    assert left_out.missing == 61 - 12  # The hours from the first row to the last, less those with a value.
    assert all("--absent dry" in " ".join(report.notes) for report in (left_out, blank))
    assert [rain.get(f"2012-07-02T{hour}:00Z") for hour in (13, 14, 17, 20, 21)] == [0, None, None, None, 0]
