from datetime import UTC, datetime, timedelta

import pytest

from hyeto.errors import InvalidInput
from hyeto.feeds import guidance
from hyeto.files.intake import import_paths
from hyeto.observations.options import ReadOptions
from tests.catchment import Catchment

HEADING = "basin,run,published,valid,hours,precip_mm"
RUN = datetime(2020, 5, 1, tzinfo=UTC)


def row(last_h, hours, rain_mm, basin="creek", published="2020-05-01T06:00:00Z"):
    return f"{basin},2020-05-01T00:00:00Z,{published},{(RUN + timedelta(hours=last_h)).isoformat()},{hours},{rain_mm}"


@pytest.fixture
def load(database, tmp_path):
    Catchment(database)

    def imported(*rows, heading=HEADING):
        (tmp_path / "runs.csv").write_text("\n".join([heading, *rows, ""]))
        with database.begin() as connection:
            return "\n".join(import_paths(connection, [tmp_path / "runs.csv"], ReadOptions()).lines())

    return imported


def periods(database, hours=9):
    with database.begin() as connection:
        found = guidance.at(connection, "creek", "daily", RUN + timedelta(hours=hours))
    return found and [((each.end - RUN) // timedelta(hours=1), each.total_mm) for each in found.periods]


def test_a_period_that_is_absent_or_empty_is_unknown_and_can_come_later(load, database):
    said = load(row(78, 24, 7), row(30, 24, 2.5), row(54, 24, ""), row(30, 24, 1, basin="crek"))
    assert "1 runs from 2020-05-01" in said
    assert "no basin 'crek' (did you mean creek?)" in said
    assert periods(database) == [(30, 2.5), (78, 7)]
    assert periods(database, hours=5) is None
    with database.begin() as connection:
        leads = guidance.at(connection, "creek", "daily", RUN + timedelta(hours=6)).leads
    assert [lead.total_mm for lead in leads] == [2.5, None, None]

    load(row(30, 24, 99), row(54, 24, 4, basin="CREEK", published="2020-05-01T07:00:00Z"))
    assert periods(database) == [(30, 2.5), (54, 4), (78, 7)]
    assert periods(database, hours=6) is None
    assert "0 new" in load(row(54, 24, 4))


def test_totals_from_the_start_of_a_run_give_their_differences(load, database):
    load(row(6, 6, 1), row(12, 12, 4), row(24, 24, 4), row(24, 12, 0), row(12, 12, 4))
    assert periods(database) == [(6, 1), (12, 3), (24, 0)]


def test_a_table_under_a_title_is_not_taken_for_readings(load, database):
    load(row(30, 24, "2,5").replace(",", ";", 5), heading=f"Runs of May\n\n{HEADING.replace(',', ';')}")
    assert periods(database) == [(30, 2.5)]


def test_a_wrong_table_is_refused_with_its_cause_and_stores_nothing(load, database):
    for wrong, cause in [
        (row(54, 24, -999), "line 3: precip_mm is -999"),
        (row(54, 24, "inf"), "precip_mm is inf"),
        (row(54, 24, "lots"), "'lots', not a number"),
        (row(54, "nan", 1), "whole hours"),
        (row(12, 24, 1), "within the 16 days after the run"),
        (row(54, 24, 1, published="2020-04-30"), "before the run began"),
        (row(54, 24, 1, published="May 1st"), "published is 'May 1st'"),
        (row(42, 24, 1), "overlap or disagree"),
        (row(30, 24, 3), "overlap or disagree"),
        ("creek,2020-05-01", "it has 2 cells"),
    ]:
        with pytest.raises(InvalidInput, match=cause):
            load(row(30, 24, 2), wrong)
    with pytest.raises(InvalidInput, match="no column hours"):
        load(row(30, 24, 2), heading=HEADING.replace("hours", "length"))
    with pytest.raises(InvalidInput, match="add the basin first"):
        load(row(30, 24, 2, basin="nile"))
    assert periods(database) is None
