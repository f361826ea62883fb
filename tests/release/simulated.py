"""The basins in a release's backup, and their made-up rain. It needs nothing of Hyeto's but its HTTP API."""

from datetime import UTC, datetime, timedelta

import numpy as np

# The last hour with readings when the backup is taken, which is a few minutes later.
LAST_HOUR = datetime(2026, 9, 14, 14, tzinfo=UTC)
GAUGES = {"north": (-30.02, -140.0), "middle": (-30.0, -140.01), "south": (-29.98, -140.0)}
STORM_MM = [3, 14, 30, 38]

BASIN_FILE = """\
format = 1
id = "creek"
name = "Upper Creek"
name_zh = "小溪上游"
timezone = "Asia/Taipei"
feeds = []
simulated = true

[area]
lat = -30.0
lon = -140.0
radius_km = 10

[tracks.hourly]
deadline_minutes = 20

[tracks.hourly.flood]
threshold_mm = 45
arl0 = { watch = 300, alarm = 1500, severe = 6000 }
"""


def showers(steps, seed, *, memory, scale_mm):
    """Rain [steps] in spells that last."""
    kernel = memory ** np.arange(40)
    wetness = np.convolve(np.random.default_rng(seed).normal(size=steps + 39), kernel / np.linalg.norm(kernel), "valid")
    return scale_mm * np.maximum(wetness - 0.7, 0) ** 2


def hours(rain_mm, last):
    """Rows to post for the creek's gauges, which end `last` hours after LAST_HOUR."""
    return [
        {
            "station": station,
            "lat": lat,
            "lon": lon,
            "step": "hourly",
            "time": (LAST_HOUR + timedelta(hours=last - ago)).isoformat(),
            "precip_mm": round(float(amount_mm) * (0.9 + 0.1 * number), 1),
        }
        for number, (station, (lat, lon)) in enumerate(GAUGES.items())
        for ago, amount_mm in enumerate(rain_mm[::-1])
    ]


def days(rain_mm, last):
    """Rows to post for the plain's gauge, which end `last` days after the day before LAST_HOUR."""
    return [
        {
            "station": "farm",
            "step": "daily",
            "time": str(LAST_HOUR.date() + timedelta(days=last - ago - 1)),
            "precip_mm": round(float(amount_mm), 1),
        }
        for ago, amount_mm in enumerate(rain_mm[::-1])
    ]
