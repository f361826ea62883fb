"""One attempt at a delivery, and what follows from its result."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple
from uuid import UUID

from hyeto.delivery.webhooks.subscription import Format
from hyeto.translation import Language

Outcome = Literal["delivered", "retried", "failed"]

# A flash flood does not wait, so retries start dense and never thin out far.
_FIRST_RETRY_S, _LONGEST_EARLY_S, _LONGEST_S = 0.5, 15, 120
_EARLY = timedelta(hours=1)


class DueDelivery(NamedTuple):
    """A delivery whose turn has come, with its endpoint as it is set now."""

    id: UUID
    webhook: int
    lane: str
    type: str
    payload: str
    created_at: datetime
    attempts: int
    url: str
    format: Format
    language: Language
    secrets: list[str]
    headers: dict[str, str]


class ReceiverReply(NamedTuple):
    """What a receiver answered. With no `error`, it has the message."""

    status: int | None
    error: str | None
    retry_after_s: float = 0
    give_up: bool = False


@dataclass(frozen=True, slots=True)
class AttemptResult:
    """One attempt, and how it went."""

    delivery: DueDelivery
    at: datetime
    seconds: float
    status: int | None
    error: str | None
    retry_after_s: float = 0
    give_up: bool = False

    @property
    def outcome(self) -> Outcome:
        """A 4xx is retried like a 5xx, since a receiver's bad deploy can answer anything."""
        if self.error is None:
            return "delivered"
        return "failed" if self.give_up or self.delivery.type == "webhook.test" else "retried"

    def wait_s(self) -> float:
        """Until the next attempt. The jitter keeps a storm's retries from arriving together."""
        longest_s = _LONGEST_EARLY_S if self.at - self.delivery.created_at < _EARLY else _LONGEST_S
        backoff_s = min(_FIRST_RETRY_S * 2 ** min(self.delivery.attempts, 16), longest_s)
        return max(backoff_s * random.uniform(0.8, 1), self.retry_after_s)
