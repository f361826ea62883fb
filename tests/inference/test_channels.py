from datetime import date, timedelta

import numpy as np
import pytest

from hyeto import clock
from hyeto.errors import InvalidInput, NotFound
from hyeto.feeds import guidance, indices
from hyeto.feeds.parsed import IndexSeries, IndexValue
from hyeto.inference import channels, fitting, tracks
from hyeto.verification import backtest
from hyeto.worker.replay import replay
from rmrnn.distribution import Forecast
from tests.catchment import STORM, Catchment, assert_same_records, this_hour
from tests.rmrnn.extensions.made_up import TINY, showers

HOUR = timedelta(hours=1)


def keep_index(database, name, values, first, lag_days=0):
    days = [first + timedelta(n) for n in range(len(values))]
    series = [IndexValue(day, value, day + timedelta(lag_days)) for day, value in zip(days, values, strict=True)]
    with database.begin() as connection:
        indices.keep(connection, IndexSeries(name, series))


def read(creek, name, steps):
    with creek.database.begin() as connection:
        return channels.read(connection, [name], [tracks.find(connection, creek.id)], steps)[name][:, 0]


def test_an_index_counts_from_the_day_after_it_is_published_and_a_family_fills_its_gaps(database):
    creek, first = Catchment(database, step="daily"), date(2020, 1, 1)
    keep_index(database, "dmi-long", [1.0, 2.0, 3.0], first, lag_days=2)
    keep_index(database, "dmi-fed", [9.0, 9.0], first + timedelta(30))
    day = clock.index_of("daily", first)
    found = read(creek, "dmi", range(day, day + 32))
    np.testing.assert_array_equal(found[[2, 3, 4, 5, 6, 25, 31]], [np.nan, 1, 2, 3, 3, np.nan, 9])
    assert np.isnan(read(creek, "never-stored", range(day, day + 2))).all()


def test_a_step_sees_only_the_newest_run_that_it_had_received(database):
    creek, hour = Catchment(database), 480_000
    start = clock.stamp("hourly", hour)
    with database.begin() as connection:
        guidance.keep(connection, start, start + 8 * HOUR, {creek.id: {24: 24.0, 96: 96.0}})
        guidance.keep(connection, start + 6 * HOUR, start + 14.5 * HOUR, {creek.id: {24: 48.0}})

    def total_mm(name, hours):
        return 0.1 * np.expm1(read(creek, name, range(hour, hour + 80))[hours])

    np.testing.assert_allclose(
        total_mm("guidance:3", [7, 8, 14, 15, 27, 28, 72, 73]), [np.nan, 3, 3, 6, 6, 3, 3, np.nan]
    )
    np.testing.assert_allclose(total_mm("guidance:24", [15]), [24])
    np.testing.assert_allclose(total_mm("guidance:past", [7, 8, 15]), [np.nan, 3, 6])


def test_channels_that_were_never_known_are_refused(database):
    creek = Catchment(database)
    creek.rain(showers(300), ending=480_000)
    keep_index(database, "old", [1.0], date(1990, 1, 1))
    for asked, error, cause in (
        ({"indices": ["dmi"]}, NotFound, "dmi is not stored"),
        ({"indices": ["old"]}, InvalidInput, "Training on old needs 200 steps"),
        ({"guided": True}, InvalidInput, "Training on guidance needs 200 steps"),
    ):
        with pytest.raises(error, match=cause):
            fitting.train(database, [creek.id], "hourly", 480_001, name="m", options=TINY, **asked)


def test_worker_replay_and_backtest_all_give_a_model_its_channels(database):
    """The rain comes in spells of three hours that only the guidance foretells."""
    creek, now = Catchment(database), this_hour()
    rain_mm, first = np.repeat(showers(200), 3), now - 599
    rain_mm[-4:] = STORM
    keep_index(database, "rmm1", np.sin(np.arange(30)), clock.now().date() - timedelta(29))
    keep_index(database, "rmm2", np.cos(np.arange(30)), clock.now().date() - timedelta(29))
    with database.begin() as connection:
        for row in range(0, 600, 12):
            run, totals_mm = clock.stamp("hourly", first + row - 1), dict(enumerate(rain_mm[row:][:30].cumsum(), 1))
            guidance.keep(connection, run, run, {creek.id: totals_mm})
    creek.rain(rain_mm[:-4], ending=now - 4)
    fitting.train(database, [creek.id], "hourly", now - 150, name="m", options=TINY, indices=["RMM"], guided=True)
    creek.work()
    for back in (3, 2, 1, 0):
        creek.rain([rain_mm[-1 - back]], ending=now - back)
    with database.begin() as connection:
        track = tracks.find(connection, creek.id)
        subject = backtest.load(connection, track)
        assert replay(connection, track, range(now - 100, now - 50)).steps == 50
    tested = backtest.run(subject, range(now - 150, now + 1)).records
    assert {"rmm1", "rmm2", "guidance:3"} <= set(channels.of(subject.model))
    assert_same_records(creek.latest().record, tested[-1])
    assert not any(":" in driver for driver in creek.status().drivers)
    foretold_mm = Forecast("hourly", tested["forecast"][:-10]).mean_mm()[:, 1]
    observed_mm = np.convolve(rain_mm, np.ones(3))[-150:-9]
    assert np.corrcoef(foretold_mm, observed_mm)[0, 1] > 0.7


def test_a_model_without_channels_asks_for_none(database, monkeypatch):
    monkeypatch.delattr(channels, "read")
    creek = Catchment(database)
    creek.rain(STORM, ending=this_hour())
    assert creek.status().observed
