"""The checks as the store runs them: live, in any order, and under an operator's eye."""

from datetime import timedelta

import numpy as np
import pytest

from hyeto.access import audit
from hyeto.errors import NotFound
from hyeto.observations import groups
from hyeto.observations.overrule import overrule
from hyeto.observations.readings import Station
from tests.observations.gauges import START, column, placed, put, query, take_arrivals

HOUR = timedelta(hours=1)


def faulty_network():
    """Showers, with one gauge dead, one that jams, and one that spikes."""
    random = np.random.default_rng(4)
    shower = np.r_[[6.0] * 15, [0] * 25]
    rain = {id: (shower * random.uniform(0.7, 1.3, 40)).round(1) for id in "ABCDE"}
    rain["A"][:] = 0
    rain["B"][18:21], rain["B"][33] = 25, 4
    rain["C"][[26, 37, 39]] = 33, 34, 7999
    return rain


@pytest.mark.parametrize("order", ["live", "shuffled"])
def test_flags_do_not_depend_on_the_order_of_arrival(database, order):
    rain, random = faulty_network(), np.random.default_rng(7)
    put(database, {id.lower(): values for id, values in rain.items()}, offset=-24 * 365, stations=placed("abcde"))
    pieces = [(hour, ids) for hour in range(40) for ids in np.split(random.permutation(list(rain)), [2])]
    for at in range(len(pieces)) if order == "live" else random.permutation(len(pieces)):
        hour, ids = pieces[at]
        put(database, {id: rain[id][hour : hour + 1] for id in ids}, offset=hour, stations=placed(rain))
    at_once = {id: column(database, id.lower(), "quality, flag") for id in rain}
    assert {id: column(database, id, "quality, flag") for id in rain} == at_once
    causes = {flag for flags in at_once.values() for _, flag in flags}
    assert causes == {None, "stuck_at_zero", "repeated", "quarantined", "isolated", "spike", "range"}


def test_a_slow_drip_is_caught_live_and_spikes_only_among_close_gauges(database):
    put(database, {"A": [1] * 23, "B": [0] * 23, "C": [0] * 23})
    put(database, {"A": [1], "B": [0], "C": [0]}, offset=23)
    assert column(database, "A", "flag")[-2:] == [None, "repeated"]
    sparse = [Station(id, lat=-30 + 0.08 * at, lon=20) for at, id in enumerate("WXYZ")]
    put(database, {"W": [30, 0, 0, 0, 31], **{id: [0] * 5 for id in "XYZ"}}, stations=sparse)
    assert not any(column(database, "W", "quality"))


def test_a_reading_is_judged_again_as_its_neighbours_come(database):
    stations = placed("ABCD")
    put(database, {"A": [90]}, stations=stations)
    assert column(database, "A", "quality") == [0]
    take_arrivals(database)
    put(database, {"B": [0], "C": [0]}, stations=stations)
    assert column(database, "A", "quality") == [1]
    assert take_arrivals(database) == {"A": START, "B": START, "C": START}
    put(database, {"D": [45]}, stations=stations)
    assert column(database, "A", "quality, flag") == [(0, None)]


def test_far_gauges_twins_and_grids_are_no_witnesses(database):
    stations = [
        Station("A", "A [X1]", 24, 179.99),
        Station("X1", lat=24, lon=179.99),
        Station("far", lat=24.5, lon=179.99),
        Station("cell", lat=24, lon=179.98, product="era5"),
    ]
    put(database, {"A": [120], "X1": [0], "far": [0], "cell": [0]}, stations=stations)
    assert column(database, "A", "quality") == [0]
    put(database, {"east": [0]}, stations=[Station("east", lat=24, lon=-179.99)])
    assert column(database, "A", "quality") == [1]


def test_a_position_that_comes_late_brings_neighbours(database):
    put(database, {"A": [90], "B": [0], "C": [0]}, stations=[])
    assert column(database, "A", "quality") == [0]
    put(database, {}, stations=placed("ABC"))
    assert column(database, "A", "quality") == [1]


def test_listed_gauges_check_each_other_without_positions(database):
    put(database, {"A": [90], "B": [0], "C": [0]}, stations=[])
    with database.begin() as connection:
        groups.declare(connection, {"basin": ["A", "B", "C"]})
    put(database, {"B": [0, 0, 0, 140]}, offset=1, stations=[])
    put(database, {"A": [0, 0, 0, 0]}, offset=1, stations=[])
    assert (column(database, "A", "quality")[0], column(database, "B", "quality")[-1]) == (1, 1)
    with database.begin() as connection:
        groups.declare(connection, {"basin": []})
    assert query(database, "SELECT count(*) FROM readings WHERE quality > 0") == [(0,)]


def test_a_mark_rejects_all_but_a_flood_in_part_of_an_hour(database):
    put(database, {"A": [20, 120]}, step="daily", flag="multi_day")
    put(database, {"A": [0]}, step="daily", offset=2, flag="trace")
    assert column(database, "A", "quality, flag") == [(2, "multi_day"), (2, "multi_day"), (0, None)]
    put(database, {"B": [20, 60]}, flag="partial_hour")
    assert column(database, "B", "quality") == [2, 1]


def test_an_overrule_is_logged_wakes_the_worker_and_lasts_until_the_value_changes(database):
    rain = {"A": [90], "B": [0], "C": [0]}
    put(database, rain)
    take_arrivals(database)
    with database.begin() as connection:
        assert overrule(connection, "A", None, START, START, "good", actor="mei", reason="Radar shows it") == 1
        (entry,), _ = audit.entries(connection, limit=5)
    assert (entry.actor, entry.subject, entry.details["reason"]) == ("mei", "A", "Radar shows it")
    assert take_arrivals(database) == {"A": START}
    put(database, rain, temp_c=20)
    assert column(database, "A", "quality, flag") == [(0, "operator")]
    put(database, {"A": [95]})
    assert column(database, "A", "quality, flag") == [(1, "isolated")]


def test_one_good_reading_ends_a_quarantine_and_auto_restores_it(database):
    put(database, {"A": [22, 22, 22, 0, 1, 0], "B": [0] * 6, "C": [0] * 6})
    for verdict, expected in (("good", [0, 0, 2, 2, 0, 0]), ("auto", [0, 0, 2, 2, 2, 2])):
        with database.begin() as connection:
            overrule(connection, "A", "hourly", START + 4 * HOUR, START + 4 * HOUR, verdict, actor="cli")
        assert column(database, "A", "quality") == expected


def test_what_cannot_be_rain_cannot_be_called_good(database):
    put(database, {"A": [7999]})
    with pytest.raises(NotFound, match="no possible reading"), database.begin() as connection:
        overrule(connection, "A", None, START, START, "good", actor="cli")
