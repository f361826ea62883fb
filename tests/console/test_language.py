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
    assert ENGLISH.in_zone("No readings since 2024-07-24 10:00 UTC.", zone) == f"No readings since {expected}."


def test_no_chance_reads_as_certain_and_no_missing_amount_as_zero():
    assert [CHINESE.percent(chance) for chance in (0, 0.004, 0.62, 1, None)] == ["<1%", "<1%", "62%", ">99%", "–"]
    assert [language.millimetres(mm) for mm in (0, 0.5, 1234.4, float("nan"), None)] == ["0", "0.5", "1,234", "–", "–"]
