"""How fresh each feed is, and each climate index that a model in use takes."""

from collections import Counter

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds import indices, status
from hyeto.feeds.catalogue import FEEDS
from hyeto.feeds.status import FeedStatus
from hyeto.inference import channels, models
from rmrnn.extensions import guidance

# By a model's digest, which never comes to mean another.
_taken: dict[str, list[str]] = {}


def statuses(connection: sa.Connection) -> list[FeedStatus]:
    return [*status.statuses(connection), *of_indices(connection)]


def of_indices(connection: sa.Connection) -> list[FeedStatus]:
    """A model runs on when its index stops, and the index may have no feed, so nothing else would show it."""
    basins: Counter[str] = Counter()
    in_use = """SELECT c.model_digest, count(*) FROM track_states s JOIN calibrations c ON c.id = s.calibration_id
                GROUP BY 1"""
    for digest, count in driver(connection).execute(in_use).fetchall():
        if digest not in _taken:
            _taken[digest] = channels.of(models.load(connection, digest))
        basins.update({name: count for name in _taken[digest] if not name.startswith(f"{guidance.FAMILY}:")})
    return [_status(name, count, indices.newest(connection, name)) for name, count in sorted(basins.items())]


def _status(name: str, basins: int, newest: indices.Newest | None) -> FeedStatus:
    age_s = round((clock.now() - newest.published_at).total_seconds(), 1) if newest else None
    limit_s = newest.carried.total_seconds() if newest else 0
    stale = age_s is None or age_s > limit_s
    summary = "It is not stored." if age_s is None else f"Its newest value came out {status.describe_age(age_s)} ago."
    if stale:
        feed = next((feed for feed in FEEDS if name.startswith(feed)), None)
        by_feed = f", or give a basin the feed {feed}" if feed else ""
        summary += f" The model forecasts without it: `hyeto import` a newer file{by_feed}."
    return FeedStatus(
        feed=f"index:{name}",
        title="A climate index that a model takes",
        state="stale" if stale else "ok",
        summary=summary,
        basins=basins,
        newest_value_at=newest.published_at if newest else None,
        age_seconds=age_s,
        stale_after_seconds=limit_s,
        stale=stale,
        last_attempt_at=None,
        last_success_at=None,
        next_attempt_at=None,
        failures=0,
        last_error=None,
        last_error_at=None,
    )
