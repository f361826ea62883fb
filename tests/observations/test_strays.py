from datetime import UTC, datetime

from tests.observations.gauges import START, query
from tests.observations.loggers import at, post


def minute_of(year, month=1, day=1, hour=0):
    return int((datetime(year, month, day, hour, tzinfo=UTC) - START).total_seconds() // 60)


def first_rain(database, id="A"):
    [(first,)] = query(database, "SELECT first_rain_at FROM series JOIN stations ON pk = station_pk WHERE id = %s", id)
    return first


def test_a_reset_clock_is_set_aside_however_long_it_ticks(database):
    post(database, {0: 1, 60: 1})
    query(database, "DELETE FROM arrivals RETURNING 1")
    for minute in (60, 70, 120):
        report = post(database, {minute_of(1970) + minute: 2})
        assert (report.stored, "set aside" in report.notes[-1]) == (0, True)
    assert (first_rain(database), query(database, "SELECT FROM arrivals")) == (START, [])
    assert query(database, "SELECT count(*), sum((reading ->> 'precip_mm')::float) FROM stray_readings") == [(3, 6)]


def test_a_stray_among_present_readings_or_before_them(database):
    assert post(database, {minute_of(2011): 5, 0: 1, 60: 1}).stored == 2
    post(database, {minute_of(1970, hour=3): 5}, station="B")
    post(database, {0: 1}, station="B")
    assert (first_rain(database), first_rain(database, "B")) == (START, START)


def test_a_run_of_history_is_kept_even_one_reading_at_a_time(database):
    post(database, {0: 1})
    assert post(database, {minute_of(2015, 6): 3}).stored == 0
    assert post(database, {minute_of(2015, 6) + 60: 4}).stored == 1
    assert (first_rain(database), query(database, "SELECT FROM stray_readings")) == (at(minute_of(2015, 6)), [])
    assert post(database, {minute_of(2000) + 60 * hour: 0 for hour in range(24)}).stored == 24


def test_a_reading_near_the_present_is_never_a_stray(database, wall_clock):
    wall_clock.set(START)
    post(database, {minute_of(2015): 1, minute_of(2015) + 60: 1})
    assert post(database, {0: 70}).stored == 1
    post(database, {0: 1}, station="B")
    assert post(database, {minute_of(2023, 3): 1}, station="B").stored == 1


def test_a_first_reading_from_an_unset_clock_goes_once_the_clock_is_set(database):
    post(database, {minute_of(2000) + 10: 2, minute_of(2000) + 20: 3}, minutes=10)
    post(database, {minute_of(2010, 5): 1, minute_of(2010, 5) + 60: 1}, station="history")
    assert "set aside" in post(database, {0: 1}).notes[0]
    post(database, {0: 1}, station="history")
    assert (first_rain(database), first_rain(database, "history")) == (START, at(minute_of(2010, 5)))
    assert query(database, "SELECT reading FROM stray_readings ORDER BY time") == [
        ({"precip_mm": mm, "minutes": 10},) for mm in (2, 3)
    ]
