import numpy as np
import pytest

from hyeto.observations import checks


def judged(own, *around, step="hourly", close=True):
    rain_mm, rows = np.array([own, *around], float), np.arange(1, len(around) + 1)[None]
    verdicts = checks.judge(step, rain_mm, rows, np.full(rows.shape, close), np.zeros((1, len(own)), bool))
    return verdicts.quality[0].tolist(), [checks.Cause(cause).name for cause in verdicts.cause[0]]


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("step", ["hourly", "daily"])
def test_all_dry_and_all_missing_are_not_faults(value, step):
    assert not any(judged(*[[value] * 400] * 3, step=step)[0])


def test_range_and_sentinels():
    causes = checks.impossible("daily", np.array([-0.1, 0, 1165.5, 999.9, 1825, 7999, np.inf, np.nan]))
    assert causes.tolist() == [1, 0, 0, 2, 0, 1, 1, 0]


def test_a_lone_gauge_is_believed_until_it_nears_the_record():
    assert judged([0, 130, 90, 0])[0] == [0, 0, 0, 0]
    assert judged([0, 260]) == ([0, 1], ["none", "extreme"])


def test_a_flood_at_one_gauge_is_doubtful_unless_a_neighbour_has_rain_too():
    assert judged([0, 90], [0, 0], [1, 2]) == ([0, 1], ["none", "isolated"])
    assert judged([0, 90], [0, 0], [25, 2])[0] == [0, 0]
    assert judged([0, 90], [0, np.nan], [0, np.nan])[0] == [0, 0]


def test_a_day_read_in_the_morning_is_borne_out_by_the_day_before():
    assert judged([0, 150], [90, 0], [0, 0], step="daily")[0] == [0, 0]


def test_a_jammed_logger_is_set_aside_but_its_floods_are_only_doubtful():
    quality, causes = judged([22, 22, 22, 0, 7, 95], [0] * 6, [0] * 6)
    assert quality == [0, 0, 2, 2, 2, 1]
    assert causes[2:] == ["repeated", "quarantined", "quarantined", "quarantined"]


def test_steady_rain_that_neighbours_share_is_good():
    assert not any(judged([40] * 9, [40] * 9, [0] * 9, [0] * 9)[0])
    assert not any(judged([40] * 9, [35] * 9, [45] * 9)[0])


def test_a_lone_gauge_that_repeats_itself_is_only_doubtful():
    assert judged([30] * 4)[0] == [0, 0, 1, 1]


def test_only_a_second_spike_is_rejected():
    assert judged([30, 0, 0, 0, 31], *[[0] * 5] * 3)[0] == [0, 0, 0, 0, 2]


def test_thunderstorms_between_gauges_far_apart_are_rain():
    assert not any(judged([30, 0, 0, 0, 31, 0, 0, 0, 45], *[[0] * 9] * 3, close=False)[0])


def test_steady_rain_on_a_mountain_does_not_put_its_gauge_in_quarantine():
    assert judged([10, 10, 10, 10, 14, 0], [3, 2, 4, 3, 4, 0], [2, 3, 3, 2, 5, 0])[0] == [0, 0, 0, 1, 0, 0]


def test_a_small_value_that_never_changes_under_a_dry_sky_is_rejected():
    assert judged([2.5] * 26 + [1], [0] * 27, [0] * 27)[0] == [0] * 23 + [2] * 3 + [0]
    assert not any(judged([0.5] * 30, [0.5, 0] * 15, [0, 1] * 15)[0])


def test_a_dead_gauge_is_rejected_through_dry_spells_until_it_tips():
    around = [12, 0, 13] * 10 + [0] * 20
    quality, causes = judged([0] * 48 + [1, 0], around, around, step="daily")
    # By the ninth day the neighbours have had 3 x 25 mm.
    assert quality == [0] * 8 + [2] * 40 + [0, 0]
    assert causes[11] == "stuck_at_zero"


def test_one_neighbour_alone_takes_twice_the_rain_to_prove_a_gauge_dead():
    assert judged([0] * 30, [12, 0, 13] * 10, step="daily")[0] == [0] * 17 + [2] * 13


def test_a_rain_shadow_is_not_a_dead_gauge():
    wet, dry = [12, 0, 13] * 20, [0] * 60
    assert not any(judged(dry, wet, wet, dry, dry, step="daily")[0])


@pytest.mark.parametrize(("value", "hours"), [(5.08, 10), (5.1, 10), (7.62, 8), (15.24, 5), (5.0, 6), (15.0, 4)])
def test_steady_rain_on_a_gauge_that_tips_at_a_tenth_of_an_inch_takes_longer_to_be_a_jam(value, hours):
    quality, _ = judged([value] * hours, [0] * hours, [0] * hours)
    assert quality == [0] * (hours - 1) + [2]
