"""Episodes with their events, read back."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import sqlalchemy as sa
from psycopg.rows import dict_row
from pydantic import BaseModel, Field, TypeAdapter

from hyeto.alarms import summary
from hyeto.alarms.state import SERIOUSNESS, Acknowledgement, Cause, HazardName, HazardStatus, State
from hyeto.db.connection import driver
from hyeto.errors import NotFound
from hyeto.translation import Language

_STATUS = TypeAdapter(HazardStatus)


class EpisodeEvent(BaseModel):
    id: UUID
    type: str = Field(examples=["alarm.raised"])
    level: State = Field(description="The hazard's state after the change.")
    previous_level: State
    valid_time: datetime = Field(description="The end of the step that brought the change, or when it was made.")
    created_at: datetime
    late: bool = Field(description="It was announced after its time, as after an outage.")
    summary: str = Field(examples=["41 mm in the last 3 h; 62 % chance of passing 50 mm in 3 h within the next 2 h."])


class EpisodeDetail(BaseModel):
    """One hazard in one basin, from when it was raised until it cleared."""

    id: UUID
    basin: str = Field(examples=["tamsui"])
    hazard: HazardName
    open: bool = Field(description="It stands now.")
    level: State = Field(description="The level now, or the last before it cleared.")
    peak_level: State
    cause: Cause
    observed: bool = Field(description="The event happened.")
    raised_at: datetime
    cleared_at: datetime | None
    closed_by: str | None = Field(description="The operator who ended it while it had no data.")
    acknowledged: Acknowledgement | None
    drivers: dict[str, float] = Field(description="Each input's share of the evidence when the level last rose.")
    replayed: bool = Field(description="Computed afterwards from history, and never sent.")
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    events: list[EpisodeEvent] = Field(description="Oldest first.")


@dataclass(frozen=True)
class Wanted:
    """Which episodes to read. None asks nothing."""

    id: UUID | None = None
    basin: str | None = None
    hazard: HazardName | None = None
    open: bool | None = None
    start: datetime | None = None
    end: datetime | None = None

    def condition(self) -> str:
        """The SQL condition on `episodes e`. Its parameters are this object's fields."""
        conditions = {
            "id": "e.id = %(id)s",
            "basin": "e.basin_id = %(basin)s",
            "hazard": "e.hazard = %(hazard)s",
            "open": f"{'' if self.open else 'NOT'} (e.cleared_at IS NULL AND NOT e.replayed)",
            "start": "coalesce(e.cleared_at, CASE WHEN e.replayed THEN e.changed_at END, 'infinity') >= %(start)s",
            "end": "e.raised_at <= %(end)s",
        }
        return " AND ".join(conditions[name] for name, value in vars(self).items() if value is not None) or "true"


def count(connection: sa.Connection, wanted: Wanted) -> int:
    [(total,)] = driver(connection).execute(f"SELECT count(*) FROM episodes e WHERE {wanted.condition()}", vars(wanted))
    return int(total)


def read(
    connection: sa.Connection, wanted: Wanted, language: Language, *, limit: int, offset: int = 0
) -> list[EpisodeDetail]:
    """Newest first."""
    cursor = driver(connection).cursor(row_factory=dict_row)
    rows = cursor.execute(
        f"""SELECT e.*, e.basin_id AS basin, e.cleared_at IS NULL AND NOT e.replayed AS open, b.simulated
            FROM episodes e JOIN basins b ON b.id = e.basin_id WHERE {wanted.condition()}
            ORDER BY e.raised_at DESC, e.id LIMIT %(limit)s OFFSET %(offset)s""",
        {**vars(wanted), "limit": limit, "offset": offset},
    ).fetchall()
    events: dict[UUID, list[EpisodeEvent]] = defaultdict(list)
    query = "SELECT * FROM events WHERE episode_id = ANY(%s) ORDER BY sequence"
    for event in cursor.execute(query, ([row["id"] for row in rows],), prepare=False):
        earlier = events[event["episode_id"]]
        if event["type"] == "alarm.raised" and earlier:
            # It was raised in loaded history, and this is when subscribers were told. It is listed if the level moved.
            moved = SERIOUSNESS.index(event["level"]) - SERIOUSNESS.index(earlier[-1].level)
            if not moved:
                continue
            event |= {"type": "alarm.escalated" if moved > 0 else "alarm.eased", "previous_level": earlier[-1].level}
        earlier.append(EpisodeEvent(**event, summary=_summary(event, language)))
    return [EpisodeDetail(**row, acknowledged=_acknowledgement(row), events=events[row["id"]]) for row in rows]


def get(connection: sa.Connection, episode_id: UUID, language: Language) -> EpisodeDetail:
    if found := read(connection, Wanted(id=episode_id), language, limit=1):
        return found[0]
    raise NotFound(f"There is no alarm {episode_id}.")


def _summary(event: dict[str, Any], language: Language) -> str:
    if language == "en":
        return str(event["status"]["summary"])
    return summary.describe(event["hazard"], _STATUS.validate_python(event["status"]), language)


def _acknowledgement(row: dict[str, Any]) -> Acknowledgement | None:
    return row["acknowledged_at"] and Acknowledgement(row["acknowledged_by"], row["acknowledged_at"], row["note"])
