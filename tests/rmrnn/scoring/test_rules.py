import numpy as np
import pytest

from rmrnn.features.windows import window_total_mm
from rmrnn.hazards import HAZARDS
from rmrnn.scoring import alarms, rules

FLOOD = HAZARDS["hourly"][0]


def events(rain_mm):
    return alarms.find_events(FLOOD, window_total_mm(rain_mm, 3), np.ones(len(rain_mm), bool))


def test_the_best_rule_is_the_one_that_warns_early_within_the_false_alarms_allowed():
    rain_mm = np.zeros(400)
    rain_mm[50:52], rain_mm[150:152], rain_mm[250] = (30, 30), (10, 45), 20
    truth, signals = events(rain_mm), FLOOD.signals("hourly", rain_mm, 0, None, None)
    strict, lax = (rules.best_rule(truth, signals, allowed, rearm=3) for allowed in (0, 1))
    assert (strict.match.leads.tolist(), strict.match.false_alarms.tolist()) == ([1, 0], [])
    assert (lax.match.leads.tolist(), lax.match.false_alarms.tolist()) == ([1, 1], [250])
    assert rules.margin(strict.match, lax.match, np.arange(2)).value == -0.5


def test_events_of_one_storm_do_not_narrow_the_margin():
    ours, theirs = (alarms.Match(np.repeat(leads, 20), np.array([]), 0) for leads in ([1.0, 1, 1, 0], [0.0, 0, 0, 1]))
    apart, together = (rules.margin(ours, theirs, storm) for storm in (np.arange(80), np.arange(80) // 20))
    assert apart.value == together.value == 0.5
    assert together.low < 0 < apart.low


def test_the_median_lead_counts_misses_and_quiet_time_leaves_out_events():
    rain_mm = np.zeros(400)
    rain_mm[[50, 150, 250]] = 60
    truth = events(rain_mm)
    scores = alarms.summarise(FLOOD, [alarms.match(truth, np.array([40, 149]))])
    assert (scores.median_lead, scores.mean_lead.value) == (1, 5.5)
    assert alarms.quiet_share(truth, (np.arange(400) >= 40) & (np.arange(400) < 53)) == pytest.approx(10 / 391)


def test_an_onset_probability_comes_true_only_within_its_horizon():
    rain_mm = np.zeros(100)
    rain_mm[50] = 60
    chance, began = alarms.onset_cases(events(rain_mm), np.arange(100) / 100)
    assert chance[began].tolist() == [0.48, 0.49]
    assert len(chance) == 100 - 3 - FLOOD.horizon
