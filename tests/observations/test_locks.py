"""Who waits for whom. A writer that would wait is made to fail instead, so nothing here is timed."""

from concurrent.futures import ThreadPoolExecutor, wait

from psycopg.errors import LockNotAvailable

from hyeto.db.connection import driver
from hyeto.observations import groups
from hyeto.observations.readings import Station
from hyeto.observations.store import store
from tests.observations.gauges import column, placed, put, query, readings

WAITING = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"


def at(id, lat, lon, product="gauge"):
    return Station(id, lat=lat, lon=lon, product=product)


def write(connection, station, rain_mm=0):
    store(connection, readings({station.id: [rain_mm]}, stations=[station]))


def waits(database, station):
    try:
        with database.begin() as connection:
            driver(connection).execute("SET LOCAL lock_timeout = 50")
            write(connection, station)
    except LockNotAvailable:
        return True
    return False


def until_one_waits(database, pending):
    while not query(database, WAITING):
        assert not wait([pending], timeout=0.01).done


def test_only_writers_who_could_share_a_neighbour_wait(database):
    put(database, {"known": [0]}, stations=[at("known", 24.1, 121)])
    with database.begin() as connection:
        groups.declare(connection, {"basin": ["listed", "beside"]})
    with database.begin() as importing:
        held = [at("A", 24, 121), Station("listed"), at("west", -17, 179.9), at("pole", -89.9, 0)]
        store(importing, readings({station.id: [0] for station in held}, stations=held))
        near = [Station("A"), Station("known"), at("B", 24.85, 121), Station("beside")]
        near += [at("east", -17, -179.9), at("across", -89.9, 180)]
        apart = [at("far", 26, 121), Station("unplaced"), at("cell", 24, 121, "era5")]
        assert [station.id for station in near + apart if waits(database, station)] == [each.id for each in near]
        importing.rollback()
    assert sorted(query(database, "SELECT id FROM stations")) == [("cell",), ("far",), ("known",), ("unplaced",)]


def test_a_writer_follows_a_station_that_was_placed_while_it_waited(database):
    with ThreadPoolExecutor(1) as pool, database.begin() as second:
        with database.begin() as first:
            store(first, readings({"B": [0], "C": [0]}, stations=placed("ABC")))
            pending = pool.submit(write, second, Station("A"), 90)
            until_one_waits(database, pending)
        pending.result()
        assert waits(database, Station("B"))
    assert column(database, "A", "flag") == ["isolated"]


def test_posts_that_wait_for_an_import_do_not_hold_up_others(api, key, database):
    ingest, waiting = key("ingest"), 6  # more than the API takes in at once

    def post(id):
        item = {"station": id, "time": "2024-07-24T10:00Z", "precip_mm": 1}
        return api.post("/observations", headers=ingest, json=[item], timeout=60).json()["stored"]

    with ThreadPoolExecutor(waiting) as pool:
        with database.begin() as importing:
            store(importing, readings({str(id): [0] for id in range(waiting)}))
            pending = [pool.submit(post, str(id)) for id in range(waiting)]
            until_one_waits(database, pending[0])
            assert post("elsewhere") == 1
            assert not any(each.done() for each in pending)
        assert [each.result() for each in pending] == [1] * waiting
