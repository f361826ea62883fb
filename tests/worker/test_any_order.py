"""Whatever the order in which readings come, the worker ends where one pass over them does."""

from itertools import pairwise

import numpy as np
import pytest

from hyeto import clock
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour


@pytest.mark.parametrize("seed", range(2))
def test_shuffled_pieces_end_in_the_state_of_one_pass_with_events_in_order(database, seed):
    creek, now, random = Catchment(database), this_hour(), np.random.default_rng(seed)
    series = [*DRIZZLE * 6, *STORM, *DRIZZLE[: random.integers(1, 30)]]
    cuts = [0, *sorted(random.choice(range(len(series) - 40, len(series)), 3, replace=False)), len(series)]
    pieces = [(first, stop, gauges) for first, stop in pairwise(cuts) for gauges in ([0, 1], [2])]
    for position in random.permutation(len(pieces)):
        first, stop, gauges = pieces[position]
        creek.rain(series[first:stop], ending=now - len(series) + stop, gauges=gauges)
    expected = creek.in_one_pass()[-1]
    assert_same_records(creek.latest().record, expected)
    status = creek.status()
    assert status.state == ("normal", "watch", "alarm", "severe")[expected["level"][0]]
    assert (status.episode is None) == (status.state == "normal")
    told = {}
    for episode, level, previous in creek.announced(columns="episode_id, level, previous_level"):
        if episode:
            assert told.get(episode, "normal") == previous != level
            told[episode] = level
    assert [episode for episode, level in told.items() if level != "normal"] == [status.episode] * bool(status.episode)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("America/Chicago", 19792, 23), ("America/Chicago", 20030, 25), ("Asia/Kathmandu", 19792, 24)],
)
def test_a_local_day_has_its_own_hours_when_the_clocks_change(database, zone, day, hours):
    creek = Catchment(database, step="daily", timezone=zone)
    midnight = clock.index_of("hourly", clock.valid_time("daily", day, zone))
    creek.rain([0.5] * 100, ending=midnight - 1, step="hourly")
    assert creek.latest().valid_time == clock.valid_time("daily", day - 1, zone)
    creek.rain([0.5], ending=midnight, step="hourly")
    assert creek.latest().record["rain_mm"] == pytest.approx(0.5 * hours)
    creek.rain([2.5], ending=midnight + 1 - hours, step="hourly")
    assert creek.latest().record["rain_mm"] == pytest.approx(0.5 * hours + 2)
