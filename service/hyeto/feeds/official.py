"""The Central Weather Administration's own warnings for the counties that a basin's gauges stand in."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds.catalogue import FEEDS
from hyeto.feeds.parsed import CountyWarning

ISSUER = "Central Weather Administration"

# The names nest within one another, so they are only ever looked up whole.
_ENGLISH = {
    "大雨": "Heavy rain",
    "豪雨": "Extremely heavy rain",
    "大豪雨": "Torrential rain",
    "超大豪雨": "Extremely torrential rain",
    "颱風": "Typhoon",
    "陸上颱風": "Typhoon",
    "海上陸上颱風": "Typhoon",
    "陸上強風": "Strong wind",
    "濃霧": "Dense fog",
    "低溫": "Low temperature",
    "高溫": "High temperature",
}
# How long a warning with no stated end is believed, if nothing says that it was lifted.
_OPEN_ENDED = timedelta(days=7)


@dataclass(frozen=True)
class OfficialWarning:
    county: str
    title: Annotated[str, Field(description="As issued.", examples=["豪雨特報"])]
    title_en: str | None
    starts_at: datetime
    ends_at: datetime | None


@dataclass(frozen=True)
class OfficialWarnings:
    """What the national weather service itself has warned of, in force or announced."""

    issuer: str
    counties: list[str]
    checked_at: datetime | None
    stale: Annotated[bool, Field(description="The list could not be checked lately: an empty one is no all-clear.")]
    warnings: list[OfficialWarning]


def for_basin(connection: sa.Connection, basin_id: str, moment: datetime | None = None) -> OfficialWarnings | None:
    """The warnings at `moment`, or now. None for a basin with no gauge in a known Taiwanese county."""
    raw, when = driver(connection), moment or clock.now()
    inside = raw.execute(
        """SELECT DISTINCT f.county FROM tracks t JOIN members m ON m.track_id = t.id AND m.role = 0
           JOIN station_facts f ON f.station_id = m.site WHERE t.basin_id = %s AND f.county IS NOT NULL ORDER BY 1""",
        (basin_id,),
    )
    if not (counties := [county for (county,) in inside]):
        return None
    found = raw.execute(
        """SELECT county, phenomenon, significance, starts_at, ends_at FROM official_warnings
           WHERE county = ANY(%s) AND least(coalesce(ends_at, starts_at + %s), withdrawn_at) > %s
               AND (%s OR starts_at <= %s) ORDER BY starts_at, county, phenomenon""",
        (counties, _OPEN_ENDED, when, moment is None, when),
    )
    warnings = [
        OfficialWarning(county, phenomenon + significance, _ENGLISH.get(phenomenon), starts_at, ends_at)
        for county, phenomenon, significance, starts_at, ends_at in found
    ]
    checked_at = connection.scalar(sa.text("SELECT newest_at FROM feed_states WHERE feed = 'cwa-warnings'"))
    stale = checked_at is None or when - checked_at > FEEDS["cwa-warnings"].stale_after
    return OfficialWarnings(ISSUER, counties, checked_at, stale, warnings)


def keep(connection: sa.Connection, warnings: Sequence[CountyWarning], *, complete: bool = False) -> None:
    """Store warnings. A `complete` list is all that stands now, so any other has been lifted."""
    raw = driver(connection)
    if complete:
        raw.execute("UPDATE official_warnings SET withdrawn_at = %s WHERE withdrawn_at IS NULL", (clock.now(),))
    raw.cursor().executemany(
        """INSERT INTO official_warnings (county, phenomenon, starts_at, significance, ends_at)
           VALUES (%s, %s, %s, %s, %s) ON CONFLICT (county, phenomenon, starts_at)
           DO UPDATE SET significance = excluded.significance, ends_at = excluded.ends_at, withdrawn_at = NULL""",
        [(each.county, each.phenomenon, each.starts_at, each.significance, each.ends_at) for each in warnings],
    )
