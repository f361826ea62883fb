"""Groups of gauges that are known to lie together, for checking those that have no position."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from hyeto.observations import arrivals, locks
from hyeto.observations.arrays import execute
from hyeto.observations.readings import Station

_LISTED = "SELECT station_id FROM gauge_groups WHERE group_id = ANY(%(groups)s::text[])"
_REPLACE = """
    WITH wanted AS (SELECT DISTINCT * FROM unnest(%(group)s::text[], %(station)s::text[])),
    held AS (SELECT group_id, station_id FROM gauge_groups WHERE group_id = ANY(%(groups)s::text[])),
    gone AS (
        DELETE FROM gauge_groups WHERE (group_id, station_id) IN (TABLE held EXCEPT TABLE wanted) RETURNING group_id
    ), come AS (INSERT INTO gauge_groups (TABLE wanted EXCEPT TABLE held) RETURNING group_id)
    SELECT DISTINCT pk FROM (TABLE held UNION TABLE wanted) listed JOIN stations ON id = station_id
    WHERE lat IS NULL AND group_id IN (TABLE gone UNION TABLE come)"""


def declare(connection: sa.Connection, groups: Mapping[str, Sequence[str]]) -> None:
    """Replace each named group's station ids, and judge their readings afresh. An empty group is forgotten."""
    group = [name for name, ids in groups.items() for _ in ids]
    station = [id for ids in groups.values() for id in ids]
    execute(connection, "SELECT pg_advisory_xact_lock(hashtext('hyeto.gauge_groups'))")
    listed = execute(connection, _LISTED, groups=list(groups))
    locks.lock_stations(connection, [Station(id) for id in {*station, *(id for (id,) in listed)}])
    unplaced = execute(connection, _REPLACE, groups=list(groups), group=group, station=station)
    arrivals.recheck(connection, [pk for (pk,) in unplaced])
