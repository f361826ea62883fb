import csv
import json

import numpy as np
import pytest
import xarray as xr

from hyeto import clock
from hyeto.cli.arguments import period
from hyeto.errors import InvalidInput
from hyeto.inference import fitting, tracks
from hyeto.verification import backtest, folder, report
from hyeto.worker.rounds import Worker
from tests.catchment import Catchment
from tests.rmrnn.scoring.reference import as_reference, comparer, scorer

TEXAS, TAIWAN = "texas-daily/USC00411250", "taiwan-hourly/FT_F01"


def assert_scorer_agrees(shared, out, figures):
    scored = scorer(shared).score([out])
    for lead in figures.forecasts:
        theirs = scored["forecast"][lead.lead[:-1]]
        assert lead.crps_skill.value == pytest.approx(theirs["crpss"], abs=6e-4)
        assert lead.forecasters["model"].crps == pytest.approx(theirs["crps"], rel=1e-3)
        assert lead.forecasters["model"].above_top_quantile == pytest.approx(theirs["above_top_quantile"], abs=1e-4)
    for hazard in scored.keys() - {"forecast"}:
        defect = figures.hazards[hazard].detectors["defect"]
        # The scorer knows only the detectors that raised an alarm.
        expected = {"served", "simple_rule"} | ({"defect"} if defect.hits or defect.false_alarms else set())
        assert expected <= scored[hazard].keys()
        for detector, theirs in scored[hazard].items():
            ours = as_reference(figures.hazards[hazard].detectors[detector])
            ours, theirs = (np.array([each[key] for key in ours], float) for each in (ours, theirs))
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1.1e-3, err_msg=f"{hazard} {detector}")
    compared = comparer(shared).compare([out])
    skills = {str(lead.days): lead.brier_skill.value for lead in figures.drought_outlook}
    assert skills == pytest.approx(compared.get("outlook_brier_skill", {}), abs=5e-3)
    for hazard in compared.keys() & figures.hazards.keys():
        ours, theirs = figures.hazards[hazard], compared[hazard]
        assert ours.detectors["best_rule"].early.value == pytest.approx(theirs["best_rule"]["early"], abs=1e-3)
        assert ours.best_rule.margin.value == pytest.approx(theirs["margin"], abs=2e-3)
        assert ours.best_rule.storms == theirs["storms"]
        assert ours.detectors["served"].median_lead == theirs["served"]["median_lead"]
        assert ours.levels["alarm"].quiet_time == pytest.approx(theirs["served"]["quiet_time_under_alarm"], abs=2e-3)


@pytest.mark.parametrize(
    ("path", "step", "since", "first", "last"),
    [(TEXAS, "daily", "1996", "2006-01-01", "2012-12-31"), (TAIWAN, "hourly", "2023", "2024-07-01", "2024-11-30")],
)
def test_the_reference_scorer_reads_the_files_and_finds_the_same_figures(
    real_basin, shared, tmp_path, path, step, since, first, last
):
    basin = real_basin(path, step)
    basin.load(since, last[:4])
    result = basin.backtest(period(step, first, last))
    folder.write(result, tmp_path / "out")
    assert_scorer_agrees(shared, tmp_path / "out", result.figures)
    assert all(hazard.detectors["served"].events for hazard in result.figures.hazards.values())
    assert not result.figures.in_sample


@pytest.mark.parametrize(
    ("step", "since", "cuts"),
    [
        ("daily", "1996", ["2006-01-01", "2007-03-01", "2008-06-01", "2009-12-31"]),
        ("hourly", "2024-07", ["2024-07-10", "2024-07-24 03", "2024-07-24 11", "2024-08-05"]),
    ],
)
def test_served_is_what_the_worker_announces(simulated_basin, database, wall_clock, step, since, cuts):
    basin = simulated_basin(step)
    for cut in cuts:
        newest = basin.frame.loc[:cut].index[-1].to_pydatetime()
        wall_clock.set(newest + clock.LENGTH[step] * 1.25)
        basin.load(since, cut)
        Worker(database).catch_up()
    with database.begin() as connection:
        sent = connection.exec_driver_sql(
            """SELECT hazard, valid_time FROM events WHERE unsent AND type LIKE 'alarm%%'
               AND level IN ('alarm', 'severe') AND previous_level NOT IN ('alarm', 'severe')"""
        ).all()
    went_live = clock.index_of(step, basin.frame.loc[: cuts[0]].index[-1].to_pydatetime())
    result = basin.backtest(range(went_live + 1, clock.index_of(step, newest) + 1))
    ours = {(hazard, result.rain.start + at) for hazard, raised in result.raised.items() for at in raised["served"]}
    theirs = {(hazard, clock.last_ended(step, valid_time, "UTC")) for hazard, valid_time in sent}
    assert len({hazard for hazard, _ in ours}) == 2
    assert ours == {(hazard, index) for hazard, index in theirs if index > went_live}


@pytest.mark.parametrize(
    ("step", "since", "first", "changed", "last"),
    [
        ("daily", "1996", "2006-01-01", "2008-06-01", "2009-12-31"),
        ("hourly", "2024-04", "2024-07-01", "2024-07-24T04:00Z", "2024-08-15"),
    ],
)
def test_later_readings_change_nothing_issued_before_them(simulated_basin, step, since, first, changed, last):
    basin, tested = simulated_basin(step), period(step, first, last)
    basin.load(since, last)
    before = basin.backtest(tested)
    basin.load(changed.rstrip("Z"), last, times=0.3)
    after, kept = basin.backtest(tested), period(step, changed, last).start - tested.start
    assert before.records[:kept].tobytes() == after.records[:kept].tobytes()
    np.testing.assert_array_equal(before.quantiles_mm[:kept], after.quantiles_mm[:kept])
    assert before.records[kept:].tobytes() != after.records[kept:].tobytes()
    cut = before.rain.test.start + kept
    for hazard, raised in before.raised.items():
        for detector, at in raised.items():
            again = after.raised[hazard][detector]
            assert at[at < cut].tolist() == again[again < cut].tolist(), (hazard, detector)


def test_the_rain_that_is_scored_is_the_rain_that_the_model_saw(database):
    creek, last = Catchment(database, step="daily"), period("daily", "2015-01-01", "2015-01-01").start
    showers = np.random.default_rng(0).gamma(0.3, 6, 500).round(1)
    creek.rain(showers, ending=last, gauges=[0, 1])
    fitting.calibrate(database, "creek", "daily", last - 99)
    creek.rain(showers[-50:] / 2, ending=last, gauges=[2])
    with database.begin() as connection:
        subject = backtest.load(connection, tracks.find(connection, "creek"))
    result = backtest.run(subject, range(last - 99, last + 1))
    np.testing.assert_array_equal(result.rain.mm[result.rain.test], result.records["rain_mm"])


def test_the_command_refuses_a_seen_period_until_told_and_then_says_so(real_basin, database, hyeto, api, tmp_path):
    basin, out = real_basin(TEXAS, "daily", name="<b>Creek</b>"), tmp_path / "new" / "out"
    basin.load("2003", "2009")
    fitting.calibrate(database, "real", "daily", period("daily", "2008-01-01", "2009-01-01").start)
    command = ("backtest", "real", "--step", "daily", "--from", "2007-12-31", "--to", "2009-12-31", "--out", out)
    refused = hyeto(*command, check=False)
    assert refused.returncode == 1
    assert all(words in refused.stderr for words in ("calibration", "start at 2008-01-01", "--allow-seen"))
    assert not out.parent.exists()
    assert api.get("/basins/real/skill").json()["backtest"] == {"daily": None}
    assert not basin.backtest(period("daily", "2008-01-01", "2008-01-01")).figures.in_sample

    assert "in sample" in hyeto(*command, "--allow-seen").stdout
    page = (out / "report.html").read_text("utf-8")
    assert ("In sample." in page, "<b>Creek" in page, "&lt;b&gt;Creek" in page) == (True, False, True)
    skill = api.get("/basins/real/skill").json()
    assert skill["backtest"]["daily"] == json.loads((out / "figures.json").read_bytes())
    assert (skill["backtest"]["daily"]["in_sample"], skill["backtest"]["daily"]["outdated"]) == (True, False)
    assert "in sample" in skill["notes"][0]

    fitting.calibrate(database, "real", "daily", period("daily", "2007-01-01", "2009-01-01").start)
    assert api.get("/basins/real/skill").json()["backtest"]["daily"]["outdated"]


def test_a_period_without_rain_or_before_the_models_end_is_refused(real_basin):
    basin = real_basin(TEXAS, "daily")
    with pytest.raises(InvalidInput, match="no daily rain yet"):
        basin.backtest(period("daily", "2010-01-01", "2010-12-31"))
    basin.load("2005", "2005")
    with pytest.raises(InvalidInput, match="its record runs from 2005-01-01 to 2005-12-31"):
        basin.backtest(period("daily", "2010-01-01", "2010-12-31"))
    with pytest.raises(InvalidInput, match="model daily has already seen"):
        basin.backtest(period("daily", "2005-06-01", "2010-12-31"))


@pytest.mark.parametrize(("last", "times"), [("2020-01-01", 1), ("2020-03-31", 0)])
def test_a_short_or_dry_record_with_no_past_still_gives_a_report(real_basin, tmp_path, last, times):
    basin = real_basin(TEXAS, "daily")
    basin.load("2020-01-01", last, times=times)
    result = basin.backtest(period("daily", "2019-01-01", "2020-12-31"))
    folder.write(result, tmp_path)
    assert list(result.figures.hazards) == ["flood"]
    assert any("Drought is not scored" in note for note in result.figures.notes)
    assert all(lead.crps_skill.value is None for lead in result.figures.forecasts)
    with (tmp_path / "alarms.csv").open() as file:
        assert [row for row in csv.DictReader(file) if row["detector"] == "served"] == []
    series = xr.load_dataset(tmp_path / "backtest.nc")
    assert str(series["issued"].values[0]).startswith("2020-01-01")
    assert (series["drought_level"] == -1).all()


def test_a_failure_while_writing_leaves_the_folder_as_it_was(real_basin, tmp_path, monkeypatch):
    basin, parent = real_basin(TEXAS, "daily"), tmp_path / "reports"
    basin.load("2020", "2020")
    result = basin.backtest(period("daily", "2020-06-01", "2020-12-31"))
    (parent / "old").mkdir(parents=True)
    (parent / "old" / "figures.json").write_text("earlier")
    with pytest.raises(InvalidInput, match="must be a folder"):
        folder.write(result, parent / "old" / "figures.json" / "below")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(report, "render", full)
    for out in (parent / "old", parent / "new" / "deeper"):
        with pytest.raises(OSError, match="No space"):
            folder.write(result, out)
    assert sorted(path.name for path in parent.rglob("*")) == ["figures.json", "old"]
    assert (parent / "old" / "figures.json").read_text() == "earlier"
