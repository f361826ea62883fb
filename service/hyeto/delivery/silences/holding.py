"""Which notices a silence holds back."""

from collections.abc import Sequence

import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.delivery.notices import Notice
from rmrnn.features.gauges import INSIDE

# For a query's WHERE clause, with the column that holds a basin's id.
NOT_SILENCED = "NOT EXISTS (SELECT FROM silences q WHERE q.basin_id = {} AND q.starts_at <= now() AND NOT q.released)"

# A silence holds until it is released, and not only until its end: what it holds back is made up for at the release.
_OF_BASINS = "SELECT basin_id, starts_at, ends_at FROM silences WHERE NOT released AND basin_id IS NOT NULL"
_EVERY_GAUGE_SILENCED = f"""
    SELECT t.basin_id FROM tracks t JOIN members m ON m.track_id = t.id AND m.role = {INSIDE}
    LEFT JOIN silences q ON q.station_pk = m.station_pk AND NOT q.released AND q.starts_at <= now()
    WHERE t.basin_id = ANY(%s) GROUP BY t.basin_id HAVING bool_and(q.id IS NOT NULL)
"""


def not_held(connection: sa.Connection, notices: Sequence[Notice]) -> list[Notice]:
    """The notices that may be sent now. Silenced gauges hold back only the loss of data in a basin with no others."""
    silences = query(connection, _OF_BASINS).fetchall()
    blind = [notice.basin.id for notice in notices if notice.type == "basin.no_data"]
    expected = {row.basin_id for row in query(connection, _EVERY_GAUGE_SILENCED, (blind,))} if blind else set()
    return [
        notice
        for notice in notices
        if not (notice.type == "basin.no_data" and notice.basin.id in expected)
        and not any(q.basin_id == notice.basin.id and q.starts_at <= notice.at < q.ends_at for q in silences)
    ]
