"""Basins' statuses from the database: now, or as they stood at a time."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import ranking
from hyeto.alarms.state import SERIOUSNESS, Acknowledgement, BasinStatus, Language, State
from hyeto.alarms.status import Standing, basin_status, cause_of, has_data, hazard_status, level_name
from hyeto.basins import registry
from hyeto.db.connection import driver
from hyeto.inference import issued, tracks
from hyeto.inference.calibrations import parse_brief
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn import record as records

_SELECT = f"""
    SELECT {tracks.COLUMNS}, b.name, b.simulated,
           s.valid_time, s.issued_at, s.expected, s.record, c.brief, s.fresh_until, s.error,
           (SELECT json_agg(e) FROM episodes e WHERE e.basin_id = b.id AND e.cleared_at IS NULL AND NOT e.replayed)
    FROM basins b JOIN tracks t ON t.basin_id = b.id
    LEFT JOIN track_states s ON s.track_id = t.id LEFT JOIN calibrations c ON c.id = s.stepped_with
"""
# One basin's rows for `from_rows`, for a caller with a connection of its own.
ONE_BASIN = _SELECT + "WHERE b.id = %s ORDER BY t.step DESC"

_STANDING_AT = """
    SELECT e.id, v.level, v.status, e.raised_at, e.acknowledged_by, e.acknowledged_at, e.note
    FROM episodes e, LATERAL (
        SELECT * FROM events WHERE episode_id = e.id AND stood_from <= %(moment)s ORDER BY sequence DESC LIMIT 1) v
    WHERE e.basin_id = %(basin)s AND e.hazard = %(hazard)s AND e.raised_at <= %(moment)s AND v.type <> 'alarm.cleared'
      AND (NOT e.replayed OR %(replayed)s)
    ORDER BY e.replayed, e.raised_at DESC LIMIT 1
"""


def now(connection: sa.Connection, basin_id: str, language: Language = "en") -> BasinStatus:
    rows = driver(connection).execute(ONE_BASIN, (basin_id,)).fetchall() if basin_id.isprintable() else []
    if not rows:
        raise registry.unknown(connection, basin_id)
    return from_rows(rows, language)


def many(connection: sa.Connection, basin_ids: Sequence[str], language: Language = "en") -> list[BasinStatus]:
    """The statuses of those that exist, in the order given."""
    query = _SELECT + "WHERE b.id = ANY(%s) ORDER BY b.id, t.step DESC"
    rows = driver(connection).cursor(binary=True).execute(query, (list(basin_ids),))
    found = {basin: from_rows(list(its), language) for basin, its in groupby(rows, key=lambda row: row[1])}
    return [found[basin] for basin in basin_ids if basin in found]


def counts(connection: sa.Connection) -> dict[State, int]:
    """How many basins are in each state."""
    query = f"SELECT rank, count(*) FROM ({ranking.BASINS}) r GROUP BY rank"
    found = dict(driver(connection).execute(query, {"now": clock.now()}, prepare=False))
    return {state: found.get(rank, 0) for rank, state in enumerate(SERIOUSNESS)}


def ranked(
    connection: sa.Connection, *, search: str = "", state: State | None = None, limit: int, offset: int = 0
) -> tuple[list[str], int]:
    """A page of basin ids, and how many match in all.

    The most serious come first, and a basin that has lost its data before one that never had any.
    """
    [(ids, total)] = driver(connection).execute(
        f"""WITH matching AS MATERIALIZED (
                SELECT b.id, r.rank, r.stepped FROM ({ranking.BASINS}) r JOIN basins b ON b.id = r.basin_id
                WHERE r.rank = coalesce(%(rank)s, r.rank) AND (%(search)s = '' OR
                    strpos(lower(concat_ws(' ', b.id, b.name, b.definition ->> 'name_zh')), lower(%(search)s)) > 0))
            SELECT ARRAY(SELECT id FROM matching ORDER BY rank DESC, stepped DESC, id
                         LIMIT %(limit)s OFFSET %(offset)s),
                   (SELECT count(*) FROM matching)""",
        {
            "rank": None if state is None else SERIOUSNESS.index(state),
            "search": "".join(filter(str.isprintable, search)).strip(),
            "now": clock.now(),
            "limit": limit,
            "offset": offset,
        },
        prepare=False,
    )
    return ids, total


def from_rows(rows: Sequence[Sequence[Any]], language: Language = "en") -> BasinStatus:
    moment, hazards = clock.now(), {}
    for row in rows:
        track = Track(*row[:9])
        name, simulated, valid_time, issued_at, expected, blob, brief, fresh_until, error, episodes = row[9:]
        issue = None
        if blob is not None:
            issue = Issue(
                valid_time, issued_at, False, expected, records.unpack(track.step, [blob])[0], parse_brief(brief)
            )
        for slot, hazard in track.watched:
            standing = next((_standing(episode) for episode in episodes or () if episode["hazard"] == hazard), None)
            until = fresh_until[slot] if fresh_until else None
            hazards[hazard] = hazard_status(
                track, slot, issue, standing, fresh_until=until, moment=moment, error=error, language=language
            )
    return basin_status(track, name, simulated, hazards)


def at(connection: sa.Connection, basin_id: str, moment: datetime, language: Language = "en") -> BasinStatus:
    """What stood at `moment`: as issued live, or else as replayed."""
    hazards = {}
    for track in tracks.of_basin(connection, basin_id):
        recent = issued.before(connection, track, moment, count=12)
        issue = recent[0] if recent else None
        for slot, hazard in track.watched:
            informed = next((step for step in recent if has_data(step.record, slot)), None)
            until = informed.valid_time + track.allowance(hazard) if informed else None
            standing = _standing_at(connection, track, slot, issue, moment)
            status = hazard_status(track, slot, issue, standing, fresh_until=until, moment=moment, language=language)
            if status.state == "no_data":
                status.caveats += ("Nothing was issued for this time. If readings exist, `hyeto replay` computes it.",)
            hazards[hazard] = status
    [(name, simulated)] = driver(connection).execute("SELECT name, simulated FROM basins WHERE id = %s", (basin_id,))
    return basin_status(track, name, simulated, hazards)


def _standing(episode: dict[str, Any]) -> Standing:
    acknowledged = None
    if episode["acknowledged_at"]:
        when = datetime.fromisoformat(episode["acknowledged_at"])
        acknowledged = Acknowledgement(episode["acknowledged_by"], when, episode["note"])
    return Standing(
        UUID(episode["id"]),
        episode["level"],
        episode["cause"],
        datetime.fromisoformat(episode["raised_at"]),
        episode["observed"],
        episode["cause_mm"],
        episode["drivers"],
        acknowledged,
    )


def _standing_at(
    connection: sa.Connection, track: Track, slot: int, issue: Issue | None, moment: datetime
) -> Standing | None:
    replayed = issue is not None and issue.replayed
    values = {"basin": track.basin_id, "hazard": track.hazards[slot], "moment": moment, "replayed": replayed}
    found = driver(connection).execute(_STANDING_AT, values).fetchone()
    if found is None:
        return None
    episode, level, then, raised_at, by, acknowledged_at, note = found
    standing = Standing(episode, level, then["cause"], raised_at, then["observed"], then["cause_mm"], then["drivers"])
    if issue is not None and level_name(issue.record["level"][slot]) == level:
        standing.cause, standing.cause_mm = cause_of(issue.record, slot), None
        standing.observed |= bool(issue.record["flooded"][slot])
    if acknowledged_at and acknowledged_at <= moment:
        standing.acknowledged = Acknowledgement(by, acknowledged_at, note)
    return standing
