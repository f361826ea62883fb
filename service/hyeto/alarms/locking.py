"""One hazard, locked against the worker, for a change that is made between steps."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import grounds, store
from hyeto.alarms.episodes import Change, EpisodeTracker
from hyeto.alarms.grounds import Lapse
from hyeto.alarms.state import Cause, HazardStatus, State
from hyeto.db.connection import query
from hyeto.inference import issued, tracks
from hyeto.inference.issued import Issue


@dataclass
class LockedHazard:
    tracker: EpisodeTracker
    issue: Issue | None
    lapse: Lapse | None

    def status(self) -> HazardStatus:
        return self.tracker.status(self.issue, self.lapse)

    def settle(self, level: State, cause: Cause, valid_time: datetime) -> Change | None:
        return self.tracker.settle(level, cause, self.issue, valid_time, clock.now(), self.lapse)


def lock(connection: sa.Connection, basin_id: str, hazard: str) -> LockedHazard | None:
    """None if the basin does not watch that hazard."""
    for track in tracks.of_basin(connection, basin_id):
        if hazard in track.hazards:
            tracks.lock(connection, track.id)
            present = "SELECT lacks, lapsed_at FROM hazard_states WHERE track_id = %s AND hazard = %s"
            found, slot = query(connection, present, (track.id, hazard)).fetchone(), track.hazards.index(hazard)
            if found is not None:
                lapse = Lapse(found.lacks, found.lapsed_at) if found.lacks in grounds.LAPSES else None
                tracker = store.load(connection, [track]).get((track.id, slot)) or EpisodeTracker(track, slot)
                return LockedHazard(tracker, issued.latest(connection, track), lapse)
    return None
