from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.observations.readings import Station
from hyeto.observations.store import store
from tests.observations.gauges import START, column, placed, put, query, readings, take_arrivals

HOUR = timedelta(hours=1)


def test_storing_twice_touches_nothing(database):
    rain = {"A": [0, 1.5, None], "B": [None, None, None]}
    first = put(database, rain, temp_c=21.3)
    assert (first.rows, first.stored, first.missing) == (6, 6, 4)
    assert take_arrivals(database) == {"A": START, "B": START}
    versions = query(database, "SELECT xmin::text, xmax::text FROM readings UNION SELECT xmin::text, '' FROM stations")
    assert put(database, rain, temp_c=21.3).stored == 0
    assert take_arrivals(database) == {}
    again = query(database, "SELECT xmin::text, xmax::text FROM readings UNION SELECT xmin::text, '' FROM stations")
    assert sorted(again) == sorted(versions)
    assert query(database, "SELECT first_rain_at, last_rain_at FROM series ORDER BY station_pk") == [
        (START, START + HOUR),
        (None, None),
    ]


def test_final_beats_preliminary_and_missing_erases_nothing(database):
    put(database, {"A": [1, 1, None]}, final=False, temp_c=20)
    put(database, {"A": [2, None, None]})
    take_arrivals(database)
    put(database, {"A": [3, 3, 3]}, final=False)
    assert column(database, "A", "precip_mm, final, temp_c") == [(2, True, 20), (3, False, 20), (3, False, 20)]
    assert take_arrivals(database) == {"A": START + HOUR}


def test_the_later_of_two_rows_wins(database):
    given = readings({"A": [1, 2, None]})
    given.frame["time"] = START
    with database.begin() as connection:
        assert store(connection, given).repeated == 2
    assert column(database, "A", "precip_mm") == [2]


def test_a_station_keeps_what_a_later_source_does_not_know(database):
    put(database, {"A": [0]}, stations=[Station("A", "霞雲 [21C140]", 24.8, 121.4, 300, "era5")])
    query(database, "UPDATE stations SET linked = true RETURNING pk")
    put(database, {"A": [0, 1]}, stations=[])
    described = "SELECT name, lat, lon, elevation_m, product, alias, linked FROM stations"
    assert query(database, described) == [("霞雲 [21C140]", 24.8, 121.4, 300, "era5", "21C140", True)]


def test_two_versions_of_a_product_never_share_a_station(database):
    old, new = ({"stations": [Station("A", product=f"chirps-v{version}")]} for version in (2, 3))
    with pytest.raises(InvalidInput, match="cannot be mixed"), database.begin() as connection:
        store(connection, [readings({"A": [1]}, **old), readings({"A": [2]}, **new)])
    put(database, {"A": [1]}, **old)
    with pytest.raises(InvalidInput, match="holds chirps-v2"):
        put(database, {"A": [2]}, **new)


@pytest.mark.parametrize(
    ("change", "linked"),
    [
        ({"offset": 24}, True),
        ({"offset": 8 * 24}, False),
        ({"step": "daily"}, False),
        ({"stations": [Station("A", lat=25, lon=121)]}, False),
        ({"stations": [Station("A", "Renamed")]}, True),
    ],
)
def test_basins_look_again_only_when_it_could_matter(database, change, linked):
    put(database, {"A": [0]})
    query(database, "UPDATE stations SET linked = true RETURNING pk")
    put(database, {"A": [0]}, **change)
    assert query(database, "SELECT linked FROM stations") == [(linked,)]


def test_the_future_is_refused_but_skew_and_the_date_in_kiritimati_are_not(database, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2024, 6, 1, 10, 57, tzinfo=UTC))
    assert put(database, {"A": [0]}, offset=11).stored == 1
    assert put(database, {"A": [0]}, step="daily", offset=1).stored == 1
    with pytest.raises(InvalidInput, match="of B for 2024-06-01T12:00:00Z is in the future"):
        put(database, {"B": [0, 0]}, offset=11)
    with pytest.raises(InvalidInput, match="2024-06-03 is in the future"):
        put(database, {"B": [0]}, step="daily", offset=2)
    assert query(database, "SELECT id FROM stations") == [("A",)]


def test_an_impossible_covariate_is_missing_and_spares_the_rain(database):
    assert put(database, {"A": [4]}, temp_c=1e300).impossible_covariates == 1
    assert column(database, "A", "precip_mm, temp_c") == [(4, None)]


def test_concurrent_writers_lose_nothing_and_judge_each_other(database):
    stations = placed("ABCDEF")

    def write(at):
        ids = "ABCDEF"[at:] + "ABCDEF"[:at]
        for hour in range(3):
            rain = {ids[0]: [90 if (at, hour) == (0, 2) else 0]}
            put(database, rain, offset=hour, stations=stations[:: 1 if at % 2 else -1])
            put(database, {id: [0] for id in ids}, offset=10 + hour, stations=stations)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(6)))
    assert query(database, "SELECT count(*) FROM readings") == [(36,)]
    assert query(database, "SELECT precip_mm, flag FROM readings WHERE quality > 0") == [(90, "isolated")]
