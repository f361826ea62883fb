from datetime import date

import pytest

from hyeto.feeds import indices
from hyeto.feeds.parsed import IndexSeries, IndexValue
from hyeto.inference import channels
from hyeto.scheduler import doctor, metrics
from hyeto.scheduler import status as freshness
from tests.catchment import DRIZZLE, Catchment, this_hour


@pytest.fixture
def creek(database, monkeypatch):
    """A basin whose model is said to take DMI and guidance."""
    creek = Catchment(database)
    creek.rain(DRIZZLE, ending=this_hour())
    monkeypatch.setattr(freshness, "_taken", {})
    monkeypatch.setattr(channels, "of", lambda _: ["dmi", "guidance:3"])
    return creek


@pytest.mark.parametrize(("today", "stale"), [("2026-07-06", False), ("2026-07-08", True)])
def test_an_index_is_stale_once_the_model_runs_without_it(creek, set_clock, monkeypatch, today, stale):
    set_clock(f"{today}T12:00Z")
    months = [IndexValue(date(2026, month, 1), 0.5, date(2026, month + 1, 10)) for month in (1, 2, 3)]
    with creek.database.begin() as connection:
        indices.keep(connection, IndexSeries("dmi-ersst", months))
        [status] = freshness.of_indices(connection)
        [value] = indices.known(connection, "dmi", [(date.fromisoformat(today) - date(1970, 1, 1)).days])
        gauge = next(each for each in metrics.collect(connection) if each.name == "hyeto_feed_stale")
    assert (status.feed, status.basins, status.stale, value != 0.5) == ("index:dmi", 1, stale, stale)
    assert ("give a basin the feed dmi" in status.summary) == stale
    assert (gauge.samples[-1].labels, gauge.samples[-1].value) == ({"feed": "index:dmi"}, stale)


def test_doctor_names_an_index_that_is_not_there_at_all(creek, monkeypatch):
    monkeypatch.setenv("HYETO_FEEDS", "off")
    monkeypatch.setattr(doctor.registry, "open_basins", lambda: creek.database)
    assert [each.subject for each in doctor.examine() if each.verdict == "FIX"] == ["index:dmi"]
