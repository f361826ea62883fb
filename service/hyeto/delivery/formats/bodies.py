"""The body and the signed headers of one request, by Standard Webhooks."""

import html
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import orjson
from standardwebhooks import Webhook

from hyeto.alarms.state import Language
from hyeto.delivery import wording
from hyeto.delivery.webhooks.subscription import Format

LATE_AFTER = timedelta(minutes=10)

_ICONS = {"severe": ":rotating_light:", "alarm": ":red_circle:", "watch": ":warning:", "no_data": ":grey_question:"}


def body(payload: str, form: Format, language: Language, now: datetime) -> bytes:
    """A stored message as it is sent at `now`. One that has waited, for whatever reason, is marked late."""
    message = orjson.loads(payload)
    message["data"]["late"] |= now - datetime.fromisoformat(message["timestamp"]) > LATE_AFTER
    return orjson.dumps(_slack(message, language) if form == "slack" else message)


def headers(delivery_id: str, content: bytes, secrets: Sequence[str], now: datetime) -> dict[str, str]:
    return {
        "content-type": "application/json",
        "webhook-id": delivery_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(delivery_id, now, content.decode()) for secret in secrets),
    }


def _slack(message: dict[str, Any], language: Language) -> dict[str, Any]:
    """Names and notes go in `plain_text` blocks and are escaped in `text`, so none can link or call a channel."""
    data = message["data"]
    headline = wording.say("late", language) * data["late"] + data["headline"]
    note = data["acknowledged"]["note"] if message["type"] == "alarm.acknowledged" else None
    state = "watch" if message["type"] == "rule.triggered" else data.get("state")
    icon = _ICONS.get(state, ":white_check_mark:" if data.get("all_clear") else ":information_source:")
    when = datetime.fromisoformat(data.get("valid_time") or message["timestamp"])
    footer = f"{icon} <!date^{int(when.timestamp())}^{{date_short}} {{time}}|{when:%Y-%m-%d %H:%M} UTC>"
    return {
        "text": html.escape(f"{headline}\n{data['summary']}", quote=False),
        "mrkdwn": False,
        "blocks": [
            {"type": "header", "text": _plain(headline[:150])},
            *({"type": "section", "text": _plain(text)} for text in (data["summary"], note) if text),
            {"type": "context", "elements": [{"type": "mrkdwn", "text": f"{footer} <{data['link']}|Hyeto>"}]},
        ],
    }


def _plain(text: str) -> dict[str, Any]:
    return {"type": "plain_text", "text": text.replace("<", "‹").replace(">", "›"), "emoji": False}
