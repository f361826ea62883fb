"""A river from `basin add` to its backtest, and the shipped reservoirs."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from hyeto.basins import registry
from hyeto.cli.main import build_app
from hyeto.inference import shipping
from tests.rmrnn.river import creek


def run(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture
def dam(database, tmp_path):
    """Six years of days, of which the last two are for the test."""
    made = creek.record("daily", 6 * 365)
    days = pd.date_range("2010-01-01", periods=len(made.rain_mm)).date
    table = pd.DataFrame({"date": days, "precip_mm": made.rain_mm[:, 0], "flow_m3s": made.flow_m3s[:, 0]})
    table.to_csv(tmp_path / "DAM.csv", index=False)
    (tmp_path / "dam.toml").write_text(
        'id = "dam"\nfeeds = []\n[area]\ngauges = ["DAM"]\n[river]\nstation = "DAM"\n'
        "[tracks.daily.high_flow]\nthreshold_m3s = 350\n"
    )
    run("import", tmp_path / "DAM.csv", "--lat", -30, "--lon", -140)
    run("basin", "add", tmp_path / "dam.toml")
    return table


def backtest(out):
    run("backtest", "dam", "--step", "daily", "--from", "2014-01-01", "--to", "2015-12-30", "--out", out)
    return json.loads((out / "figures.json").read_text())


def test_a_river_is_trained_backtested_and_replayed(dam, tmp_path):
    run("train", "dam", "--step", "daily", "--until", "2014-01-01", "--epochs", 1, "--members", 1, "--hidden", 4)
    figures = backtest(tmp_path / "out")
    scores = figures["flow"]["leads"][0]["forecasters"]
    assert scores["served"]["nse"] > scores["persistence"]["nse"] and scores["served"]["crps_skill"]["value"] > 0.3
    events = figures["hazards"]["high_flow"]["detectors"]["served"]["events"]
    assert len(figures["flow"]["peaks"]) == events > 0
    with xr.open_dataset(tmp_path / "out" / "backtest.nc") as data:
        np.testing.assert_allclose(data["flow"], dam["flow_m3s"])
        assert data.attrs["high_flow_threshold_m3s"] == 350 and data["flow_lead"].values.tolist() == [1, 2, 3, 7]
    assert "Each flood's peak" in (tmp_path / "out" / "report.html").read_text()
    assert "high_flow" in run("replay", "dam", "--from", "2014-01-01", "--to", "2015-12-30")


def test_the_report_agrees_with_the_reference_scorer(dam, tmp_path, shared):
    run("calibrate", "dam", "--step", "daily", "--until", "2014-01-01")
    figures = backtest(tmp_path / "out")
    with xr.open_dataset(tmp_path / "out" / "backtest.nc") as data:
        rivers_alone = data.drop_vars(
            ["forecast", "drought_level", "flood_level", "drought_outlook"], errors="ignore"
        ).load()
    rivers_alone.to_netcdf(tmp_path / "out" / "backtest.nc")
    theirs = json.loads(subprocess.check_output([sys.executable, shared / "tools" / "compare.py", tmp_path / "out"]))
    for lead in figures["flow"]["leads"]:
        ours, reference = lead["forecasters"], theirs["flow"][lead["lead"][:-1]]
        found = (ours["served"]["nse"], ours["regression"]["nse"], ours["served"]["crps_skill"]["value"])
        assert found == pytest.approx([reference[key] for key in ("nse", "nse_of_regression", "crps_skill")], abs=0.005)
    served = figures["hazards"]["high_flow"]["detectors"]["served"]
    assert all(served[key] == theirs["high_flow"]["served"][key] for key in ("events", "false_alarms"))


def test_another_gauge_does_not_inherit_the_fit_of_the_last(dam, tmp_path):
    assert "provisional" not in run("calibrate", "dam", "--step", "daily", "--until", "2012-01-01")
    file = tmp_path / "dam.toml"
    file.write_text(file.read_text().replace('station = "DAM"', 'station = "WEIR"'))
    run("basin", "add", file, "--replace")
    run("replay", "dam", "--from", "2014-01-01", "--to", "2014-01-02")
    shown = run("basin", "show", "dam")
    assert "There is no station WEIR yet" in shown and "High flow is provisional" in shown


def test_shihmen_is_provisional_and_a_stored_basin_gets_no_river_unasked():
    feitsui, shihmen = (registry.shipped()[basin] for basin in ("feitsui", "shihmen"))
    assert (feitsui.river.station, shihmen.river.station) == ("WRA_10205", "WRA_10201")
    notes = [" ".join(shipping.read(basin, "hourly")[0].notes_on(2)) for basin in (feitsui, shihmen)]
    assert ["provisional" in each for each in notes] == [False, True]
    as_released = feitsui.model_copy(update={"river": None})
    assert [each.hazard.name for each in shipping.read(as_released, "hourly")[0].hazards] == ["flood", "long_rain"]
