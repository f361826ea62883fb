"""Climate indices as they were known on each day, so that nothing learns from a value before it was published."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.errors import NotFound
from hyeto.feeds.parsed import IndexSeries, IndexValue

_EPOCH = date(1970, 1, 1)
# A series that has stopped is carried on for this many of its own periods, and at least this many days.
_CARRIED_PERIODS, _CARRIED_DAYS = 3, 10


class Newest(NamedTuple):
    published_at: datetime
    carried: timedelta  # for how long it stands, if no other follows


def keep(connection: sa.Connection, series: IndexSeries, *, just_published: bool = False) -> str:
    """Store new values and revisions. `just_published` says that the last look, lately, did not find the new ones."""
    raw, today = driver(connection), clock.now().date()
    held = dict(raw.execute("SELECT day, value FROM index_values WHERE name = %s ORDER BY known_from", (series.name,)))
    rows = [
        (series.name, day, max(today, day) if day in held or (just_published and held) else published, today, value)
        for day, value, published in series.values
        if held.get(day) != value
    ]
    raw.cursor().executemany(
        """INSERT INTO index_values (name, day, known_from, value) VALUES (%s, %s, least(%s, %s), %s)
           ON CONFLICT (name, day, known_from) DO UPDATE SET value = excluded.value""",
        rows,
    )
    days = [value.day for value in series.values]
    return f"Index {series.name}: {len(days):,} values from {min(days)} to {max(days)}, {len(rows):,} new or revised."


def names(connection: sa.Connection) -> list[str]:
    """The stored series, longest first."""
    statement = "SELECT name FROM index_values GROUP BY name ORDER BY max(day) - min(day) DESC, name"
    return [row.name for row in query(connection, statement)]


def known(connection: sa.Connection, name: str, days: Sequence[int] | np.ndarray) -> np.ndarray:
    """The newest value that had been published on each of `days`, counted from 1970; NaN where there was none.

    A family's name, such as `dmi` or `nino34`, stands for its longest series.
    """
    stored = names(connection)
    chosen = name if name in stored else next((each for each in stored if each.startswith(f"{name}-")), None)
    if chosen is None:
        held = f"only {', '.join(sorted(stored))}" if stored else "nor any other"
        raise NotFound(f"The index {name} is not stored, {held}: bring its file in with `hyeto import`.")
    rows = query(connection, "SELECT day, value, known_from FROM index_values WHERE name = %s", (chosen,))
    return as_known((IndexValue(row.day, row.value, row.known_from) for row in rows), days)


def newest(connection: sa.Connection, name: str) -> Newest | None:
    """The newest value of a series, or of whichever of a family's will stand the longest."""
    found = []
    for series in names(connection):
        if series == name or series.startswith(f"{name}-"):
            statement = """SELECT day, max(known_from) AS known_from FROM index_values WHERE name = %s
                       GROUP BY day ORDER BY day DESC LIMIT 24"""
            rows = query(connection, statement, (series,)).fetchall()
            carried = timedelta(days=_carried_days(np.array([(row.day - _EPOCH).days for row in rows])))
            found.append(Newest(clock.stamp("daily", clock.index_of("daily", rows[0].known_from)), carried))
    return max(found, key=lambda each: each.published_at + each.carried, default=None)


def as_known(values: Iterable[IndexValue], days: Sequence[int] | np.ndarray) -> np.ndarray:
    """`known`, for values that are not in the database."""
    ordered = sorted(values, key=lambda each: (each.published, each.day))
    if not ordered:
        return np.full(len(days), np.nan)
    periods = np.array([(each.day - _EPOCH).days for each in ordered])
    # A revision of an older period does not displace the newest one.
    newest = periods == np.maximum.accumulate(periods)
    published = np.array([(each.published - _EPOCH).days for each in ordered])[newest]
    amounts = np.array([each.value for each in ordered])[newest]
    at = np.searchsorted(published, days, side="right") - 1
    return np.where((at >= 0) & (np.asarray(days) - published[at] <= _carried_days(periods)), amounts[at], np.nan)


def _carried_days(periods: np.ndarray) -> float:
    gaps = np.diff(np.unique(periods))
    return max(_CARRIED_PERIODS * (float(np.median(gaps)) if len(gaps) else 31), _CARRIED_DAYS)
