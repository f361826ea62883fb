import gzip
import json
import subprocess
import sys

import pytest

from hyeto.errors import InvalidInput
from hyeto.files.intake import import_paths, take_in
from hyeto.observations import checks
from hyeto.observations.options import ReadOptions
from rmrnn import hazards
from tests.observations.gauges import query


def post(database, body, name="body", dry_run=False, **options):
    with database.begin() as connection:
        return take_in(connection, body, name, ReadOptions(**options), dry_run=dry_run)


def test_a_dry_run_reports_what_a_real_one_does_and_keeps_nothing(database):
    body = gzip.compress(b"date,rain_in\n2024-07-24,1\n2024-07-25,\n2024-07-26,400\n")
    trial = post(database, body, "../dam.csv.gz", dry_run=True)
    assert query(database, "SELECT FROM stations UNION ALL SELECT FROM arrivals") == []
    assert post(database, body, "../dam.csv.gz") == trial.model_copy(update={"dry_run": False})
    assert (trial.stations, trial.steps, trial.units) == (["dam"], ["daily"], ["in"])
    assert (trial.stored, trial.missing, trial.rejected) == (3, 1, 1)


def test_a_request_is_told_the_query_parameter(database):
    with pytest.raises(InvalidInput, match="query parameter `date_order`"):
        post(database, b"id,date,mm\nA,01/02/2024,1")
    with pytest.raises(InvalidInput, match="item 1: the station is not named"):
        post(database, json.dumps([{"date": "2024-07-24", "precip_mm": 1}]).encode())
    assert post(database, b"[]").readings == 0


def test_one_bad_file_in_a_folder_stores_nothing(database, tmp_path):
    (tmp_path / "a.csv").write_text("date,mm\n2024-07-24,1\n")
    (tmp_path / "b.csv").write_text("date,mm\n2024-07-24,wet\n")
    with database.begin() as connection, pytest.raises(InvalidInput, match=r"b\.csv, line 2"):
        import_paths(connection, [tmp_path], ReadOptions())
    assert query(database, "SELECT FROM stations") == []


def test_the_commands_import_overrule_and_export(hyeto, database, tmp_path):
    content = (
        "time,precip_mm,temp_c\n2024-07-24T10:00:00Z,0.1,27.4\n2024-07-24T11:00:00Z,,\n2024-07-24T12:00:00Z,8.0,-1.0\n"
    )
    (tmp_path / "log.csv").write_text(content)
    said = hyeto("import", tmp_path / "log.csv", "--station", "dam", "--lat", 24.9, "--lon", 121.6).stdout
    assert "3 stored" in said
    assert query(database, "SELECT id, lat, lon FROM stations") == [("dam", 24.9, 121.6)]
    hyeto("flag", "dam", "rejected", "--at", "2024-07-24T20:00+08:00")
    assert hyeto("export", "dam", "--step", "hourly").stdout == content.replace(",8.0,", ",,")


def test_the_checks_know_the_flood_threshold_without_loading_the_hazards():
    assert {step: hazards.named(step, "flood").threshold for step in ("hourly", "daily")} == checks.FLOOD_MM


def test_taking_readings_in_needs_no_pandas():
    check = (
        "import sys, hyeto.files.intake; sys.exit(' '.join({'pandas', 'scipy', 'openpyxl'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stderr == ""
