import json

import pytest

from hyeto.cli import arguments
from hyeto.errors import InvalidInput


def test_a_basin_is_added_shown_carried_over_and_removed(hyeto, tmp_path):
    hyeto(
        "basin", "add", "upper", "--step", "hourly", "--lat", -22.9, "--lon", -47.1, "--radius-km", 8, "--feeds", "none"
    )
    assert "8 km around -22.9, -47.1" in hyeto("basin", "show", "upper").stdout
    (tmp_path / "upper.toml").write_text(hyeto("basin", "show", "upper", "--toml").stdout.replace('"upper"', '"lower"'))
    hyeto("basin", "add", tmp_path / "upper.toml")
    hyeto("basin", "remove", "upper")
    listed = dict(line.split()[:2] for line in hyeto("basin", "list").stdout.splitlines())
    assert ("upper" in listed, listed["lower"], listed["tamsui"]) == (False, "no_data", "no_data")


def test_a_file_of_catchments_is_added_whole_or_not_at_all(hyeto, database, tmp_path):
    def square(n):
        ring = [[n / 10, 0], [n / 10 + 0.1, 0], [n / 10 + 0.1, 0.1], [n / 10, 0.1], [n / 10, 0]]
        return {"id": f"c{n}", "geometry": {"type": "Polygon", "coordinates": [ring]}}

    path, features = tmp_path / "all.geojson", [square(n) for n in range(300)]
    path.write_text(json.dumps({"features": [*features, square(7)]}))
    assert "c7 is given to more than one" in hyeto("basin", "add", path, "--step", "daily", check=False).stderr
    path.write_text(json.dumps({"features": features}))
    assert hyeto("basin", "add", path, "--step", "daily").stdout == "Added 300 basins.\n"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("basin show tamsu", "did you mean tamsui"),
        ("basin add x --step daily --gauges a --model hourly", "is hourly"),
        ("basin add absent.toml", "No such file"),
        ("replay tamsui --from 2024-07-01 --to 2024-07-02", "no readings"),
        ("calibrate tamsui --step hourly --until 2024-01-01", "no hourly rain yet"),
    ],
)
def test_a_failure_is_one_plain_sentence(hyeto, command, cause):
    done = hyeto(*command.split(), check=False)
    assert (done.returncode, cause in done.stderr, done.stderr.count("\n")) == (1, True, 1)


def test_a_date_is_the_whole_day_and_until_is_exclusive():
    assert arguments.period("hourly", "1970-01-02", "1970-01-03") == range(24, 72)
    assert arguments.period("daily", "1970-01-02", "1970-01-03") == range(1, 3)
    assert arguments.period("hourly", "1970-01-02T08:30+08:00", "1970-01-02T03:00") == range(25, 28)
    assert arguments.first_step("daily", "1970-01-05", "--until") == 4
    with pytest.raises(InvalidInput, match="--to must be a date"):
        arguments.period("daily", "2024-01-01", "01/02/2024")
