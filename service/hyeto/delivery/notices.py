"""Something to tell about one hazard: an event from the outbox, or how things stand now."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from uuid import UUID

import orjson
import sqlalchemy as sa
from pydantic import TypeAdapter

from hyeto import clock
from hyeto.alarms import lookup, summary
from hyeto.alarms.state import HazardStatus, State
from hyeto.basins.instructions import LEVELS
from hyeto.db.connection import query, query_as
from hyeto.delivery import wording
from hyeto.translation import Language, join_sentences, translate
from rmrnn.hazards import kind_of

_STATUS = TypeAdapter(HazardStatus)
_STATES = "SELECT basin_id, hazard, state FROM hazard_states WHERE basin_id = ANY(%s)"
_BASINS = """
    SELECT id, name, definition ->> 'name_zh' AS name_zh, simulated, timezone, lat, lon,
           (definition #>> '{area,radius_km}')::float AS radius_km, definition -> 'instructions' AS instructions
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
    # The JSON of each `Instruction`.
    instructions: list[dict[str, Any]] | None = None

    def called(self, language: Language) -> str:
        """Its name for a reader of `language`."""
        return self.name_zh if language == "zh-TW" and self.name_zh else self.name


@dataclass(frozen=True, slots=True)
class Notice:
    """`type` is that of an event, such as `alarm.raised`."""

    type: str
    basin: NamedBasin
    hazard: str
    episode: UUID | None
    # The JSON of a `HazardStatus`. It stays JSON, because most of it is only passed on.
    status: dict[str, Any]
    at: datetime
    late: bool = False
    # Of an end that was to `normal`: the hazard's state when it is told, if that is no longer `normal`.
    state_now: State | None = None

    @property
    def state(self) -> State:
        """The hazard's state, as alarms/ judged it."""
        return self.status["state"]

    @property
    def slow_onset(self) -> bool:
        """The hazard builds over weeks, as a drought does."""
        return bool(kind_of(self.hazard).slow_onset_days)

    def summary(self, language: Language) -> str:
        """The state in plain words."""
        if self.status.get("removed"):
            return translate(wording.REMOVED, language)
        if self.state_now:
            return translate(wording.LATER_ALARM if self.state_now in LEVELS else wording.NO_GROUNDS, language)
        text = self.status["summary"]
        if language != "en":
            text = summary.describe(self.hazard, _STATUS.validate_python(self.status), language)
        rivers = translate("Rivers may still be rising.", language)
        real = self.status.get("observed") and not self.status.get("corrected")
        after_a_flood = self.type == "alarm.cleared" and real and not self.slow_onset
        # Some of the summaries say so already, in the middle of a sentence.
        return join_sentences(language, text, rivers) if after_a_flood and rivers[1:] not in text else text


def named_basins(connection: sa.Connection, basin_ids: Iterable[str]) -> dict[str, NamedBasin]:
    """Those of these basins that exist, by id."""
    rows = query_as(NamedBasin, connection, _BASINS, (list(set(basin_ids)),), prepare=False)
    return {basin.id: basin for basin in rows}


def present(connection: sa.Connection, kind: str, hazards: Sequence[tuple[str, str]]) -> list[Notice]:
    """How these (basin, hazard) pairs stand now. To send them, the caller must hold the queue's lock.

    Those with an event still in the outbox are left out, so that nobody hears the present before the past.
    """
    basins = named_basins(connection, (basin for basin, _ in hazards))
    statuses = {status.basin: status.hazards for status in lookup.many(connection, list(basins))}
    # Asked last: whatever the statuses above reflect has been committed by now.
    waiting = set(query(connection, "SELECT basin_id, hazard, episode_id FROM events WHERE unsent"))
    notices = []
    for basin, hazard in hazards:
        status = statuses.get(basin, {}).get(hazard)
        if status and (basin, hazard, None if kind.startswith("basin.") else status.episode) not in waiting:
            as_json = orjson.loads(orjson.dumps(status, option=orjson.OPT_UTC_Z))
            notices.append(Notice(kind, basins[basin], hazard, status.episode, as_json, clock.now()))
    return notices


def with_state_now(connection: sa.Connection, notices: Sequence[Notice]) -> list[Notice]:
    """The same notices, with `state_now` set on each end that must not be told as an all-clear.

    That is one whose hazard is blind by now, or has a level again.
    """
    ends = [notice for notice in notices if notice.type == "alarm.cleared" and notice.state == "normal"]
    rows = query(connection, _STATES, ([end.basin.id for end in ends],), prepare=False) if ends else ()
    present = {(row.basin_id, row.hazard): row for row in rows}

    def checked(notice: Notice) -> Notice:
        if notice.type != "alarm.cleared" or notice.state != "normal":
            return notice
        if (row := present.get((notice.basin.id, notice.hazard))) is None:
            return replace(notice, state_now="no_data")
        return notice if row.state == "normal" else replace(notice, state_now=row.state)

    return [checked(notice) for notice in notices]


def removal(basin: NamedBasin, hazard: str, episode: UUID) -> Notice:
    """The end of an alarm whose basin was removed."""
    status = {"state": "no_data", "stale": True, "removed": True}
    return Notice("alarm.cleared", basin, hazard, episode, status, clock.now())
