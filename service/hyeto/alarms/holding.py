"""One hazard, locked against the worker, for a change that is made between steps."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import ledger
from hyeto.alarms.episodes import Change, Watch
from hyeto.alarms.state import Cause, HazardStatus, State
from hyeto.alarms.status import hazard_status
from hyeto.db.connection import driver
from hyeto.inference import issued, tracks
from hyeto.inference.issued import Issue


@dataclass
class Held:
    watch: Watch
    issue: Issue | None
    fresh_until: datetime | None

    def status(self) -> HazardStatus:
        watch = self.watch
        return hazard_status(
            watch.track, watch.slot, self.issue, watch.episode, fresh_until=self.fresh_until, moment=clock.now()
        )

    def settle(self, level: State, cause: Cause, valid_time: datetime) -> Change | None:
        return self.watch.settle(level, cause, self.issue, valid_time, clock.now(), self.fresh_until)


def hold(connection: sa.Connection, basin_id: str, hazard: str) -> Held | None:
    """None if the basin does not watch that hazard."""
    for track in tracks.of_basin(connection, basin_id):
        if hazard in track.hazards:
            slot, raw = track.hazards.index(hazard), driver(connection)
            lock = "SELECT fresh_until[%s] FROM track_states WHERE track_id = %s FOR NO KEY UPDATE"
            [(fresh_until,)] = raw.execute(lock, (slot + 1, track.id)).fetchall()
            watch = ledger.load(connection, [track]).get((track.id, slot)) or Watch(track, slot)
            return Held(watch, issued.latest(connection, track), fresh_until)
    return None
