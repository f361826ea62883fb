"""How each feed is doing, and each climate index that a model in use takes.

Freshness is the age of the newest value: a frozen file still answers 200.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.db.connection import query
from hyeto.feeds import indices
from hyeto.feeds.spec import Feed
from hyeto.inference import channels, models
from hyeto.providers.catalogue import FEEDS, FeedSettings, lacks_key
from hyeto.settings import Settings
from rmrnn.extensions import guidance

FeedState = Literal["ok", "late", "waiting", "stale", "failing", "needs_key", "off", "unused"]

_STATES = (
    "`ok`; `late`: its newest value is older than usual, as happens with this provider when nothing is wrong; "
    "`waiting` for its first value; `stale`: it answers, but its newest value is too old; `failing`: its last "
    "round met an error; `needs_key`; `off`: HYETO_FEEDS is off; `unused`: no basin names it."
)

# The indices that a model takes, by its digest, which never comes to mean another.
_taken: dict[str, list[str]] = {}


@dataclass(frozen=True)
class FeedStatus:
    feed: Annotated[str, Field(examples=["cwa"])]
    title: str
    state: Annotated[FeedState, Field(description=_STATES)]
    summary: Annotated[str, Field(description="The state in one sentence.")]
    basins: Annotated[int, Field(description="How many basins it serves.")]
    newest_value_at: datetime | None
    age_seconds: Annotated[float | None, Field(description="The age of the newest value.")]
    stale_after_seconds: float
    stale: Annotated[bool, Field(description="The feed should be running, and has no value that young.")]
    last_attempt_at: datetime | None
    last_success_at: datetime | None
    next_attempt_at: datetime | None
    failures: Annotated[int, Field(description="Rounds in a row that met an error.")]
    last_error: Annotated[str | None, Field(description="In plain words. It stays after the feed has recovered.")]
    last_error_at: datetime | None

    @property
    def running(self) -> bool:
        """Whether values are to be expected of it."""
        return self.state not in ("needs_key", "off", "unused")


def statuses(connection: sa.Connection) -> list[FeedStatus]:
    """Every feed, and then the indices in use."""
    statement = (
        "SELECT definition -> 'feeds' AS feeds, count(*) AS basins FROM basins WHERE NOT simulated GROUP BY feeds"
    )
    uses = [(set(row.feeds or ()), row.basins) for row in query(connection, statement)]
    rows = {row["feed"]: dict(row) for row in connection.execute(sa.text("SELECT * FROM feed_states")).mappings()}
    enabled, settings = Settings.load().feeds, FeedSettings.load()
    return [
        _status(
            feed,
            rows.get(feed.name, {"lacks_key": lacks_key(feed, settings)}),
            sum(count for feeds, count in uses if feeds & set(feed.wanted_by)),
            enabled,
        )
        for feed in FEEDS.values()
    ] + of_indices(connection)


def key_advice(feed: Feed) -> str:
    return f"It needs a free key: set HYETO_{str(feed.key).upper()}."


def describe_age(seconds: float) -> str:
    for unit, length_s in (("days", 86400), ("hours", 3600)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:,.0f} {unit}"
    return f"{seconds / 60:.0f} min"


def _status(feed: Feed, row: dict[str, Any], basins: int, enabled: bool) -> FeedStatus:
    newest_at, limit_s = row.get("newest_at"), feed.stale_after.total_seconds()
    age_s = max(round((clock.now() - newest_at).total_seconds(), 1), 0.0) if newest_at else None
    age = "It has given no value yet." if age_s is None else f"Its newest value is {describe_age(age_s)} old."
    stale = age_s > limit_s if age_s is not None else bool(row.get("failures") or row.get("caught_up_at"))
    cases: tuple[tuple[object, FeedState, str], ...] = (
        (not basins, "unused", "No basin names it."),
        (not enabled, "off", "HYETO_FEEDS is off, so nothing is fetched."),
        (row["lacks_key"], "needs_key", key_advice(feed)),
        (row.get("failures"), "failing", f"{row.get('error')} {age}"),
        (stale, "stale", age),
        (age_s is None, "waiting", age),
        (feed.late_after and (age_s or 0) > feed.late_after.total_seconds(), "late", f"{age} {feed.late_note}"),
        (True, "ok", age),
    )
    state, summary = next((state, summary) for holds, state, summary in cases if holds)
    return FeedStatus(
        feed=feed.name,
        title=feed.title,
        state=state,
        summary=summary,
        basins=basins,
        newest_value_at=newest_at,
        age_seconds=age_s,
        stale_after_seconds=limit_s,
        stale=stale and state in ("failing", "stale"),
        last_attempt_at=row.get("tried_at"),
        last_success_at=row.get("succeeded_at"),
        next_attempt_at=row.get("due_at"),
        failures=row.get("failures", 0),
        last_error=row.get("error"),
        last_error_at=row.get("error_at"),
    )


def of_indices(connection: sa.Connection) -> list[FeedStatus]:
    """A model runs on when its index stops, and the index may have no feed, so nothing else would show it."""
    basins: Counter[str] = Counter()
    in_use = """SELECT c.model_digest, count(*) AS basins
                FROM track_states s JOIN calibrations c ON c.id = s.calibration_id GROUP BY c.model_digest"""
    for row in query(connection, in_use).fetchall():
        digest = row.model_digest
        if digest not in _taken:
            _taken[digest] = channels.of(models.load(connection, digest))
        basins.update({name: row.basins for name in _taken[digest] if not name.startswith(f"{guidance.FAMILY}:")})
    return [_index_status(name, count, indices.newest(connection, name)) for name, count in sorted(basins.items())]


def _index_status(name: str, basins: int, newest: indices.Newest | None) -> FeedStatus:
    age_s = round((clock.now() - newest.published_at).total_seconds(), 1) if newest else None
    limit_s = newest.carried.total_seconds() if newest else 0
    stale = age_s is None or age_s > limit_s
    summary = "It is not stored." if age_s is None else f"Its newest value came out {describe_age(age_s)} ago."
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
