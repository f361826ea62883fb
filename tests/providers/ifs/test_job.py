from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds import grids, guidance
from hyeto.feeds.parsed import Place
from hyeto.observations.readings import Readings
from hyeto.observations.store import store
from hyeto.providers.ifs.client import path_of
from hyeto.scheduler.guidance_watch import judge_new
from tests.providers.provider import FAULTS, Answer
from tests.providers.replies import ifs

RUN = datetime(2026, 7, 16, 12, tzinfo=UTC)
CELL = grids.cell_station("era5-land", Place(24.8, 121.5))


@pytest.fixture(autouse=True)
def _run_just_out(set_clock):
    set_clock(RUN + timedelta(hours=8))


def guidance_at(runner, moment=None):
    with runner.database.begin() as connection:
        return guidance.at(connection, "here", "hourly", moment)


def judged(runner):
    while judge_new(runner.database):
        pass
    return runner.episodes()


def test_guidance_is_kept_as_issued_and_raises_a_watch_that_a_dry_run_withdraws(runner, provider, set_clock):
    runner.add(["ifs"], lat=25, lon=121.5, radius_km=10)
    provider.serve("/ifs/2026", ifs(RUN, lambda _, hours: hours + 60 * (hours >= 21)))
    runner.run("ifs")
    served = guidance_at(runner)
    assert (served.run_time, [lead.total_mm for lead in served.leads]) == (RUN, [1, 3, 6, 52, 84, 132])
    assert judged(runner) == [("flood", "watch", "guidance")]
    set_clock(RUN + timedelta(hours=13))
    provider.serve("/ifs/2026", ifs(RUN + timedelta(hours=6), lambda *_: 0))
    runner.run("ifs")
    assert judged(runner) == []
    assert guidance_at(runner, RUN + timedelta(hours=12)).run_time == RUN
    assert guidance_at(runner, RUN + timedelta(hours=7)) is None


def test_a_run_is_taken_only_when_whole_and_from_the_archive_if_need_be(runner, provider):
    runner.add(["ifs"], lat=25, lon=121.5, radius_km=10)
    provider.serve("/ifs_archive/", ifs(RUN, lambda _, hours: hours))
    provider.serve("12z.*-90h", FAULTS["404"][0])
    runner.run("ifs")
    assert guidance_at(runner).run_time == RUN - timedelta(hours=6)
    provider.asked.clear()
    runner.run("ifs")
    assert provider.paths("grib2") == []


def test_reads_go_round_the_three_sources_and_outlast_their_503s(runner, provider):
    runner.add(["ifs"], lat=25, lon=121.5, radius_km=10)
    runs = ifs(RUN, lambda _, hours: hours)
    provider.serve("", lambda asked: runs(asked) if len(provider.asked) % 5 == 0 else Answer(b"SlowDown", 503))
    assert not runner.run("ifs").error
    assert guidance_at(runner).run_time == RUN
    served = {asked.path.split("/")[1] for asked in provider.asked[4::5]}
    assert served == {"ifs", "ifs_google", "ifs_archive"}


def test_the_days_that_chirps_lacks_are_bridged_apart_from_the_readings(runner, provider):
    cell = grids.cell_station("chirps-v3", Place(25.025, 121.525))

    def real_until(day):
        frame = pd.DataFrame({"station": cell.id, "time": [pd.Timestamp(day, tz="UTC")], "precip_mm": 1.0})
        with runner.database.begin() as connection:
            store(connection, Readings("daily", frame, [cell], "chirps-v3"))
        runner.run("dmi")  # Any round lets the basin find its cell.
        assert not runner.run("ifs").error
        return dict(runner.rows("SELECT day, precip_mm FROM bridged_days"))

    runner.add(["chirps", "ifs"], "daily", lat=25.02, lon=121.52, radius_km=2)
    # A run gives as many mm each hour as its day of the month.
    provider.serve("", ifs(RUN, lambda run, hours: hours * run.day))
    assert real_until("2026-07-12") == {date(2026, 7, day): pytest.approx(24 * day) for day in (13, 14, 15)}
    assert list(real_until("2026-07-14")) == [date(2026, 7, 15)]
    assert runner.rain(cell.id) == {"2026-07-12": 1, "2026-07-14": 1}


@pytest.mark.parametrize(
    ("run", "path"),
    [
        ("2023-06-01T00:00Z", "20230601/00z/0p4-beta/oper/20230601000000-24h-oper-fc"),
        ("2024-02-10T00:00Z", "20240210/00z/0p25/oper/20240210000000-24h-oper-fc"),
        ("2026-05-11T18:00Z", "20260511/18z/ifs/0p25/scda/20260511180000-24h-scda-fc"),
        ("2026-05-12T18:00Z", "20260512/18z/ifs/0p25/oper/20260512180000-24h-oper-fc"),
    ],
)
def test_the_path_follows_the_date(run, path):
    assert path_of(datetime.fromisoformat(run), 24) == path


def test_it_fills_from_the_end_of_the_reanalysis_to_now_and_no_further(runner, provider):
    runner.add(["era5-land", "ifs"], lat=24.8, lon=121.5, radius_km=3)
    frame = pd.DataFrame({"station": CELL.id, "time": [RUN - timedelta(hours=8)], "precip_mm": 9.0})
    with runner.database.begin() as connection:
        store(connection, Readings("hourly", frame, [CELL], "era5-land", final=False))
    weather = {"2t": 293.15, "10u": 0, "10v": -2, "vo": 1e-4, "vsw": 0.3}
    provider.serve("/ifs/2026", ifs(RUN, lambda run, hours: hours * (2 if run == RUN else 1), weather))
    assert not runner.run("ifs").error
    rain = runner.rain(CELL.id)
    assert (min(rain), max(rain)) == ("2026-07-16 04", "2026-07-16 20")
    assert list(rain.values()) == pytest.approx([9] + [1] * 8 + [2] * 8)
    newest = runner.rain(CELL.id, "source, temp_c, wind_ms, wind_dir_deg, vorticity_850, soil_moisture")[max(rain)]
    assert newest == pytest.approx(("ifs", 20, 2, 0, 1e-4, 0.3), abs=1e-4)


def test_after_an_overlap_the_fill_takes_on_the_distribution_of_the_reanalysis(runner, provider):
    runner.add(["era5-land", "ifs"], lat=24.8, lon=121.5, radius_km=3)
    steps = pd.date_range(end=RUN - timedelta(hours=6), periods=160, freq="3h")
    hours = pd.date_range(end=steps[-1], periods=480, freq="h")
    # IFS gave 0, 3, 6 and 9 mm in turn and 18 C, where the reanalysis has half that rain and 20 C.
    real = {"station": CELL.id, "time": hours, "precip_mm": [at // 3 % 4 / 2 for at in range(480)], "temp_c": 20.0}
    with runner.database.begin() as connection:
        store(connection, Readings("hourly", pd.DataFrame(real), [CELL], "era5-land"))
        driver(connection).cursor().executemany(
            "INSERT INTO ifs_steps VALUES (%s, %s, %s, jsonb_build_object('precip_mm', %s::int, 'temp_c', 18))",
            [(CELL.id, time, time, at % 4 * 3) for at, time in enumerate(steps)],
        )
    provider.serve("/ifs/2026", ifs(RUN, lambda _, hours: 2 * hours, {"2t": 291.15}))
    runner.run("ifs")
    newest = runner.rain(CELL.id, "precip_mm, temp_c")[f"{clock.now():%Y-%m-%d %H}"]
    assert newest == pytest.approx((1, 20), abs=0.01)
