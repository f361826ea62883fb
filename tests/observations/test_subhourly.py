import json
import random
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from hyeto.errors import InvalidInput
from hyeto.files.formats import delimited
from hyeto.files.intake import take_in
from hyeto.observations import subhourly
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.observations.store import store
from tests.observations.gauges import START, put, query
from tests.observations.loggers import at, hours, post


def every(step, last, value=1, first=None):
    return dict.fromkeys(range(step if first is None else first, last + 1, step), value)


def upload(database, text, **options):
    with database.begin() as connection:
        return take_in(connection, text.encode(), "A.csv", ReadOptions(**options))


def arrivals(database):
    return sorted(query(database, "DELETE FROM arrivals RETURNING step, earliest"))


def test_single_posts_make_hours_whatever_they_say_of_their_interval(database):
    for station, said in {"told": {"minutes": 10}, "silent": {}, "wrong": {"step": "hourly"}}.items():
        for minute in range(0, 121, 10):
            assert post(database, {minute: 4}, station=station, **said).stored == 1
        # The first post, at 00:00, was the last sixth of an hour.
        assert hours(database, station) == {0: (None, 4), 1: (24, None), 2: (24, None)}
    assert query(database, "SELECT DISTINCT minutes FROM subhourly_series") == [(10,)]


def test_any_order_overlap_and_loss_give_the_same_hours(database):
    for seed, (minutes, told) in enumerate([(1, False), (5, True), (10, False), (15, False), (30, True)]):
        draw = random.Random(seed)
        rain = {minute: draw.randrange(30) / 10 for minute in every(minutes, 240)}
        del rain[120 + minutes]
        pieces = [
            dict(list(rain.items())[start : start + 90 // minutes]) for start in range(0, len(rain), 30 // minutes)
        ]
        for piece in draw.sample(pieces, len(pieces)):
            post(database, piece, station=f"S{seed}", **{"minutes": minutes} if told else {})
        sums = [round(sum(mm for m, mm in rain.items() if 60 * h < m <= 60 * h + 60), 1) for h in range(4)]
        expected = {1: (sums[0], None), 2: (sums[1], None), 3: (None, sums[2]), 4: (sums[3], None)}
        assert hours(database, f"S{seed}") == expected
        assert post(database, rain, station=f"S{seed}", **{"minutes": minutes} if told else {}).stored == 0


def test_an_hour_in_progress_waits_and_is_closed_as_a_lower_bound(database, wall_clock):
    wall_clock.set(at(41))
    post(database, every(10, 40, 9), minutes=10)
    assert (hours(database), arrivals(database)) == ({}, [("subhourly", at(10))])
    for now, expected in ((74, {}), (75, {1: (None, 36)})):
        wall_clock.set(at(now))
        with database.begin() as connection:
            subhourly.close_overdue(connection)
        assert hours(database) == expected
    assert arrivals(database) == [("hourly", at(60))]
    assert query(database, "SELECT hour_due_at FROM subhourly_series") == [(None,)]
    post(database, {50: 1, 60: 2}, minutes=10)
    assert hours(database) == {1: (39, None)}
    arrivals(database)
    post(database, {60: 2, 70: 5}, minutes=10)
    assert arrivals(database) == [("subhourly", at(70))]


def test_a_station_that_changes_its_interval_keeps_its_hours(database):
    for minute in range(60, 361, 60):
        post(database, {minute: 2})
    for minute in range(370, 421, 10):
        post(database, {minute: 1})
    post(database, {480: 1, 540: 1})
    post(database, {600: 7}, minutes=60)
    expected = dict.fromkeys(range(1, 7), (2, None)) | {7: (6, None), 8: (None, 1), 9: (None, 1), 10: (7, None)}
    assert hours(database) == expected


def test_parts_need_not_line_up_with_the_hour(database):
    post(database, every(10, 127, first=7), minutes=10)
    assert hours(database) == {1: (6, None), 2: (6, None), 3: (None, 1)}
    post(database, every(60, 300, 3, first=52), station="airport")
    assert hours(database, "airport") == dict.fromkeys(range(1, 6), (3, None))
    post(database, {10: 1, 21: 1, 30: 1, 39: 1, 50: 1, 60: 1}, station="late", minutes=10)
    assert hours(database, "late") == {1: (6, None)}
    post(database, every(5, 60), station="sliding", minutes=10)
    assert hours(database, "sliding")[1] == (6, None)


def test_india_posts_hours_or_parts_on_its_own_clock(database):
    for station, minutes in (("hourly", [60]), ("parts", range(0, 91, 10))):
        for minute in minutes:
            item = {
                "station": station,
                "time": f"2024-06-01T{6 + minute // 60:02}:{minute % 60:02}+05:30",
                "precip_mm": 1,
            }
            upload(database, json.dumps([item]))
    assert hours(database, "hourly") == {1: (1, None)}
    assert hours(database, "parts") == {1: (None, 4), 2: (6, None)}


def test_an_impossible_part_leaves_a_lower_bound_and_a_correction_keeps_the_old_value(database):
    assert post(database, every(15, 60, 10) | {30: 999.9}, minutes=15).rejected == 1
    assert hours(database) == {1: (None, 30)}
    post(database, {30: 5}, minutes=15)
    post(database, {45: 0}, minutes=15)
    assert hours(database) == {1: (25, None)}
    assert set(query(database, "SELECT step, time, old_value, new_value FROM corrections")) == {
        ("subhourly", at(30), 999.9, 5),
        ("subhourly", at(45), 10, 0),
        ("hourly", at(60), 35, 25),
    }


def test_a_lower_bound_never_replaces_a_reported_hour_and_is_checked_like_one(database):
    put(database, {id: [0, 0, 0] for id in "BCD"} | {"A": [0, 12]})
    post(database, {10: 1, 20: 1, 70: 40, 80: 40}, minutes=10)
    assert hours(database, columns="precip_mm, at_least_mm, flag") == {
        0: (0, None, None),
        1: (12, None, None),
        2: (None, 80, "isolated"),
    }


@pytest.mark.parametrize("minutes", [0, 61, 2.5, -10])
def test_an_impossible_interval_is_refused(database, minutes):
    with pytest.raises(InvalidInput, match="minutes from 1 to 60"):
        post(database, {10: 1}, minutes=minutes)
    assert query(database, "SELECT FROM stations") == []


def test_a_counter_that_resets_wraps_drifts_or_skips(database):
    cases = {
        "plain": ([100, 101, 103, 103, 110, 111, 112], {}, (12, None)),
        "reset": ([40, 42, 44, 3, 5, 5, 6], {}, (10, None)),
        "wraps": ([990, 994, 998, 2, 6, 10, 14], {}, (24, None)),
        "told": ([400, 404, 408, 2.4, 6.4, 10.4, 14.4], {"wraps_at": 409.6}, (24, None)),
        "drifts": ([512.3, 512.2, 512.3, 512.1, 512.3, 513.3, 513.3], {}, (1, None)),
        "glitch": ([80, 80, 0, 81, 81, 81, 81], {}, (1, None)),
        "skips": ([10, 12, None, None, 20, 21, 22], {}, (12, None)),
        "emptied": ([500, 501, 400, 401, 402, 403, 404], {}, (None, 5)),
    }
    for station, (totals, options, expected) in cases.items():
        given = [(10 * n, total) for n, total in enumerate(totals) if total is not None]
        for minute, total in random.Random(1).sample(given, len(given)) if station in ("plain", "wraps") else given:
            post(database, {minute: total}, "counter_mm", station, options)
        assert hours(database, station) == {1: expected}, station


def test_a_counter_s_rise_over_a_gap_is_never_a_whole_hour(database):
    post(database, {0: 10, 60: 12, 180: 90, 240: 91, 600: 200}, "counter_mm")
    assert hours(database) == {1: (2, None), 3: (None, 78), 4: (1, None)}


def test_a_file_gives_the_same_hours_wherever_it_is_cut(database, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 3000)
    rows = [
        f"{id},{at(minute):%FT%RZ},1"
        for id, minutes in (("A", 10), ("B", 30), ("C", 60))
        for minute in every(minutes, 48 * 60)
    ]
    report = upload(database, "\n".join(["station,time,mm", *rows]))
    assert (report.readings, report.stored) == (len(rows), len(rows))
    for id, total in (("A", 6), ("B", 2), ("C", 1)):
        assert hours(database, id) == dict.fromkeys(range(1, 49), (total, None))


def test_a_feed_s_final_parts_beat_preliminary_ones_and_are_read_back_as_arrays(database):
    def feed(values, final):
        frame = pd.DataFrame({"station": "A", "time": map(at, every(30, 150)), "minutes": 30, "precip_mm": values})
        with database.begin() as connection:
            store(connection, Readings("hourly", frame, [], "feed", final))

    feed([1, 1, 0, 0, 2], False)
    feed([2, None, None, None, None], True)
    feed([9, 3, 0, 0, 2], False)
    assert hours(database, columns="precip_mm, final")[1] == (5, False)
    first_s, last_s = int(START.timestamp()), int((START + timedelta(days=1)).timestamp())
    with database.begin() as connection:
        every_part, wet = (subhourly.read(connection, [1], first_s, last_s, skip_dry_hours=s) for s in (False, True))
        assert not len(subhourly.read(connection, [], first_s, last_s, skip_dry_hours=True).time_s)
    assert every_part.precip_mm.tolist() == [2, 3, 0, 0, 2]
    assert np.c_[(wet.time_s - first_s) // 60, wet.minutes, wet.precip_mm].tolist() == [
        [30, 30, 2],
        [60, 30, 3],
        [150, 30, 2],
    ]


def test_rio_s_quarter_hours_sum_to_its_published_hours(database, shared):
    days = slice("2018-02-14T00:15:00Z", "2018-02-17T00:00:00Z")  # Four gauges had near 100 mm in an hour.
    parts = pd.read_csv(shared / "records/rio-15min/2018.csv.gz", index_col="time", dtype=str).loc[days]
    assert upload(database, parts.to_csv()).rejected == 0
    wettest = parts.astype(float).sum().idxmax()
    published = pd.read_csv(shared / f"records/rio-hourly/{wettest}.csv.gz", index_col="time").loc[days, "precip_mm"]
    assert [mm for (mm,) in hours(database, wettest, "precip_mm").values()] == pytest.approx(
        published.dropna().tolist()
    )
