"""One attempt at a delivery, and what follows from its result."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple
from uuid import UUID

from hyeto.alarms.state import Language
from hyeto.delivery.subscription import Format

Outcome = Literal["delivered", "retried", "failed"]

# A flash flood does not wait, so retries start dense and never thin out far.
_FIRST_RETRY_S, _LONGEST_EARLY_S, _LONGEST_S = 0.5, 15, 120
_EARLY = timedelta(hours=1)
# The receiver is up and objects to this very message, which must not hold back the next alarm for ever.
_REJECTIONS = (400, 413, 415, 422)
_REJECTED_FOR = timedelta(minutes=2)


class Parcel(NamedTuple):
    """A delivery whose turn has come, with its endpoint as it is set now."""

    id: UUID
    webhook: int
    lane: str
    type: str
    payload: str
    created_at: datetime
    attempts: int
    # Whether another message of its lane waits behind it.
    blocking: bool
    url: str
    format: Format
    language: Language
    secrets: list[str]


@dataclass(frozen=True, slots=True)
class Result:
    parcel: Parcel
    at: datetime
    seconds: float
    status: int | None
    error: str | None
    retry_after_s: float = 0

    @property
    def outcome(self) -> Outcome:
        if self.error is None:
            return "delivered"
        rejected = self.status in _REJECTIONS and self.at - self.parcel.created_at > _REJECTED_FOR
        in_the_way = rejected and self.parcel.blocking and self.parcel.attempts >= 3
        return "failed" if in_the_way or self.parcel.type == "webhook.test" else "retried"

    def wait_s(self) -> float:
        """Until the next attempt. The jitter keeps a storm's retries from arriving together."""
        longest_s = _LONGEST_EARLY_S if self.at - self.parcel.created_at < _EARLY else _LONGEST_S
        backoff_s = min(_FIRST_RETRY_S * 2 ** min(self.parcel.attempts, 16), longest_s)
        return max(backoff_s * random.uniform(0.8, 1), self.retry_after_s)
