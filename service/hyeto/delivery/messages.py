"""The messages that subscribers get, in the standard format."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import quote

from hyeto import clock
from hyeto.alarms.state import Language, State
from hyeto.delivery import wording
from hyeto.delivery.notices import NamedBasin, Notice
from hyeto.delivery.webhooks.subscription import Rule

# Free text is cut to these lengths, which keeps a body under 20 kB even if every character is escaped.
_NOTE_LENGTH, _CAVEAT_LENGTH, _CAVEATS = 1000, 250, 4


@dataclass(frozen=True, slots=True)
class Message:
    type: str
    # Messages of one lane reach an endpoint in order. No basin's id starts with a colon.
    lane: str
    timestamp: datetime
    data: dict[str, Any]


def basin_link(public_url: str, basin_id: str) -> str:
    return f"{public_url.rstrip('/')}/console/basins/{quote(basin_id)}"


@dataclass(frozen=True, slots=True)
class MessageWriter:
    """Writes messages for one subscriber."""

    public_url: str
    language: Language

    def hazard(self, kind: str, notice: Notice, previous: State | None, *, other: State | None = None) -> Message:
        """`other` is the hazard's state where an episode's end leaves it short of normal: blind, or in a later one."""
        state, summary = other or notice.state, notice.summary(self.language)
        status = {**notice.status, "caveats": [c[:_CAVEAT_LENGTH] for c in notice.status.get("caveats", ())[:_CAVEATS]]}
        if other == "no_data":
            summary, status["stale"] = self._say("unseen"), True
        elif other:
            summary = self._say("another")
        if seen := status.get("acknowledged"):
            status["acknowledged"] = {**seen, "note": seen["note"] and seen["note"][:_NOTE_LENGTH]}
            if kind == "alarm.acknowledged":
                summary = wording.join(self.language, self._say("acknowledged", by=seen["by"]), summary)
        data = {
            **status,
            **self._subject(kind, notice.place, notice.hazard, state, summary),
            "hazard": notice.hazard,
            "episode": notice.episode,
            "state": state,
            "level": notice.state,
            "previous_level": previous,
            "all_clear": kind == "alarm.cleared" and state == "normal",
            "late": notice.late,
        }
        return Message(kind, notice.place.id, notice.at, data)

    def rule(
        self, kind: str, place: NamedBasin, rule: Rule, chance: float, valid_time: datetime, *, late: bool
    ) -> Message:
        span = {"count": rule.lead[:-1], "unit": self._say(rule.step)}
        summary = self._say(
            "chance", chance=100 * chance, threshold=rule.threshold_mm, limit=100 * rule.probability, **span
        )
        figures = {"rule": rule.model_dump(), "probability": round(chance, 4), "valid_time": valid_time, "late": late}
        return Message(kind, place.id, clock.now(), {**self._subject(kind, place, None, "", summary), **figures})

    def removed(self, basin_id: str) -> Message:
        data = self._subject("basin.removed", NamedBasin(basin_id, basin_id), None, "", self._say("removed"))
        return Message("basin.removed", basin_id, clock.now(), {**data, "state": "no_data", "late": False})

    def heartbeat(self, *, basins: int, alarms: int, blind: int) -> Message:
        counts = {"basins": basins, "alarms": alarms, "blind": blind}
        return self._general("heartbeat", self._say("census", **counts), counts)

    def test(self) -> Message:
        return self._general("webhook.test", self._say("test"), {})

    def _general(self, kind: str, summary: str, figures: dict[str, int]) -> Message:
        data = {"headline": self._say(kind), "summary": summary, "link": self.public_url, "late": False, **figures}
        return Message(kind, f":{kind}", clock.now(), data)

    def _subject(self, kind: str, place: NamedBasin, hazard: str | None, state: str, summary: str) -> dict[str, Any]:
        name = place.called(self.language)
        return {
            "basin": place.id,
            "name": name,
            "headline": wording.headline(kind, self.language, name, hazard, state, simulated=place.simulated),
            "summary": summary,
            "simulated": place.simulated,
            "link": basin_link(self.public_url, place.id),
        }

    def _say(self, key: str, **figures: object) -> str:
        return wording.say(key, self.language, **figures)
