"""The body that a Slack incoming webhook takes."""

import html
from datetime import UTC
from typing import Any

from hyeto.delivery.formats.text import PlainText, Tone

_ICONS: dict[Tone, str] = {
    "severe": ":rotating_light:",
    "alarm": ":red_circle:",
    "watch": ":warning:",
    "no_data": ":grey_question:",
    "all_clear": ":white_check_mark:",
    "information": ":information_source:",
}


def body(text: PlainText) -> dict[str, Any]:
    """Names and notes go in `plain_text` blocks and are escaped in `text`, so none can link or call a channel."""
    utc = text.time.astimezone(UTC)
    when = f"<!date^{int(utc.timestamp())}^{{date_short}} {{time}}|{utc:%Y-%m-%d %H:%M} UTC>"
    footer = f"{_ICONS[text.tone]} {when} <{text.link}|{text.link_label}>"
    return {
        "text": html.escape(f"{text.title}\n{text.lines[0]}", quote=False),
        "mrkdwn": False,
        "blocks": [
            {"type": "header", "text": _plain(text.title[:150])},
            *({"type": "section", "text": _plain(line)} for line in text.lines if line),
            {"type": "context", "elements": [{"type": "mrkdwn", "text": footer}]},
        ],
    }


def _plain(text: str) -> dict[str, Any]:
    return {"type": "plain_text", "text": text.replace("<", "‹").replace(">", "›"), "emoji": False}
