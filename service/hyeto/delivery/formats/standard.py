"""The message and the signed headers of one request, by Standard Webhooks."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import orjson
from standardwebhooks import Webhook

LATE_AFTER = timedelta(minutes=10)


def as_sent(payload: str, now: datetime) -> dict[str, Any]:
    """A stored message as it is sent at `now`. One that has waited, for whatever reason, is marked late."""
    message = orjson.loads(payload)
    message["data"]["late"] |= now - datetime.fromisoformat(message["timestamp"]) > LATE_AFTER
    return message


def headers(delivery_id: str, content: bytes, secrets: Sequence[str], now: datetime) -> dict[str, str]:
    """With a signature by each of the secrets."""
    return {
        "content-type": "application/json",
        "webhook-id": delivery_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(delivery_id, now, content.decode()) for secret in secrets),
    }
