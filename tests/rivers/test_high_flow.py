"""From a river's readings to its alarm."""

import numpy as np
import pytest

from hyeto import clock
from hyeto.basins.definition import validate
from hyeto.errors import InvalidInput
from hyeto.inference import river_flow, tracks
from tests.catchment import assert_same_records, this_hour
from tests.rivers.conftest import CALM, STORM, River


def go_on(river, wall_clock, rain_mm, hours):
    """Each of the last `hours` of the weather comes in its own time."""
    for left in reversed(range(hours)):
        wall_clock.move(hours=1)
        flow_m3s = river.weather(rain_mm[: len(rain_mm) - left], ending=this_hour(), last=1)
        yield flow_m3s[-1], river.status("high_flow")


def test_a_flood_is_warned_of_before_the_river_passes_its_threshold_and_the_worker_equals_one_pass(creek, wall_clock):
    calm = creek.status("high_flow")
    assert (calm.state, calm.provisional, calm.gauges.reporting) == ("normal", True, 1)
    assert calm.summary.startswith(f"The flow is {creek.flow_m3s[-1]:.3g} m³/s and steady.")

    steps = list(go_on(creek, wall_clock, [*CALM, *STORM, 0, 0, 0], 7))
    first_alarm = next(at for at, (_, status) in enumerate(steps) if status.state in ("alarm", "severe"))
    first_over = next(at for at, (flow_m3s, _) in enumerate(steps) if flow_m3s > 50)
    assert first_alarm < first_over
    warning, flooding = steps[first_over - 1][1], steps[first_over][1]
    assert "and rising." in warning.summary and "The likely peak is" in warning.summary
    assert not warning.observed and sum(warning.drivers.values()) == pytest.approx(1)
    assert flooding.observed and "over the threshold of 50 m³/s" in flooding.summary
    assert creek.announced("high_flow")[0][0] == "alarm.raised"
    assert_same_records(creek.latest().record, creek.in_one_pass()[-1])


def test_a_gauge_that_dies_in_a_flood_gives_no_all_clear(creek, wall_clock):
    wall_clock.move(hours=6)
    creek.weather([*CALM, *STORM, 0, 0], ending=this_hour(), last=6)
    level = creek.status("high_flow").state
    wall_clock.move(hours=60)
    creek.rain([0.0] * 60, ending=this_hour())

    status = creek.status("high_flow")
    assert (status.state, status.stale, status.lacks) == (level, True, "coverage")
    assert "from rain alone" in status.summary and creek.status(None).blind == ["high_flow"]
    assert "alarm.cleared" not in [kind for kind, _ in creek.announced("high_flow")]

    wall_clock.move(hours=13)
    creek.read(4 - np.arange(13) / 10, ending=this_hour(), run=False)
    creek.rain([0.0] * 13, ending=this_hour())
    assert creek.status("high_flow").state == "normal"


def test_rain_alone_raises_the_level_of_a_river_whose_gauge_is_dead(creek, wall_clock):
    wall_clock.move(hours=3)
    creek.rain([0.0] * 3, ending=this_hour())
    assert creek.status("high_flow").state == "no_data"
    wall_clock.move(hours=6)
    creek.rain([15.0, 30.0, 45.0, 40.0, 35.0, 30.0], ending=this_hour())
    assert creek.status("high_flow").state in ("alarm", "severe")


def test_a_frozen_gauge_is_believed_only_until_rain_should_have_moved_it(database, wall_clock):
    river = River(database)
    river.read([2.5] * 48, ending=this_hour(), run=False)
    river.rain(CALM, ending=this_hour())
    assert river.status("high_flow").state == "normal"
    wall_clock.move(hours=6)
    river.read([2.5] * 6, ending=this_hour(), run=False)
    river.rain([9.0, 8.0, 0.0, 0.0, 0.0, 0.0], ending=this_hour())
    assert river.status("high_flow").lacks == "coverage"


def test_rain_does_not_wait_for_the_river_gauge_which_has_until_the_deadline(creek, wall_clock):
    wall_clock.move(hours=1)
    creek.rain([0.0], ending=this_hour())
    assert creek.status("flood").valid_time == clock.stamp("hourly", this_hour())
    assert creek.status("high_flow").state == "normal"
    wall_clock.move(minutes=25)
    assert creek.status("high_flow").state == "no_data"
    creek.read([2.1], ending=this_hour())
    assert creek.status("high_flow").details["flow_m3s"] == 2.1


def test_the_alarm_of_a_gauge_that_is_always_two_hours_late_still_clears(database, wall_clock):
    river = River(database, river={"deadline_minutes": 180})
    flow_m3s = [*(2 + np.arange(40) / 100), 20, 60, 30, *(5 - np.arange(20) / 10)]
    river.read(flow_m3s[:42], ending=this_hour() - 2, run=False)
    river.rain([0.0] * 44, ending=this_hour())
    status = river.status("high_flow")
    assert status.observed and not status.stale and "60 m³/s when it was last read, 2 h ago" in status.summary
    for first in (42, 52):
        wall_clock.move(hours=10)
        river.rain([0.0] * 10, ending=this_hour())
        river.read(flow_m3s[first : first + 10], ending=this_hour() - 2)
    assert river.status("high_flow").state == "normal"
    assert ("alarm.cleared", "normal") in river.announced("high_flow")


def test_a_flow_over_the_threshold_does_not_wait_for_the_rain_gauges(creek, wall_clock):
    wall_clock.move(hours=1)
    creek.read([3.0], ending=this_hour())
    assert creek.status("flood").valid_time == clock.stamp("hourly", this_hour() - 1)
    creek.read([140.0], ending=this_hour())
    status = creek.status("high_flow")
    assert status.state in ("alarm", "severe") and status.cause == "doubtful"


def test_a_level_becomes_flow_by_the_rating_table_and_hours_become_a_day(database):
    river = River(database, step="daily", river={"rating": [[1.0, 0.0], [2.0, 10.0], [3.0, 50.0]]})
    day = clock.index_of("daily", clock.now()) - 1
    river.read([1.5] * 12 + [2.5] * 12, ending=24 * day - 24, column="level_m", step="hourly", run=False)
    river.read([1.5] * 17, ending=24 * day, column="level_m", step="hourly", run=False)
    river.read([2.25], ending=day, column="level_m", run=False)
    river.work()
    with database.begin() as connection:
        read = river_flow.read(connection, [tracks.find(connection, "creek")], range(day - 2, day + 1))
    np.testing.assert_array_equal(read.flow_m3s[:, 0], [(5 + 30) / 2, np.nan, 20])


@pytest.mark.parametrize(
    ("tracks_given", "watching"),
    [
        ({"hourly": {}, "daily": {}}, "hourly"),
        ({"hourly": {}, "daily": {"high_flow": {"threshold_m3s": 9}}}, "daily"),
        ({"daily": {}}, "daily"),
    ],
)
def test_one_track_watches_the_river_and_each_forecasts_it(tracks_given, watching):
    basin = validate({"id": "b", "area": {"gauges": ["A"]}, "river": {"station": "A"}, "tracks": tracks_given}, "b")
    assert [step for step in basin.tracks if "high_flow" in basin.watched(step, None)] == [watching]
    assert all(basin.hazards(step)[-1].name == "high_flow" for step in basin.tracks)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"tracks": {"hourly": {"high_flow": {"threshold_m3s": 9}}}}, r"high_flow needs a \[river\]"),
        ({"river": {"station": "A", "rating": [[1, 5], [2, 4]]}}, "must both rise"),
        ({"river": {"station": "A", "rating": [[1, 5]]}}, "river.rating"),
        ({"river": {"station": "A"}, "tracks": {"hourly": {"high_flow": {"threshold_m3s": 0}}}}, "threshold_m3s"),
    ],
)
def test_a_river_that_makes_no_sense_is_refused(given, said):
    with pytest.raises(InvalidInput, match=said):
        validate({"id": "b", "area": {"gauges": ["A"]}, "tracks": {"hourly": {}}} | given, "b")
