import numpy as np

from rmrnn.guidance.runs import BasinRun, by_step

NAN = np.nan


def test_each_period_comes_from_the_newest_run_that_was_published_and_covers_it():
    runs = [
        BasinRun(0, 1012, 1020, [12, 36], [12.0, 60.0]),  # 2 mm an hour from its 12th
        BasinRun(0, 1000, 1008, [96], [96.0]),  # 1 mm an hour
        BasinRun(1, 1000, 1008, [24, 30, 96], [24.0, NAN, 90.0]),
    ]
    found = by_step("hourly", runs, np.array([1007.0, 1019, 1024, 1085]), basins=3)
    assert found["run"].tolist() == [[0, 0, 0], [1000, 1000, 0], [1012, 1000, 0], [0, 0, 0]]
    np.testing.assert_allclose(found["rain_mm"][1, 0], [6, 6, 12, 24, 24])
    np.testing.assert_allclose(found["rain_mm"][2, 0], [12, 12, 24, 24, 24])
    np.testing.assert_allclose(found["earlier_mm"][2, 0], [6, 6, 12, NAN, NAN])
    np.testing.assert_allclose(found["ahead_h"][2, 0], [15, 21, 30, 60, 84])
    np.testing.assert_allclose(found["rain_mm"][1:3, 1], [[NAN, NAN, 12, 24, 24], [NAN, 6, 12, 24, 24]])
    assert np.isnan(found["rain_mm"][[0, 3]]).all()


def test_a_run_gives_way_to_one_that_is_over_a_day_newer():
    runs = [BasinRun(0, 1000, 1008, [192], [192.0]), BasinRun(0, 1030, 1038, [48], [0.0])]
    found = by_step("daily", runs, np.array([1032.0, 1040]), basins=1)[:, 0]
    np.testing.assert_allclose(found["rain_mm"][:, :2], [[24, 24], [0, NAN]])


def test_no_runs_say_nothing():
    assert not by_step("daily", [], np.array([24.0]), basins=2)["run"].any()
