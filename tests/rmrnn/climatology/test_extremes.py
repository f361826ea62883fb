import numpy as np
import pytest
from lmoments3 import lmom_ratios
from scipy import stats

from rmrnn.climatology import extremes

YEAR = 365


def storms(years, seed=0):
    """A storm every tenth day, with a Pareto peak, and half as much on the day after."""
    measure = np.zeros(years * YEAR)
    measure[:-1:10] = stats.genpareto.rvs(0.2, scale=10, size=len(measure[:-1:10]), random_state=seed)
    measure[1::10] = measure[:-1:10] / 2
    return measure


def test_a_storm_counts_once_and_a_gap_is_no_part_of_a_year():
    measure = np.r_[0, 60, 20, 70, np.zeros(5), 55, np.zeros(YEAR - 10), np.full(YEAR, np.nan)]
    found = extremes.frequency(measure, 50, 3, YEAR)
    assert (found.years, found.times_passed, found.times_a_year, found.suggested_threshold) == (1, 2, 2, None)


@pytest.mark.parametrize("times", [0.5, 3, 12])
def test_the_threshold_is_passed_as_often_as_asked(times):
    measure = storms(20)
    threshold = extremes.threshold_passed(measure, times, 3, YEAR)
    assert (measure[::10] > threshold).sum() == pytest.approx(20 * times, abs=1)


@pytest.mark.parametrize("measure", [np.zeros(5 * YEAR), np.full(5 * YEAR, np.nan), storms(1)[:200], np.zeros(0)])
def test_a_dry_or_short_record_sets_no_threshold_and_no_tail(measure):
    assert extremes.threshold_passed(measure, 3, 3, YEAR) is None
    assert extremes.fit_tail(measure, 3, YEAR) is None


@pytest.mark.parametrize("threshold", [1, 5000])
def test_a_threshold_passed_weekly_or_never_gets_a_suggestion(threshold):
    measure = storms(20)
    suggested = extremes.frequency(measure, threshold, 3, YEAR).suggested_threshold
    assert (measure[::10] > suggested).sum() == pytest.approx(60, abs=1)


def test_the_tail_agrees_with_lmoments3_and_scipy():
    measure = storms(200)
    tail, largest = extremes.fit_tail(measure, 3, YEAR), np.sort(measure[::10])[::-1]
    first, second = lmom_ratios(largest[:800] - largest[800], nmom=2)
    assert (tail.shape, tail.scale) == pytest.approx((2 - first / second, (first / second - 1) * first))
    fitted = stats.genpareto(tail.shape, tail.base, tail.scale)
    assert tail.return_period_years(120) == pytest.approx(1 / (4 * fitted.sf(120)))
    five_years = stats.genpareto.isf(1 / (5 * 36.5), 0.2, scale=10)
    assert tail.return_period_years(five_years) == pytest.approx(5, rel=0.25)


def test_a_return_period_goes_no_further_than_the_record():
    found = extremes.frequency(storms(8), 50, 3, YEAR)
    assert found.return_period_years(2000) == 8
    assert found.return_period_years(5) is None
