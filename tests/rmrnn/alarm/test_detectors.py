import numpy as np
import pytest

from rmrnn.alarm import detectors, levels
from rmrnn.hazards import events

YES = np.ones((4, 1), bool)


def test_the_recursion_by_hand_with_a_step_missing():
    informed = np.array([[True], [True], [False], [True]])
    statistic = detectors.shiryaev_roberts(np.array([[0.5], [2.0], [9.0], [0.25]]), informed, np.zeros(1))
    assert statistic[:, 0].tolist() == [0.5, 3.0, 3.0, 1.0]


def test_algorithm_one_begins_again_after_an_alarm():
    assert detectors.restarting(np.full((4, 1), 2.0), YES, np.zeros(1), np.array([5.0]))[:, 0].tolist() == [2, 6, 2, 6]


def test_run_length_on_a_true_likelihood_ratio_is_pollaks():
    # For a unit shift in a normal mean, ARL0 tends to B / 0.5604 (Pollak 1987).
    ratio = np.exp(np.random.default_rng(0).normal(size=(4000, 100)) - 0.5)
    statistic = detectors.restarting(ratio, np.ones(1, bool), np.zeros(100), np.array([50.0]))
    assert 1 / (statistic >= 50).mean() == pytest.approx(50 / 0.5604, rel=0.05)


def test_the_latch_equals_a_plain_loop():
    reached, kept, informed = np.random.default_rng(0).random((3, 3000)) < np.array([[0.05], [0.3], [0.8]])
    reached, kept = reached & informed, kept & informed
    left, expected = 2, []
    for now_reached, now_kept, now_informed in zip(reached, kept, informed, strict=True):
        left = 3 if now_reached or (left and now_kept) else max(left - now_informed, 0)
        expected.append(left)
    assert levels.latch(reached, kept, informed, 3, 2).tolist() == expected


def test_exceedances_within_the_gap_are_one_event():
    flag = np.array([0, 1, 0, 1, 0, 0, 1, 0], bool)
    assert events.onsets(flag, 2).tolist() == [1, 6]
    assert events.under_way(flag, 2).tolist() == [0, 1, 1, 1, 0, 0, 1, 0]
