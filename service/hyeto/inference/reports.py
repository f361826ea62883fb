"""The flood as it was judged at each report between hours: stored beside the hourly steps, and laid over them."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query, query_as
from hyeto.inference.issued import REPLAYED, Issue
from hyeto.inference.tracks import Track
from rmrnn.nowcast.within_hour import SLOT

FIRST_ISSUED, CORRECTED = 0, 1  # revisions, beside REPLAYED
_FIGURES = ("level", "statistic", "onset_probability", "total_mm", "observed")
_COLUMNS = f"valid_time, issued_at, revision < 0 AS replayed, {', '.join(_FIGURES)}"
# For a query with track_states as s: the newest live report since the newest step, as JSON for `Report.from_json`.
NEWEST = f"""(SELECT to_json(r) FROM (
    SELECT {_COLUMNS} FROM issued_reports WHERE track_id = s.track_id AND valid_time > s.valid_time AND revision >= 0
    ORDER BY valid_time DESC, revision DESC LIMIT 1) r)"""
_WRITE = f"""
    INSERT INTO issued_reports (track_id, valid_time, revision, {", ".join(_FIGURES)})
    SELECT track_id, to_timestamp(time_s), %(revision)s, {", ".join(_FIGURES)}
    FROM unnest(%(tracks)s::int[], %(time_s)s::int8[], %(level)s::int2[], %(statistic)s::real[],
                %(onset_probability)s::real[], %(total_mm)s::real[], %(observed)s::bool[])
         new (track_id, time_s, {", ".join(_FIGURES)})"""
_REPLACE_CORRECTION = f"""
    ON CONFLICT (track_id, valid_time, revision) DO UPDATE
    SET issued_at = excluded.issued_at, {", ".join(f"{name} = excluded.{name}" for name in _FIGURES)}"""
_CORRECT = f"""{_WRITE}
    WHERE (new.statistic, new.total_mm) <> (
        SELECT statistic, total_mm FROM issued_reports old
        WHERE (old.track_id, old.valid_time) = (new.track_id, to_timestamp(new.time_s)) ORDER BY revision DESC LIMIT 1)
    {_REPLACE_CORRECTION}"""


@dataclass(frozen=True, slots=True)
class IssuedReport:
    """One judgement, with the fields of `rmrnn.nowcast.within_hour.JUDGEMENT`."""

    valid_time: datetime
    issued_at: datetime
    replayed: bool
    level: int
    statistic: float
    onset_probability: float
    total_mm: float
    observed: bool

    @classmethod
    def of(cls, judgement: np.void, replayed: bool = False) -> "IssuedReport":
        """One that has just been made."""
        valid_time = clock.EPOCH + timedelta(minutes=int(judgement["minute"]))
        return cls(valid_time, clock.now(), replayed, *(judgement[name].item() for name in _FIGURES))

    @classmethod
    def from_json(cls, row: dict[str, Any]) -> "IssuedReport":
        """From what `NEWEST` gives."""
        return cls(**row | {name: datetime.fromisoformat(row[name]) for name in ("valid_time", "issued_at")})

    def over(self, step: Issue) -> Issue:
        """The `step` before it, with the flood brought up to this minute. Only the flood's slot may be read."""
        record = step.record.copy()
        for name in ("statistic", "onset_probability", "total_mm", "observed"):
            record[name][SLOT] = getattr(self, name)
        if self.level > record["level"][SLOT]:
            record["level"][SLOT] = self.level
            record["one_gauge"][SLOT] = record["doubtful"][SLOT] = record["guided"][SLOT] = False
        record["flooded"][SLOT] |= self.observed
        return replace(step, valid_time=self.valid_time, issued_at=self.issued_at, record=record)


def write(
    connection: sa.Connection, track_ids: np.ndarray, judgements: np.ndarray, revision: int = FIRST_ISSUED
) -> None:
    """Store judgements, whose `basin` is a position in `track_ids`. A first issue is never replaced."""
    if len(judgements):
        values = {name: judgements[name].tolist() for name in _FIGURES}
        values |= {"tracks": track_ids[judgements["basin"]].tolist(), "time_s": (60 * judgements["minute"]).tolist()}
        statement = _CORRECT if revision == CORRECTED else f"{_WRITE} ON CONFLICT DO NOTHING"
        query(connection, statement, values | {"revision": revision})


def correct_to_dry(connection: sa.Connection, changed_from: dict[int, datetime]) -> None:
    """Correct the last hour's reports of tracks whose rain is gone: by track id, those from the time that changed."""
    statement = f"""
        INSERT INTO issued_reports (track_id, valid_time, revision, {", ".join(_FIGURES)})
        SELECT r.track_id, r.valid_time, {CORRECTED}, 0, 0, 0, 0, false
        FROM unnest(%s::int[], %s::timestamptz[]) w (track_id, changed)
        JOIN track_states s USING (track_id) JOIN issued_reports r USING (track_id)
        WHERE s.state IS NOT NULL AND r.revision = {FIRST_ISSUED} AND r.valid_time >= w.changed
          AND r.valid_time > greatest(s.valid_time, now() - interval '1 hour')
        {_REPLACE_CORRECTION} WHERE issued_reports.statistic > 0 OR issued_reports.total_mm > 0"""
    if changed_from:
        query(connection, statement, (list(changed_from), list(changed_from.values())), prepare=False)


def forget_replayed(
    connection: sa.Connection, track_ids: list[int], first: list[datetime], last: list[datetime]
) -> None:
    """Delete each track's replayed reports of the hours that end from `first` to `last`."""
    statement = f"""
        DELETE FROM issued_reports r
        USING unnest(%s::int[], %s::timestamptz[], %s::timestamptz[]) w (track, first, last)
        WHERE r.track_id = w.track AND r.valid_time BETWEEN w.first - interval '1 hour' AND w.last
          AND r.revision = {REPLAYED}"""
    query(connection, statement, (track_ids, first, last))


def between(
    connection: sa.Connection, track: Track, after: datetime, last: datetime, *, corrected_by: datetime | None = None
) -> list[IssuedReport]:
    """Those after one time and up to another, oldest first: as first issued, or with the corrections made by a time."""
    if track.step != "hourly":
        return []
    statement = f"""
        SELECT DISTINCT ON (valid_time) {_COLUMNS} FROM issued_reports
        WHERE track_id = %s AND valid_time > %s AND valid_time <= %s AND (revision <= 0 OR issued_at <= %s)
        ORDER BY valid_time, revision DESC"""
    return query_as(IssuedReport, connection, statement, (track.id, after, last, corrected_by)).fetchall()


def brought_up_to(connection: sa.Connection, track: Track, step: Issue, moment: datetime) -> Issue:
    """`step`, for the flood's slot, with the newest report that stood at `moment`."""
    found = between(
        connection, track, step.valid_time, min(moment, step.valid_time + timedelta(days=3)), corrected_by=moment
    )
    return found[-1].over(step) if found else step
