"""A message as a person reads it: a title and a few plain lines."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from hyeto.delivery import wording
from hyeto.translation import Language, translate

Tone = Literal["severe", "alarm", "watch", "no_data", "all_clear", "information"]


@dataclass(frozen=True, slots=True)
class PlainText:
    """`lines` hold users' text, which a format must keep from being read as markup."""

    title: str
    lines: list[str]
    time: datetime
    link: str
    link_label: str
    tone: Tone

    def body(self) -> str:
        """The lines, the time in the basin's zone, and the link."""
        when = f"{self.time:%Y-%m-%d %H:%M} ({self.time.tzinfo})"
        return "\n".join([*self.lines, when, f"{self.link_label}: {self.link}"])


def plain_text(message: dict[str, Any], language: Language) -> PlainText:
    """From a message in the standard format, which an earlier release may have stored."""
    data = message["data"]
    lines = [data["summary"]]
    if message["type"] == "alarm.acknowledged" and data["acknowledged"]["note"]:
        lines.append(data["acknowledged"]["note"])
    if instruction := data.get("instruction"):
        advice = translate("What to do: {text}", language, text=instruction["text"])
        lines.append(f"{advice} {instruction['link'] or ''}".rstrip())
    time = datetime.fromisoformat(data.get("valid_time") or message["timestamp"])
    return PlainText(
        wording.marked(data["headline"], language, late=data["late"]),
        lines,
        time.astimezone(ZoneInfo(data.get("timezone", "UTC"))),
        data.get("acknowledge_link") or data["link"],
        translate("Acknowledge", language) if data.get("acknowledge_link") else "Hyeto",
        _tone(message),
    )


def _tone(message: dict[str, Any]) -> Tone:
    data = message["data"]
    if data.get("state") in ("severe", "alarm", "watch", "no_data"):
        return data["state"]
    if message["type"] in ("rule.triggered", "basin.no_data") or data.get("healthy") is False:
        return "watch"
    return "all_clear" if data.get("all_clear") else "information"
