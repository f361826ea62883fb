"""A track, as the stages that run it see it."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.db.connection import driver
from hyeto.errors import InvalidInput
from rmrnn.steps import StepName

# SPI-3 moves slowly, and the products that watch for drought come up to a week late.
_DROUGHT_FRESH = timedelta(days=10)

COLUMNS = "t.id, t.basin_id, t.step, t.hazards, t.deadline_s, t.product, b.timezone, b.lat, b.lon"


class Track(NamedTuple):
    id: int
    basin_id: str
    step: StepName
    hazards: list[str | None]
    deadline_s: int
    product: str | None
    timezone: str
    lat: float | None
    lon: float | None

    @property
    def watched(self) -> list[tuple[int, str]]:
        """Each watched hazard, after its slot in a record."""
        return [(slot, hazard) for slot, hazard in enumerate(self.hazards) if hazard]

    def valid_time(self, index: int) -> datetime:
        return clock.valid_time(self.step, index, self.timezone)

    def step_ending(self, moment: datetime) -> int:
        """The index of the newest step that had ended by `moment`."""
        return clock.last_ended(self.step, moment, self.timezone)

    def allowance(self, hazard: str | None) -> timedelta:
        """How long a step stays fresh for this hazard: its shortest lead, plus the deadline."""
        return _allowance(self.step, self.deadline_s, hazard)


@lru_cache(maxsize=256)
def _allowance(step: StepName, deadline_s: int, hazard: str | None) -> timedelta:
    usual = clock.LENGTH[step] + timedelta(seconds=deadline_s)
    return max(usual, _DROUGHT_FRESH) if hazard == "drought" else usual


def of_basin(connection: sa.Connection, basin_id: str) -> list[Track]:
    """A basin's tracks, hourly first."""
    query = f"SELECT {COLUMNS} FROM tracks t JOIN basins b ON b.id = t.basin_id WHERE b.id = %s ORDER BY t.step DESC"
    found = [Track(*row) for row in driver(connection).execute(query, (basin_id,))] if basin_id.isprintable() else []
    if not found:
        raise registry.unknown(connection, basin_id)
    return found


def find(connection: sa.Connection, basin_id: str, step: StepName | None = None) -> Track:
    """A basin's track at `step`, or its finest one."""
    found = of_basin(connection, basin_id)
    for track in found:
        if step in (None, track.step):
            return track
    raise InvalidInput(
        f"The basin {basin_id} has no {step} track, only {'an hourly' if step == 'daily' else 'a daily'} one."
    )
