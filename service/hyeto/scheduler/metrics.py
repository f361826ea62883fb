"""The feeds' metrics, read from the database so that any process can serve them."""

from collections.abc import Callable, Iterator

import sqlalchemy as sa
from prometheus_client.core import GaugeMetricFamily, Metric

from hyeto.scheduler.status import FeedStatus, statuses

_GAUGES: tuple[tuple[str, str, Callable[[FeedStatus], float | None]], ...] = (
    ("running", "1 if a basin names the feed, feeds are on, and it has any key that it needs.", lambda s: s.running),
    ("stale", "1 if the feed should be running and its newest value is too old.", lambda s: s.stale),
    ("failing", "1 if the feed's last round met an error.", lambda s: s.state == "failing"),
    ("age_seconds", "The age of a running feed's newest value.", lambda s: s.age_seconds if s.running else None),
    ("stale_after_seconds", "The age at which the feed counts as stale.", lambda s: s.stale_after_seconds),
    (
        "newest_timestamp_seconds",
        "The time of a running feed's newest value.",
        lambda s: s.newest_value_at.timestamp() if s.newest_value_at and s.running else None,
    ),
)


def collect(connection: sa.Connection) -> Iterator[Metric]:
    feeds = statuses(connection)
    for name, description, read in _GAUGES:
        gauge = GaugeMetricFamily(f"hyeto_feed_{name}", description, labels=["feed"])
        for status in feeds:
            if (value := read(status)) is not None:
                gauge.add_metric([status.feed], float(value))
        yield gauge
