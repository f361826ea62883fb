"""A national weather service's own warnings for the counties that a basin's gauges stand in."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.db.connection import query
from hyeto.providers.catalogue import FEEDS, WARNING_SERVICE

# How long a warning with no stated end is believed, if nothing says that it was lifted.
_OPEN_ENDED = timedelta(days=7)


@dataclass(frozen=True)
class OfficialWarning:
    county: str
    title: Annotated[str, Field(description="As issued.", examples=["豪雨特報"])]
    title_en: str | None
    starts_at: datetime
    ends_at: datetime | None
    areas: Annotated[list[str], Field(description="The parts of the county, if it names any.", examples=[["山區"]])]


@dataclass(frozen=True)
class OfficialWarnings:
    """What the national weather service itself has warned of, in force or announced."""

    issuer: str
    counties: list[str]
    checked_at: datetime | None
    stale: Annotated[bool, Field(description="The list could not be checked lately: an empty one is no all-clear.")]
    warnings: list[OfficialWarning]


def for_basin(connection: sa.Connection, basin_id: str, moment: datetime | None = None) -> OfficialWarnings | None:
    """The warnings at `moment`, or now. None for a basin with no gauge in a known county."""
    when = moment or clock.now()
    inside = query(
        connection,
        """SELECT DISTINCT f.county FROM tracks t JOIN members m ON m.track_id = t.id AND m.role = 0
           JOIN station_facts f ON f.station_id = m.site WHERE t.basin_id = %s AND f.county IS NOT NULL ORDER BY 1""",
        (basin_id,),
    )
    if not (counties := [row.county for row in inside]):
        return None
    found = query(
        connection,
        """SELECT county, phenomenon, significance, starts_at, ends_at, areas FROM official_warnings
           WHERE county = ANY(%s) AND least(coalesce(ends_at, starts_at + %s), withdrawn_at) > %s
               AND (%s OR starts_at <= %s) ORDER BY starts_at, county, phenomenon""",
        (counties, _OPEN_ENDED, when, moment is None, when),
    )
    english, feed = WARNING_SERVICE.english.get, FEEDS[WARNING_SERVICE.feed]
    warnings = [
        OfficialWarning(
            row.county,
            row.phenomenon + row.significance,
            english(row.phenomenon),
            row.starts_at,
            row.ends_at,
            row.areas,
        )
        for row in found
    ]
    checked_at = connection.scalar(sa.text("SELECT newest_at FROM feed_states WHERE feed = :feed"), {"feed": feed.name})
    stale = checked_at is None or when - checked_at > feed.stale_after
    return OfficialWarnings(WARNING_SERVICE.issuer, counties, checked_at, stale, warnings)
