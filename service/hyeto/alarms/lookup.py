"""Basins' statuses from the database: now, or as they stood at a time."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from hyeto.alarms import grounds
from hyeto.alarms.grounds import Verdict, level_name
from hyeto.alarms.state import SERIOUSNESS, Acknowledgement, BasinStatus, EpisodeSnapshot, State
from hyeto.alarms.status import basin_status, cause_of, hazard_status
from hyeto.basins import registry
from hyeto.db.connection import driver, query, query_many
from hyeto.inference import issued, reports, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.providers.catalogue import FEEDS, GRIDS
from hyeto.translation import Language
from rmrnn.nowcast.within_hour import SLOT

# What a basin says of rain that comes late with nothing wrong: by the feed of its gauges, or by its gridded product.
_LATE_NOTES = {name: feed.late_note for name, feed in FEEDS.items() if feed.late_note}
_LATE_GRIDS = {feed.product: feed.late_note for feed in FEEDS.values() if feed.late_note and feed.product in GRIDS}
_SELECT = f"""
    SELECT {tracks.COLUMNS}, b.name, b.name_zh, b.simulated, h.hazard, h.state, h.stale, h.lapsed_at,
           CASE WHEN b.paused_at IS NULL THEN h.lacks ELSE 'paused' END AS lacks,
           s.valid_time, s.issued_at, false AS replayed, s.expected, s.record, c.brief, s.error,
           (SELECT to_json(e) FROM episodes e WHERE e.id = h.episode_id) AS episode,
           {reports.NEWEST} AS report,
           CASE WHEN t.step = 'daily' THEN (
               SELECT count(*) FROM bridged_days WHERE basin_id = b.id AND day - '1970-01-01' > s.head) END AS bridged,
           (SELECT feed FROM feed_series WHERE feed = ANY(ARRAY{list(_LATE_NOTES)}) AND basin_id = b.id
                AND variable = 'rain' LIMIT 1) AS late_network
    FROM basins b JOIN tracks t ON t.basin_id = b.id
    LEFT JOIN LATERAL (SELECT * FROM hazard_states WHERE track_id = t.id OFFSET 0) h ON true
    LEFT JOIN track_states s ON s.track_id = t.id LEFT JOIN calibrations c ON c.id = s.stepped_with
"""
# Each basin's rank, which is the position of its state in SERIOUSNESS. One that watches nothing has no data.
_RANKS = f"""
    SELECT b.id, b.name, b.name_zh, r.stepped, coalesce(r.rank, {SERIOUSNESS.index("no_data")}) AS rank
    FROM basins b LEFT JOIN (
        SELECT basin_id, max(array_position(ARRAY{list(SERIOUSNESS)}, state)) - 1 AS rank,
               bool_or(valid_time IS NOT NULL) AS stepped
        FROM hazard_states GROUP BY basin_id) r ON r.basin_id = b.id
"""
_BRIDGED = (
    "The {days} days since the last reading are bridged with a weather model's rain. "
    "That can raise a level, but never lowers one, and the figures here leave it out."
)
# One basin's rows for `from_rows`, for a caller with a connection of its own.
ONE_BASIN = _SELECT + "WHERE b.id = %s ORDER BY t.step DESC, h.slot"

_EPISODE_AT = """
    SELECT e.id, v.level, v.status, e.raised_at, e.acknowledged_by, e.acknowledged_at, e.note
    FROM episodes e, LATERAL (
        SELECT * FROM events WHERE episode_id = e.id AND stood_from <= %(moment)s ORDER BY sequence DESC LIMIT 1) v
    WHERE e.basin_id = %(basin)s AND e.hazard = %(hazard)s AND e.raised_at <= %(moment)s AND v.type <> 'alarm.cleared'
      AND (NOT e.replayed OR %(replayed)s)
    ORDER BY e.replayed, e.raised_at DESC LIMIT 1
"""


def now(connection: sa.Connection, basin_id: str, language: Language = "en") -> BasinStatus:
    rows = query(connection, ONE_BASIN, (basin_id,)).fetchall() if basin_id.isprintable() else []
    if not rows:
        raise registry.unknown(connection, basin_id)
    return from_rows(rows, language)


def many(connection: sa.Connection, basin_ids: Sequence[str], language: Language = "en") -> list[BasinStatus]:
    """The statuses of those that exist, in the order given."""
    statement = _SELECT + "WHERE b.id = ANY(%s) ORDER BY b.id, t.step DESC, h.slot"
    rows = query_many(connection, statement, (list(basin_ids),))
    found = {basin: from_rows(list(its), language) for basin, its in groupby(rows, key=lambda row: row.basin_id)}
    return [found[basin] for basin in basin_ids if basin in found]


def counts(connection: sa.Connection) -> dict[State, int]:
    """How many basins are in each state."""
    found = dict(driver(connection).execute(f"SELECT rank, count(*) FROM ({_RANKS}) r GROUP BY rank", prepare=False))
    return {state: found.get(rank, 0) for rank, state in enumerate(SERIOUSNESS)}


def ranked(
    connection: sa.Connection,
    *,
    search: str = "",
    state: State | None = None,
    at_least: State | None = None,
    leaving_out: Sequence[str] = (),
    limit: int,
    offset: int = 0,
) -> tuple[list[str], int]:
    """A page of basin ids, and how many match in all.

    The most serious come first, and a basin that has lost its data before one that never had any.
    """
    [(ids, total)] = driver(connection).execute(
        f"""WITH matching AS MATERIALIZED (
                SELECT b.id, b.rank, b.stepped FROM ({_RANKS}) b
                WHERE b.rank = coalesce(%(rank)s, b.rank) AND b.rank >= %(least)s
                  AND b.id <> ALL(%(left_out)s::text[]) AND (%(search)s = '' OR
                    strpos(lower(concat_ws(' ', b.id, b.name, b.name_zh)), lower(%(search)s)) > 0))
            SELECT ARRAY(SELECT id FROM matching ORDER BY rank DESC, stepped DESC, id
                         LIMIT %(limit)s OFFSET %(offset)s),
                   (SELECT count(*) FROM matching)""",
        {
            "rank": None if state is None else SERIOUSNESS.index(state),
            "search": "".join(filter(str.isprintable, search)).strip(),
            "least": SERIOUSNESS.index(at_least or "normal"),
            "left_out": list(leaving_out),
            "limit": limit,
            "offset": offset,
        },
        prepare=False,
    )
    return ids, total


def from_rows(rows: Sequence[Any], language: Language = "en") -> BasinStatus:
    """From one basin's rows of `ONE_BASIN`, whose columns are read by name."""
    hazards, issues = {}, {}
    for row in rows:
        track = Track.of(row)
        if row.hazard is not None:
            if track.id not in issues:
                issues[track.id] = Issue.of(track, row) if row.record else None
            verdict, episode = (
                Verdict(row.state, row.lacks, row.stale, row.lapsed_at),
                row.episode and _snapshot(row.episode),
            )
            slot, issue = track.hazards.index(row.hazard), issues[track.id]
            hazards[row.hazard] = hazard_status(
                track,
                slot,
                reports.IssuedReport.from_json(row.report).over(issue)
                if issue and row.report and slot == SLOT
                else issue,
                episode,
                verdict,
                error=row.error,
                language=language,
            )
            if note := _LATE_GRIDS.get(track.product or "") or _LATE_NOTES.get(row.late_network):
                hazards[row.hazard].caveats += (note,)
            if row.bridged:
                hazards[row.hazard].caveats += (_BRIDGED.format(days=row.bridged),)
    return basin_status(track, row, hazards, language)


def at(connection: sa.Connection, basin_id: str, moment: datetime, language: Language = "en") -> BasinStatus:
    """What stood at `moment`: as issued live, or else as replayed."""
    hazards = {}
    for track in tracks.of_basin(connection, basin_id):
        recent = issued.before(connection, track, moment, count=12)
        for slot, hazard in track.watched:
            issue = recent[0] if recent else None
            if issue and slot == SLOT:
                issue = reports.brought_up_to(connection, track, issue, moment)
            episode, lapse = (
                _episode_at(connection, track, slot, issue, moment),
                grounds.lapse_at(track, slot, recent, moment),
            )
            verdict = grounds.verdict(track, slot, issue, episode, lapse)
            status = hazard_status(track, slot, issue, episode, verdict, language=language)
            if status.state == "no_data" and status.lacks == "readings":
                status.caveats += ("Nothing was issued for this time. If readings exist, `hyeto replay` computes it.",)
            hazards[hazard] = status
    [basin] = query(connection, "SELECT name, name_zh, simulated FROM basins WHERE id = %s", (basin_id,))
    return basin_status(track, basin, hazards, language)


def _snapshot(episode: dict[str, Any]) -> EpisodeSnapshot:
    acknowledged = None
    if episode["acknowledged_at"]:
        when = datetime.fromisoformat(episode["acknowledged_at"])
        acknowledged = Acknowledgement(episode["acknowledged_by"], when, episode["note"])
    return EpisodeSnapshot(
        UUID(episode["id"]),
        episode["level"],
        episode["cause"],
        datetime.fromisoformat(episode["raised_at"]),
        episode["observed"],
        episode["cause_mm"],
        episode["drivers"],
        acknowledged,
    )


def _episode_at(
    connection: sa.Connection, track: Track, slot: int, issue: Issue | None, moment: datetime
) -> EpisodeSnapshot | None:
    replayed = issue is not None and issue.replayed
    values = {"basin": track.basin_id, "hazard": track.hazards[slot], "moment": moment, "replayed": replayed}
    row = query(connection, _EPISODE_AT, values).fetchone()
    if row is None:
        return None
    then = row.status
    snapshot = EpisodeSnapshot(
        row.id, row.level, then["cause"], row.raised_at, then["observed"], then["cause_mm"], then["drivers"]
    )
    if issue is not None and level_name(issue.record["level"][slot]) == row.level:
        snapshot.cause, snapshot.cause_mm = cause_of(issue.record, slot), None
        snapshot.observed |= bool(issue.record["flooded"][slot])
    if row.acknowledged_at and row.acknowledged_at <= moment:
        snapshot.acknowledged = Acknowledgement(row.acknowledged_by, row.acknowledged_at, row.note)
    return snapshot
