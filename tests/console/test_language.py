from datetime import UTC, datetime

import pytest

from hyeto.console import language
from hyeto.console.language import Words

ENGLISH, CHINESE = Words("en"), Words("zh-TW")


@pytest.mark.parametrize(
    ("header", "expected"),
    [("zh-TW,zh;q=0.9,en;q=0.8", "zh-TW"), ("en-US,zh-TW;q=0.5", "en"), ("ja, zh-Hant", "zh-TW"), ("", "en")],
)
def test_the_browsers_language_is_followed(header, expected):
    assert language.preferred(header) == expected


@pytest.mark.parametrize(
    ("zone", "expected"),
    [
        ("Asia/Taipei", "24 Jul 2024 18:00 UTC+8"),
        ("America/Chicago", "24 Jul 2024 05:00 UTC-5"),
        ("Asia/Kathmandu", "24 Jul 2024 15:45 UTC+5:45"),
        ("UTC", "24 Jul 2024 10:00 UTC"),
    ],
)
def test_a_time_says_its_zone(zone, expected):
    assert ENGLISH.time(datetime(2024, 7, 24, 10, tzinfo=UTC), zone) == expected
    assert ENGLISH.summary("No readings since 2024-07-24 10:00 UTC.", zone) == f"No readings since {expected}."


def test_no_chance_reads_as_certain_and_no_missing_amount_as_zero():
    assert [CHINESE.percent(chance) for chance in (0, 0.004, 0.62, 1, None)] == ["<1%", "<1%", "62%", ">99%", "–"]
    assert [ENGLISH.rain.number(mm) for mm in (0, 0.5, 1234.4, float("nan"), None)] == ["0", "0.5", "1,234", "–", "–"]


def test_amounts_can_be_shown_in_inches_and_cfs():
    us = Words("en", us_units=True)
    assert [us.rain(mm) for mm in (25.4, 0.1, 0, 508, None)] == [
        "1.00 inch",
        "<0.01 inch",
        "0 inch",
        "20.0 inch",
        "– inch",
    ]
    assert (us.flow(1), us.level(3.048)) == ("35 cfs", "10.0 ft")
    said = "12.7 mm in the last 3 h; 1,000 m³/s."
    assert (us.summary(said, "UTC"), ENGLISH.summary(said, "UTC")) == ("0.50 inch in the last 3 h; 35,315 cfs.", said)
    assert Words("zh-TW", us_units=True).summary("過去 3 小時降雨 50.8 毫米。", "UTC") == "過去 3 小時降雨 2.00 英寸。"
