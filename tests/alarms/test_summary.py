from datetime import UTC, datetime

import pytest

from hyeto.alarms.state import EventRule, HazardStatus
from hyeto.alarms.summary import describe

FLOOD = {"step": "hourly", "valid_time": datetime(2024, 7, 24, 8, tzinfo=UTC), "event": EventRule(50, "3h", "3h")}
DROUGHT = {**FLOOD, "step": "daily", "event": EventRule(-1, "90d", "21d")}


@pytest.mark.parametrize(
    ("hazard", "status", "english", "chinese"),
    [
        (
            "flood",
            HazardStatus("alarm", total_mm=41.2, onset_probability=0.62, **FLOOD),
            "41 mm in the last 3 h; 62 % chance of passing 50 mm in 3 h within the next 3 h.",
            "機率為 62%",
        ),
        ("flood", HazardStatus("normal", total_mm=0, onset_probability=1e-4, **FLOOD), "under 1 % chance", "1% 以下"),
        ("flood", HazardStatus("alarm", total_mm=0, observed=True, **FLOOD), "rivers may still be rising", "仍在上升"),
        (
            "flood",
            HazardStatus("alarm", stale=True, **FLOOD),
            "since 2024-07-24 08:00 UTC. This level stands",
            "維持",
        ),
        (
            "flood",
            HazardStatus("normal", total_mm=3, missing_steps=1, onset_probability=0.02, **FLOOD),
            "At least 3 mm in the last 3 h (1 h missing); 2 % chance",
            "降雨至少 3 毫米（缺 1 小時資料）",
        ),
        (
            "flood",
            HazardStatus("warming_up", total_mm=3, missing_steps=2, **FLOOD),
            "Too few recent readings to judge by: too much of the last 3 h is missing. This is not an all-clear.",
            "不代表安全",
        ),
        ("flood", HazardStatus("alarm", missing_steps=3, **FLOOD), "No readings in the last 3 h.", "沒有觀測資料"),
        ("flood", HazardStatus("no_data", "hourly", stale=True), "not an all-clear", "不代表安全"),
        (
            "drought",
            HazardStatus("alarm", spi3=-1.44, total_mm=61, onset_probability=1, observed=True, **DROUGHT),
            "In drought: SPI-3 is -1.4, under -1, with 61 mm in 90 days.",
            "已達乾旱",
        ),
    ],
)
def test_a_status_in_words(hazard, status, english, chinese):
    assert english in describe(hazard, status)
    assert chinese in describe(hazard, status, "zh-TW")
