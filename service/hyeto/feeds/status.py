"""How each feed is doing. Freshness is the age of its newest value: a frozen file still answers 200."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds.catalogue import FEEDS, Feed
from hyeto.feeds.settings import FeedSettings
from hyeto.settings import Settings

FeedState = Literal["ok", "waiting", "stale", "failing", "needs_key", "off", "unused"]

_STATES = (
    "`ok`; `waiting` for its first value; `stale`: it answers, but its newest value is too old; `failing`: its last "
    "round met an error; `needs_key`; `off`: HYETO_FEEDS is off; `unused`: no basin names it."
)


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
    named = driver(connection).execute(
        "SELECT definition -> 'feeds', count(*) FROM basins WHERE NOT simulated GROUP BY 1"
    )
    uses = [(set(feeds or ()), count) for feeds, count in named]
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
    ]


def lacks_key(feed: Feed, settings: FeedSettings) -> bool:
    return feed.key is not None and getattr(settings, feed.key) is None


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
