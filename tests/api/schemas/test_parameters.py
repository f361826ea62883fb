from datetime import UTC, datetime, timedelta

import pytest

from hyeto import clock
from hyeto.api.schemas import parameters
from hyeto.errors import InvalidInput


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        ("2024-07-24T10:00:00Z", 10),
        ("2024-07-24t10:00z", 10),
        ("2024-07-24T18:00:00+08:00", 10),
        ("2024-07-24T18:00:00 08:00", 10),
        ("2024-07-24 18:00:00.000 0800", 10),
        ("2024-07-24T05:00-05:00", 10),
        ("2024-07-24 10:00", 10),
        ("2024-07-24", 16),
    ],
)
def test_spellings_of_a_time(text, hour):
    assert parameters.past_moment(text, "Asia/Taipei") == datetime(2024, 7, 24, hour, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["", "yesterday", "2024-02-30", "1721815200", "0001-01-01", "9999-12-31", "2999-01-01"]
)
def test_a_bad_time_says_what_is_allowed(text):
    with pytest.raises(InvalidInput, match=r"^at must"):
        parameters.past_moment(text, "Asia/Taipei")


def test_today_and_a_clock_a_little_ahead_mean_the_present():
    now = clock.now()
    for text in (now.date().isoformat(), (now + timedelta(minutes=1)).isoformat()):
        assert parameters.past_moment(text, "UTC") is None


@pytest.mark.parametrize(("step", "count"), [("hourly", 23), ("daily", 1)])
def test_a_date_is_the_whole_local_day_even_when_the_clocks_change(step, count):
    span = parameters.asked_span(step, "America/Chicago", "2024-03-10", "2024-03-10", range(10**7))
    assert (len(span.steps), span.end_of(span.steps[-1])) == (count, datetime(2024, 3, 11, 5, tzinfo=UTC))
    again = span.pinned()
    assert parameters.asked_span(step, "America/Chicago", again["from"], again["to"], range(10**7)) == span
