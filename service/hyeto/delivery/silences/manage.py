"""Making, listing and ending silences."""

import uuid
from datetime import datetime, timedelta
from typing import Self

import sqlalchemy as sa
from pydantic import AwareDatetime, BaseModel, Field, model_validator

from hyeto import clock
from hyeto.access import audit
from hyeto.basins import registry
from hyeto.basins.definition import DefinitionTable, Text
from hyeto.db.connection import query, query_as
from hyeto.errors import Conflict, InvalidInput, NotFound
from rmrnn.features.gauges import INSIDE, RIVER

LONGEST = timedelta(days=7)

_SILENCES = """
    SELECT q.id, q.basin_id AS basin, s.id AS station, q.owner, q.reason, q.created_by, q.starts_at, q.ends_at,
           q.starts_at <= now() AND q.ends_at > now() AS active
    FROM silences q LEFT JOIN stations s ON s.pk = q.station_pk
"""
_MATCHING = f"""{_SILENCES}
    WHERE (%(ended)s OR q.ends_at > now()) AND (%(station)s::text IS NULL OR s.id = %(station)s)
      AND (%(basin)s::text IS NULL OR q.basin_id = %(basin)s OR q.station_pk IN (
          SELECT m.station_pk FROM members m JOIN tracks t ON t.id = m.track_id
          WHERE t.basin_id = %(basin)s AND m.role IN ({INSIDE}, {RIVER})))
"""
_INSERT = """
    INSERT INTO silences (id, basin_id, station_pk, owner, reason, created_by, starts_at, ends_at)
    VALUES (%(id)s, %(basin)s, %(station_pk)s, %(owner)s, %(reason)s, %(created_by)s,
            greatest(%(starts_at)s, now()), %(ends_at)s)
"""
_END = "UPDATE silences SET starts_at = least(starts_at, now()), ends_at = now() WHERE id = %s AND ends_at > now()"


class SilenceRequest(DefinitionTable):
    """Hold back the messages about one basin, or one gauge, for a time."""

    basin: Text | None = Field(None, examples=["tamsui"])
    station: Text | None = Field(None, description="A gauge, in place of a basin. It still feeds alarms.")
    reason: Text = Field(examples=["Testing the loggers"])
    owner: Text | None = Field(None, description="Whom to ask about it; the key's name if unset.")
    starts_at: AwareDatetime | None = Field(None, description="Now if unset.")
    ends_at: AwareDatetime = Field(description="At most a week from now.")

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.basin is None) == (self.station is None):
            raise ValueError("give either basin or station")
        return self


class Silence(BaseModel):
    """A time in which messages about a basin or a gauge are held back."""

    id: uuid.UUID
    basin: str | None
    station: str | None
    owner: str
    reason: str
    created_by: str = Field(description="The name of the key that made it.")
    starts_at: datetime
    ends_at: datetime
    active: bool = Field(description="It has started and has not ended.")


def create(connection: sa.Connection, request: SilenceRequest, *, actor: str) -> Silence:
    """Start a silence, now or at its `starts_at`."""
    now, station_pk = clock.now(), None
    if request.ends_at <= max(request.starts_at or now, now):
        raise InvalidInput("A silence must end in the future, and after it starts.")
    if request.ends_at > now + LONGEST:
        raise InvalidInput("A silence must end within a week from now.")
    if request.basin:
        try:
            registry.get(connection, request.basin)
        except NotFound as error:
            raise InvalidInput(str(error)) from None
    elif station := query(connection, "SELECT pk FROM stations WHERE id = %s", (request.station,)).fetchone():
        station_pk = station.pk
    else:
        raise InvalidInput(f"There is no station {request.station}.")
    silence_id, owner = uuid.uuid4(), request.owner or actor
    values = {**dict(request), "id": silence_id, "station_pk": station_pk, "owner": owner, "created_by": actor}
    query(connection, _INSERT, values)
    audit.record(connection, actor, "silence.created", str(silence_id), request.model_dump(exclude_none=True))
    return get(connection, silence_id)


def get(connection: sa.Connection, silence_id: uuid.UUID) -> Silence:
    """One silence, even if it has ended."""
    if silence := query_as(Silence, connection, f"{_SILENCES} WHERE q.id = %s", (silence_id,)).fetchone():
        return silence
    raise NotFound(f"There is no silence {silence_id}.")


def page(
    connection: sa.Connection,
    *,
    basin: str | None = None,
    station: str | None = None,
    ended: bool = False,
    limit: int,
    offset: int = 0,
) -> tuple[list[Silence], int]:
    """Some silences, the last to end first, and how many match. A basin's include those of its gauges."""
    values = {"basin": basin, "station": station, "ended": ended, "limit": limit, "offset": offset}
    order = "ORDER BY q.ends_at DESC, q.id LIMIT %(limit)s OFFSET %(offset)s"
    [matching] = query(connection, f"SELECT count(*) AS total FROM ({_MATCHING}) m", values)
    return query_as(Silence, connection, f"{_MATCHING} {order}", values).fetchall(), matching.total


def end(connection: sa.Connection, silence_id: uuid.UUID, *, actor: str) -> None:
    """End a silence now. Any operator may, since whoever is on duty must be able to hear alarms again."""
    get(connection, silence_id)
    if not query(connection, _END, (silence_id,)).rowcount:
        raise Conflict("That silence has already ended.")
    audit.record(connection, actor, "silence.ended", str(silence_id), {})
