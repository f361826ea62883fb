"""The messages that subscribers get, in the standard format."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import quote

import orjson

from hyeto import clock
from hyeto.alarms.state import State
from hyeto.basins.instructions import Instruction, instruction_for
from hyeto.db.backlog import Backlog
from hyeto.delivery import wording
from hyeto.delivery.notices import NamedBasin, Notice
from hyeto.delivery.rules.base import Rule
from hyeto.translation import Language, join_sentences, translate, translate_sentence

# Free text is cut to these lengths, which keeps a body under 20 kB even if every character is escaped.
_NOTE_LENGTH, _CAVEAT_LENGTH, _CAVEATS = 1000, 250, 4


@dataclass(frozen=True, slots=True)
class Message:
    """Messages of one `lane` reach an endpoint in order. It is a basin's id, or starts with a colon."""

    type: str
    lane: str
    timestamp: datetime
    data: dict[str, Any]

    def payload(self) -> str:
        """The JSON that is stored, and that the standard format sends."""
        body = {"type": self.type, "timestamp": self.timestamp, "data": self.data}
        return orjson.dumps(body, option=orjson.OPT_UTC_Z).decode()


def basin_link(public_url: str, basin_id: str) -> str:
    """The basin's page on the console."""
    return f"{public_url.rstrip('/')}/console/basins/{quote(basin_id)}"


@dataclass(frozen=True, slots=True)
class MessageWriter:
    """Writes messages for one subscriber."""

    public_url: str
    language: Language
    escalate_after_minutes: float | None = None

    def hazard(self, kind: str, notice: Notice, previous: State | None) -> Message:
        """`previous` is the level that the subscriber was last told."""
        state, basin = notice.state_now or notice.state, notice.basin
        caveats = [translate_sentence(each, self.language) for each in notice.status.get("caveats", ())[:_CAVEATS]]
        status = {**notice.status, "caveats": [each[:_CAVEAT_LENGTH] for each in caveats]}
        if notice.state_now == "no_data":
            status["stale"] = True
        if seen := status.get("acknowledged"):
            status["acknowledged"] = {**seen, "note": seen["note"] and seen["note"][:_NOTE_LENGTH]}
        headline = wording.headline(kind, self.language, basin.called(self.language), notice.hazard, state)
        awaited = notice.episode and kind != "alarm.cleared" and not seen
        data = {
            **status,
            **self._about(basin, headline, self._summary(kind, notice)),
            "hazard": notice.hazard,
            "episode": notice.episode,
            "state": state,
            "level": notice.state,
            "previous_level": previous,
            "all_clear": kind == "alarm.cleared" and state == "normal",
            "late": notice.late,
            "instruction": self._instruction(basin, notice.hazard, state),
            "acknowledge_link": f"{self.public_url.rstrip('/')}/console/alarms/{notice.episode}" if awaited else None,
        }
        return Message(kind, basin.id, notice.at, data)

    def rule(self, kind: str, basin: NamedBasin, rule: Rule, summary: str, **figures: object) -> Message:
        """`figures` must hold `valid_time` and `late`."""
        template = rule.triggered_headline if kind == "rule.triggered" else rule.cleared_headline
        headline = translate(template, self.language, basin=basin.called(self.language))
        data = {**self._about(basin, headline, summary), "rule": rule.model_dump(), **figures}
        return Message(kind, basin.id, clock.now(), data)

    def removed(self, basin_id: str) -> Message:
        """Word that a basin is gone."""
        headline = translate("No longer watched: {basin}", self.language, basin=basin_id)
        data = self._about(NamedBasin(basin_id, basin_id), headline, translate(wording.REMOVED, self.language))
        return Message("basin.removed", basin_id, clock.now(), {**data, "state": "no_data", "late": False})

    def heartbeat(self, backlogs: Sequence[Backlog], *, basins: int, alarms: int, blind: int, silenced: int) -> Message:
        """It says that Hyeto is running only while no role is missing or behind."""
        language, counts = self.language, {"basins": basins, "alarms": alarms, "blind": blind, "silenced": silenced}
        problems = [translate_sentence(each.problem, language) for each in backlogs if each.problem]
        summary = join_sentences(
            language,
            *problems,
            translate(
                "Basins: {basins}. Alarms standing: {alarms}. Hazards without data: {blind}.", language, **counts
            ),
            translate("Silenced basins: {silenced}.", language, **counts) if silenced else "",
        )
        roles = {
            each.role: {
                "running": each.running,
                "behind": each.behind,
                "waiting": each.waiting,
                "waited_seconds": round(each.waited_seconds),
            }
            for each in backlogs
        }
        headline = translate("Hyeto needs attention", language) if problems else translate("Hyeto is running", language)
        return self._general("heartbeat", headline, summary, **counts, healthy=not problems, roles=roles)

    def test(self) -> Message:
        """A message that says nothing of the weather."""
        summary = translate("This is a test. It says nothing about the weather.", self.language)
        return self._general("webhook.test", translate("Test message from Hyeto", self.language), summary)

    def _summary(self, kind: str, notice: Notice) -> str:
        language, first = self.language, ""
        if kind == "alarm.acknowledged":
            first = translate("Acknowledged by {by}.", language, by=notice.status["acknowledged"]["by"])
        elif kind == "alarm.raised" and (minutes := self.escalate_after_minutes):
            first = translate("Nobody has acknowledged it for {minutes} min.", language, minutes=f"{minutes:g}")
        return join_sentences(language, first, notice.summary(language))

    def _instruction(self, basin: NamedBasin, hazard: str, state: State) -> dict[str, str | None] | None:
        found = instruction_for((Instruction(**each) for each in basin.instructions or ()), hazard, state)
        return {"text": found.text_in(self.language), "link": found.link} if found else None

    def _general(self, kind: str, headline: str, summary: str, **figures: object) -> Message:
        data = {"headline": headline, "summary": summary, "link": self.public_url, "late": False, **figures}
        return Message(kind, f":{kind}", clock.now(), data)

    def _about(self, basin: NamedBasin, headline: str, summary: str) -> dict[str, Any]:
        return {
            "basin": basin.id,
            "name": basin.called(self.language),
            "timezone": basin.timezone,
            "headline": wording.marked(headline, self.language, simulated=basin.simulated),
            "summary": summary,
            "simulated": basin.simulated,
            "link": basin_link(self.public_url, basin.id),
        }
