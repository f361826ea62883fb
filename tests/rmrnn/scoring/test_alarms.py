import numpy as np
import pandas as pd
import pytest

from rmrnn.climatology import spi
from rmrnn.features.windows import window_total_mm
from rmrnn.hazards import HAZARDS
from rmrnn.scoring import alarms, comparators
from tests.rmrnn.scoring.reference import as_reference, scorer

FLOOD = HAZARDS["hourly"][0]
NAN = np.nan


def flood_at(*hours):
    rain = np.zeros(200)
    rain[list(hours)] = 60
    return alarms.find_events(FLOOD, window_total_mm(rain, 3), np.arange(200) >= 20)


@pytest.mark.parametrize(
    ("raised", "lead", "false"),
    [([88], 12, []), ([87], NAN, [87]), ([100], 0, []), ([102], NAN, []), ([103], NAN, [103]), ([5, 90, 99], 10, [])],
)
def test_the_edges_of_the_matching_window(raised, lead, false):
    found = alarms.match(flood_at(100), np.array(raised))
    np.testing.assert_array_equal(found.leads, [lead])
    assert found.false_alarms.tolist() == false


@pytest.mark.parametrize("rain", [np.zeros(50), np.full(50, NAN)])
def test_dry_or_missing_records_give_no_rates(rain):
    measure = window_total_mm(rain, 3)
    truth = alarms.find_events(FLOOD, measure, ~np.isnan(rain))
    raised = comparators.crossings(measure, comparators.tuned_threshold([truth], [measure], 0), FLOOD.gap)
    scores = alarms.summarise(FLOOD, [alarms.match(truth, raised)])
    assert (scores.events, scores.early.value, scores.false_alarm_ratio.value, scores.arl0.value) == (0, *[None] * 3)


@pytest.mark.parametrize(
    ("step", "slot", "path", "cut"),
    [
        ("hourly", 0, "taiwan-hourly/FT_F01", "2022-01-01"),
        ("daily", 0, "texas-daily/USC00411250", "2006-01-01"),
        ("daily", 1, "texas-daily/USC00411250", "2006-01-01"),
    ],
)
def test_figures_equal_the_reference_scorers_on_real_rain(shared, step, slot, path, cut):
    reference, hazard = scorer(shared), HAZARDS[step][slot]
    series = pd.read_csv(shared / "records" / f"{path}.csv.gz", index_col=0, parse_dates=True)["precip_mm"]
    series = series.tz_localize(None).asfreq("h" if step == "hourly" else "D")
    rain, fitted = series.to_numpy(), np.asarray(series.index < cut)
    tested, rule = ~fitted & ~np.isnan(rain), reference.RULES[step, hazard.name]
    flag, signal = reference.reference(series, fitted, step, hazard.name)
    site = reference.Site(reference.starts(flag, rule.gap), reference.under_way(flag, rule.gap), tested, signal, {})

    start = (series.index[0] - pd.Timestamp(0)).days
    if hazard.is_drought:
        measure = spi.spi3(rain, start, spi.fit(rain[fitted], start))
    else:
        measure = window_total_mm(rain, hazard.window)
    truth = alarms.find_events(hazard, measure, tested)
    raised = np.flatnonzero(np.random.default_rng(0).random(len(rain)) < 0.03)
    ours = alarms.summarise(hazard, [alarms.match(truth, raised)])
    assert ours.hits > 0
    assert as_reference(ours) == reference.tally([site], [raised], rule)

    simple = comparators.simple_signal(hazard, measure)
    raised = comparators.crossings(simple, comparators.tuned_threshold([truth], [simple], 12), hazard.gap)
    ours = alarms.summarise(hazard, [alarms.match(truth, raised)])
    assert as_reference(ours) == reference.simple_rule([site], rule, 12)


def test_cusum_adds_up_dryness_holds_through_gaps_and_restarts_when_wet():
    found = comparators.cusum(np.array([-0.2, -1.5, NAN, -1.0, -0.25, 0.1, -0.75]))
    np.testing.assert_array_equal(found, [0, 1, NAN, 1.5, 1.25, 0, 0.25])


def test_a_missing_day_adds_nothing_to_the_deficit():
    rain = np.r_[np.full(730, 2.0), np.zeros(10), np.full(10, NAN)]
    assert comparators.deficit_mm(rain, 0, np.arange(750) < 730)[[729, 739, 749]].tolist() == [0, 20, 20]


def test_cwa_classes_by_either_duration():
    rain = np.r_[40.0, np.zeros(30), np.full(20, 4.0)]
    assert np.flatnonzero(comparators.cwa_class("hourly", rain, "heavy")).tolist() == [0, 50]
    assert not comparators.cwa_class("hourly", rain, "extremely_heavy").any()
    assert comparators.cwa_class("daily", np.array([79.0, 80.0, NAN]), "heavy").tolist() == [False, True, False]


def test_a_generous_allowance_does_not_tune_a_rule_to_stand_for_ever():
    truth, signal = flood_at(100), np.zeros(200)
    signal[95:103] = 2
    raised = comparators.crossings(signal, comparators.tuned_threshold([truth], [signal], 50), FLOOD.gap)
    assert raised.tolist() == [95]
