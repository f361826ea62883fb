"""Something to tell about one hazard: an event from the outbox, or how things stand now."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import orjson
import sqlalchemy as sa
from pydantic import TypeAdapter

from hyeto import clock
from hyeto.alarms import lookup, summary
from hyeto.alarms.state import HazardStatus, Language, State
from hyeto.db.connection import driver
from hyeto.delivery import wording

_STATUS = TypeAdapter(HazardStatus)
_PLACES = """
    SELECT id, name, definition ->> 'name_zh', simulated, timezone, lat, lon, (definition #>> '{area,radius_km}')::float
    FROM basins WHERE id = ANY(%s)
"""


@dataclass(frozen=True, slots=True)
class NamedBasin:
    """What a message needs to know of a basin."""

    id: str
    name: str
    name_zh: str | None = None
    simulated: bool = False
    timezone: str = "UTC"
    lat: float | None = None
    lon: float | None = None
    radius_km: float | None = None

    def called(self, language: Language) -> str:
        return self.name_zh if language == "zh-TW" and self.name_zh else self.name


@dataclass(frozen=True, slots=True)
class Notice:
    type: str
    place: NamedBasin
    hazard: str
    episode: UUID | None
    # The JSON of a `HazardStatus`. It stays JSON, because most of it is only passed on.
    status: dict[str, Any]
    at: datetime
    late: bool = False

    @property
    def state(self) -> State:
        return self.status["state"]

    def summary(self, language: Language) -> str:
        if self.status.get("removed"):
            return wording.say("removed", language)
        text = self.status["summary"]
        if language != "en":
            text = summary.describe(self.hazard, _STATUS.validate_python(self.status), language)
        rivers = wording.say("rivers", language)
        after_a_flood = self.type == "alarm.cleared" and self.status.get("observed") and self.hazard != "drought"
        # Some of the summaries say so already, in the middle of a sentence.
        return wording.join(language, text, rivers) if after_a_flood and rivers[1:] not in text else text


def places(connection: sa.Connection, basin_ids: Iterable[str]) -> dict[str, NamedBasin]:
    rows = driver(connection).execute(_PLACES, (list(set(basin_ids)),), prepare=False)
    return {row[0]: NamedBasin(*row) for row in rows}


def present(connection: sa.Connection, kind: str, hazards: Sequence[tuple[str, str]]) -> list[Notice]:
    """How these (basin, hazard) pairs stand now. The caller holds the queue's lock.

    Those with an event still in the outbox are left out, so that nobody hears the present before the past.
    """
    found = places(connection, (basin for basin, _ in hazards))
    statuses = {status.basin: status.hazards for status in lookup.many(connection, list(found))}
    # Asked last: whatever the statuses above reflect has been committed by now.
    waiting = set(driver(connection).execute("SELECT basin_id, hazard, episode_id FROM events WHERE unsent"))
    notices = []
    for basin, hazard in hazards:
        status = statuses.get(basin, {}).get(hazard)
        if status and (basin, hazard, None if kind.startswith("basin.") else status.episode) not in waiting:
            as_json = orjson.loads(orjson.dumps(status, option=orjson.OPT_UTC_Z))
            notices.append(Notice(kind, found[basin], hazard, status.episode, as_json, clock.now()))
    return notices


def removal(place: NamedBasin, hazard: str, episode: UUID) -> Notice:
    """The end of an alarm whose basin was removed."""
    return Notice(
        "alarm.cleared", place, hazard, episode, {"state": "no_data", "stale": True, "removed": True}, clock.now()
    )
