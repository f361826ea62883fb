"""Retiring a station, bringing it back, and deleting it. Each is audited, and its basins are computed again."""

from datetime import UTC, datetime

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.basins import membership
from hyeto.db.connection import notify, query
from hyeto.observations import deleting, locks, stations
from hyeto.observations.batch import SECONDS
from hyeto.observations.readings import Station

_SET_RETIRED = """
    UPDATE stations SET retired_at = CASE WHEN %(retired)s THEN now() END
    WHERE pk = %(pk)s AND (retired_at IS NOT NULL) <> %(retired)s"""
# From the station's last reading, since it was expected after that; but a month is enough to put the present right.
_QUEUE_TRACKS = """
    INSERT INTO pending (track_id, earliest, daily)
    SELECT m.track_id, least(s.valid_time, greatest(last.at, s.valid_time - interval '31 days')), false
    FROM members m JOIN track_states s USING (track_id),
        (SELECT max(last_rain_at) AS at FROM series WHERE station_pk = %(pk)s) last
    WHERE m.station_pk = %(pk)s"""
_READERS = "SELECT t.id, t.basin_id FROM members m JOIN tracks t ON t.id = m.track_id WHERE m.station_pk = %s"


def set_retired(
    connection: sa.Connection, station_id: str, retired: bool, *, actor: str, reason: str | None = None
) -> bool:
    """No basin waits for a retired station, and its readings stay. Returns whether anything changed."""
    stations.check_reason(reason)
    membership.lock(connection)
    chosen = {"pk": stations.key_of(connection, station_id), "retired": retired}
    if not query(connection, _SET_RETIRED, chosen).rowcount:
        return False
    query(connection, _QUEUE_TRACKS, chosen)
    notify(connection, "worker")
    audit.record(
        connection, actor, "station.retired" if retired else "station.restored", station_id, {"reason": reason}
    )
    return True


def delete(connection: sa.Connection, station_id: str, *, actor: str, reason: str | None = None) -> int:
    """Delete a station with all its readings, and return how many those were. What was issued stays on record."""
    stations.check_reason(reason)
    locks.lock_stations(connection, [Station(stations.printable(station_id))])
    pk = stations.key_of(connection, station_id)
    membership.lock(connection)
    ever = datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)
    count = sum(deleting.delete(connection, pk, step, *ever) for step in SECONDS)
    readers = query(connection, _READERS, (pk,)).fetchall()
    [was] = query(connection, "DELETE FROM stations WHERE pk = %s RETURNING name, lat, lon", (pk,))
    membership.relink(connection, sorted({track.basin_id for track in readers}))
    membership.enqueue(connection, [track.id for track in readers])
    audit.record(
        connection, actor, "station.deleted", station_id, {**was._asdict(), "readings": count, "reason": reason}
    )
    return count
