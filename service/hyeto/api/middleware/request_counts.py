"""How long requests take. Each process adds its counts to one table, which any of them can then serve."""

from bisect import bisect_left
from dataclasses import dataclass, field

import sqlalchemy as sa

from hyeto.db.connection import driver, query

# The upper edges of the buckets; one more holds the rest. Stored counts depend on them.
BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})


@dataclass(slots=True)
class DurationCounts:
    buckets: list[int] = field(default_factory=lambda: [0] * (len(BUCKETS_S) + 1))
    seconds: float = 0.0


# By route template, method and status.
Tallies = dict[tuple[str, str, int], DurationCounts]


class RequestCounts:
    """The requests of this process that are not yet in the table."""

    def __init__(self) -> None:
        self._tallies: Tallies = {}

    def observe(self, route: str, method: str, status: int, seconds: float) -> None:
        labels = (route, method if method in _METHODS else "OTHER", status)
        tally = self._tallies.get(labels) or self._tallies.setdefault(labels, DurationCounts())
        tally.buckets[bisect_left(BUCKETS_S, seconds)] += 1
        tally.seconds += seconds

    def take(self) -> Tallies:
        taken, self._tallies = self._tallies, {}
        return taken

    def put_back(self, tallies: Tallies) -> None:
        """Keep counts that were taken but could not be stored, for the next try."""
        for labels, earlier in tallies.items():
            tally = self._tallies.setdefault(labels, DurationCounts())
            tally.buckets = [a + b for a, b in zip(tally.buckets, earlier.buckets, strict=True)]
            tally.seconds += earlier.seconds


def add(connection: sa.Connection, tallies: Tallies) -> None:
    """Add one process's counts to the totals in the database."""
    # In one order, so that two processes cannot deadlock.
    rows = [(*labels, tallies[labels].buckets, tallies[labels].seconds) for labels in sorted(tallies)]
    driver(connection).cursor().executemany(
        """INSERT INTO request_counts AS c (route, method, status, buckets, seconds) VALUES (%s, %s, %s, %s, %s)
           ON CONFLICT (route, method, status) DO UPDATE SET seconds = c.seconds + excluded.seconds,
               buckets = ARRAY(SELECT a + b FROM unnest(c.buckets, excluded.buckets) WITH ORDINALITY u(a, b, n)
                               ORDER BY n)""",
        rows,
    )


def totals(connection: sa.Connection) -> Tallies:
    """The counts of all processes together."""
    rows = query(connection, "SELECT route, method, status, buckets, seconds FROM request_counts")
    return {(row.route, row.method, row.status): DurationCounts(row.buckets, row.seconds) for row in rows}
