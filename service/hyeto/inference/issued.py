"""What was issued, read back: the newest step, the one that stood at a time, or a range."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto.db.connection import query_many
from hyeto.inference import calibrations, inputs
from hyeto.inference import layout as layouts
from hyeto.inference.calibrations import Brief, parse_brief
from hyeto.inference.tracks import Track
from rmrnn import record as records
from rmrnn.features.areal_rainfall import basin_rain

REPLAYED = -1  # the revision of a replayed row

_COLUMNS = "i.valid_time, i.issued_at, i.revision < 0 AS replayed, i.expected, i.record, c.brief"
_ISSUED = "issued i JOIN calibrations c ON c.id = i.calibration_id"


@dataclass(frozen=True, slots=True)
class Issue:
    """One step. `record` is a row of `rmrnn.record`; `rmrnn.distribution.Forecast` reads its `forecast`."""

    valid_time: datetime
    issued_at: datetime
    replayed: bool
    expected: int
    record: np.void
    brief: Brief

    @classmethod
    def of(cls, track: Track, row: Any, record: np.void | None = None) -> "Issue":
        """From a row with columns named as the fields. `record` is the row's, if it has been unpacked already."""
        slots = len(track.hazards)
        record = records.unpack(track.step, [row.record], slots)[0] if record is None else record
        brief = parse_brief(row.brief, track.step, slots)
        return cls(row.valid_time, row.issued_at, row.replayed, row.expected, record, brief)


def latest(connection: sa.Connection, track: Track) -> Issue | None:
    """The newest step, with any correction. It may be old: compare with `track.allowance`."""
    found = _fetch(
        connection,
        track,
        """SELECT s.valid_time, s.issued_at, false AS replayed, s.expected, s.record, c.brief
           FROM track_states s JOIN calibrations c ON c.id = s.stepped_with WHERE s.track_id = %(track)s""",
    )
    return found[0] if found else None


def before(connection: sa.Connection, track: Track, moment: datetime, *, count: int = 1) -> list[Issue]:
    """What stood at `moment`, then the steps before it. A correction counts only from when it was made."""
    return _fetch(
        connection,
        track,
        f"""SELECT DISTINCT ON (i.valid_time) {_COLUMNS} FROM {_ISSUED}
            WHERE i.track_id = %(track)s AND i.valid_time <= %(moment)s
              AND (i.revision <= 0 OR i.issued_at <= %(moment)s)
            ORDER BY i.valid_time DESC, i.revision DESC LIMIT %(count)s""",
        moment=moment,
        count=count,
    )


def between(
    connection: sa.Connection,
    track: Track,
    first: datetime,
    last: datetime,
    *,
    limit: int | None = None,
    corrected: bool = False,
) -> list[Issue]:
    """The steps from `first` to `last`, oldest first: as first issued, or as corrected. Live beats replayed."""
    return _fetch(
        connection,
        track,
        f"""SELECT DISTINCT ON (i.valid_time) {_COLUMNS} FROM {_ISSUED}
            WHERE i.track_id = %(track)s AND i.valid_time BETWEEN %(first)s AND %(last)s
              AND (i.revision <= 0 OR %(corrected)s)
            ORDER BY i.valid_time, i.revision DESC LIMIT %(limit)s""",
        first=first,
        last=last,
        limit=limit,
        corrected=corrected,
    )


def basin_rain_mm(connection: sa.Connection, track: Track, steps: range) -> np.ndarray:
    """Basin rain over `steps` from the readings as they stand now; NaN where missing."""
    layout = layouts.load(connection, [track])
    if not layout.span() or not steps:
        return np.full(len(steps), np.nan)
    in_use = calibrations.of_track(connection, track.id)
    normals = in_use.calibration.normals if in_use else {}
    return basin_rain(track.step, inputs.read(connection, layout, steps, guided=False), [normals]).rain_mm[:, 0]


def _fetch(connection: sa.Connection, track: Track, query: str, **values: Any) -> list[Issue]:
    rows = query_many(connection, query, {"track": track.id, **values})
    unpacked = records.unpack(track.step, [row.record for row in rows], len(track.hazards))
    return [Issue.of(track, row, record) for row, record in zip(rows, unpacked, strict=True)]
