"""A track, as the stages that run it see it."""

from datetime import datetime, timedelta
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.db.connection import driver, query_as
from hyeto.errors import InvalidInput
from rmrnn.features.coverage import MIN_COVERAGE
from rmrnn.hazards import named
from rmrnn.steps import LEADS, StepName

COLUMNS = """t.id, t.basin_id, t.step, t.hazards, t.deadline_s, t.product, b.timezone, b.lat, b.lon, t.min_coverage,
    t.river_station, t.river_pk, t.rating, t.river_deadline_s,
    coalesce(t.river_area_km2, (SELECT area_km2 FROM stations WHERE pk = t.river_pk)) AS river_area_km2"""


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
    min_coverage: float = MIN_COVERAGE
    river_station: str | None = None
    river_pk: int | None = None  # once that station exists
    rating: list[tuple[float, float]] | None = None
    river_deadline_s: int | None = None
    river_area_km2: float | None = None

    @classmethod
    def of(cls, row: Any) -> "Track":
        """From a row that has the `COLUMNS`, among others."""
        return cls._make(_FIELDS(row))

    @property
    def watched(self) -> list[tuple[int, str]]:
        """Each watched hazard, after its slot in a record."""
        return [(slot, hazard) for slot, hazard in enumerate(self.hazards) if hazard]

    @property
    def leads(self) -> list[str]:
        """Those of its rain forecast, such as `3h`."""
        return [f"{lead}{self.step[0]}" for lead in LEADS[self.step]]

    def valid_time(self, index: int) -> datetime:
        return clock.valid_time(self.step, index, self.timezone)

    def step_ending(self, moment: datetime) -> int:
        """The index of the newest step that had ended by `moment`."""
        return clock.last_ended(self.step, moment, self.timezone)

    def allowance(self, hazard: str | None) -> timedelta:
        """How long a step stays fresh for this hazard: one step and the deadline, or days for a slow one."""
        of_river = self.river_deadline_s and hazard and named(self.step, hazard).of_river
        return _allowance(self.step, max(self.deadline_s, (of_river and self.river_deadline_s) or 0), hazard)


_FIELDS = attrgetter(*Track._fields)


@lru_cache(maxsize=256)
def _allowance(step: StepName, deadline_s: int, hazard: str | None) -> timedelta:
    usual = clock.LENGTH[step] + timedelta(seconds=deadline_s)
    return max(usual, timedelta(days=named(step, hazard).slow_onset_days)) if hazard else usual


def of_basin(connection: sa.Connection, basin_id: str) -> list[Track]:
    """A basin's tracks, hourly first."""
    query = f"SELECT {COLUMNS} FROM tracks t JOIN basins b ON b.id = t.basin_id WHERE b.id = %s ORDER BY t.step DESC"
    found = query_as(Track, connection, query, (basin_id,)).fetchall() if basin_id.isprintable() else []
    if not found:
        raise registry.unknown(connection, basin_id)
    return found


def lock(connection: sa.Connection, track_id: int) -> None:
    """Wait until no worker holds the track, and keep workers from it until the transaction ends."""
    driver(connection).execute("SELECT FROM track_states WHERE track_id = %s FOR NO KEY UPDATE", (track_id,))


def find(connection: sa.Connection, basin_id: str, step: StepName | None = None) -> Track:
    """A basin's track at `step`, or its finest one."""
    found = of_basin(connection, basin_id)
    for track in found:
        if step in (None, track.step):
            return track
    raise InvalidInput(
        f"The basin {basin_id} has no {step} track, only {'an hourly' if step == 'daily' else 'a daily'} one."
    )
