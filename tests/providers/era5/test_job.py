import io
import json
import zipfile
from datetime import UTC, datetime

import pytest
import xarray as xr

from hyeto.providers.catalogue import FEEDS
from hyeto.scheduler import backfill
from tests.providers.provider import Answer


class DataStore:
    """The Climate Data Store's protocol. A job is done once it has been asked after `polls` times."""

    def __init__(self, provider, result):
        self.root, self.result, self.polls, self.jobs, self.refuse = (
            f"{provider.url}/cds",
            result,
            0,
            [],
            lambda _: None,
        )
        provider.serve("/cds/", self.reply)

    def reply(self, asked):
        parts = asked.path.split("/")
        if "download" in parts:
            return self.result(self.jobs[int(parts[-1])])
        assert asked.headers.get("PRIVATE-TOKEN", "token") == "token"
        if parts[-1] == "execution":
            job = {"dataset": parts[-2], "asked": 0, **json.loads(asked.body)["inputs"]}
            if refusal := self.refuse(job):
                return Answer(json.dumps({"title": refusal}).encode(), 403)
            self.jobs.append(job)
            body = {"links": [{"rel": "monitor", "href": f"{self.root}/retrieve/v1/jobs/{len(self.jobs) - 1}"}]}
        elif parts[-1] == "results":
            size = len(self.result(self.jobs[int(parts[-2])]))
            body = {"asset": {"value": {"href": f"{self.root}/download/{parts[-2]}", "file:size": size}}}
        elif "jobs" in parts:
            job = self.jobs[int(parts[-1])]
            job["asked"] += 1
            links = [{"rel": "self", "href": f"{self.root}/retrieve/v1/jobs/{parts[-1]}"}]
            body = {"status": "successful" if job["asked"] > self.polls else "accepted", "links": links}
        else:
            body = {}
        return json.dumps(body).encode()


def with_every_variable(recorded, folder):
    """The recorded reply was to a request without pressure and soil moisture."""
    with zipfile.ZipFile(recorded) as archive, xr.open_dataset(archive.extract(archive.namelist()[0], folder)) as grid:
        grid.assign(sp=grid.t2m * 0 + 1e5, swvl1=grid.t2m * 0 + 0.3).to_netcdf(folder / "whole.nc")
    with zipfile.ZipFile(body := io.BytesIO(), "w") as archive:
        archive.write(folder / "whole.nc", "data_0.nc")
    return body.getvalue()


@pytest.fixture
def store(runner, provider, samples, monkeypatch, set_clock, tmp_path):
    monkeypatch.setenv("HYETO_CDS_KEY", "token")
    set_clock("2025-09-16T20:00Z")
    zipped = with_every_variable(samples / "cds/era5land_2025-09-11.zip", tmp_path)
    return DataStore(provider, lambda _: zipped)


def test_a_queued_job_is_taken_up_again_and_no_other_is_submitted_meanwhile(runner, store):
    runner.add(["era5-land"], lat=10.01, lon=76.52, radius_km=3)
    store.polls = 1000
    for _ in range(2):
        assert runner.run("era5-land", days=20).queued
    assert (len(store.jobs), runner.status("era5-land").state) == (1, "waiting")
    store.polls = 0
    runner.run("era5-land", days=20)
    assert [(job["month"], len(job["day"]), len(job["time"])) for job in store.jobs] == [
        (["08"], 31, 24),
        (["09"], 11, 24),
    ]
    assert store.jobs[0]["area"] == [10.1, 76.4, 9.9, 76.6]
    rain = runner.rain("era5-land:10,76.5")
    assert (rain["2025-09-11 00"], sum(filter(None, rain.values()))) == (None, pytest.approx(1.512, abs=1e-3))
    assert runner.rows("SELECT * FROM queued_jobs") == []


def test_a_job_keeps_its_place_in_the_queue_past_midnight(runner, store, set_clock):
    runner.add(["era5-land"], lat=10, lon=76.5, radius_km=3)
    store.polls = 1000
    runner.run("era5-land", days=1)
    set_clock("2025-09-17T02:00Z")
    store.polls = 0
    assert not runner.run("era5-land", days=1).queued
    assert len(store.jobs) == 1


def test_a_request_that_costs_too_much_is_halved(runner, store):
    runner.add(["era5-land"], lat=10, lon=76.5, radius_km=3)
    store.refuse, store.polls = lambda job: len(job["day"]) > 3 and "cost limits exceeded", 2
    while (outcome := runner.run("era5-land", days=1)).queued:
        assert len(store.jobs) < 5
    assert not outcome.error
    assert [day for job in store.jobs for day in job["day"]] == [f"{day:02d}" for day in range(1, 12)]


def test_a_licence_that_is_not_accepted_is_named_and_not_retried(runner, store, provider):
    runner.add(["era5-land"], lat=10, lon=76.5, radius_km=3)
    store.refuse = lambda _: "required licences not accepted"
    runner.run("era5-land")
    assert "Accept the licence of reanalysis-era5-land" in runner.status("era5-land").last_error
    assert len(provider.paths("execution")) == 1


def test_years_come_as_one_time_series_whose_rain_is_not_differenced(runner, store, samples, set_clock):
    set_clock("2026-01-20T00:00Z")
    runner.add(["era5-land"], lat=-22.9, lon=-47.1, radius_km=3)
    series, grid = (samples / "cds/era5land_timeseries_pressure-precipitation.nc").read_bytes(), store.result
    store.result, store.polls = lambda job: series if "location" in job else grid(job), 0
    report = backfill.run(
        runner.database, ["here"], FEEDS["era5-land"], datetime(2021, 1, 1, tzinfo=UTC), lambda *_: None
    )
    assert [job["date"] for job in store.jobs if "timeseries" in job["dataset"]] == [["2021-01-01/2025-09-01"]]
    assert "volumetric_soil_water_level_1" in store.jobs[-1]["variable"]
    # The recorded series has only pressure and rain.
    assert "lacks 2m_temperature, " in report.outcome.error
    assert "volumetric_soil_water_level_1;" in report.outcome.error
    assert runner.rows("SELECT sum(precip_mm) FROM readings WHERE time < '2022-01-01'") == [
        (pytest.approx(940.5, abs=0.1),)
    ]


def test_era5_asks_for_vorticity_a_month_at_a_time(runner, store):
    runner.add(["era5"], lat=10, lon=76.5, radius_km=3)
    runner.run("era5", days=20)
    levels = [job for job in store.jobs if job["dataset"] == "reanalysis-era5-pressure-levels"]
    assert [(job["variable"], job["pressure_level"], job["month"]) for job in levels] == [
        (["vorticity"], ["850"], [month]) for month in ("09", "08")
    ]
