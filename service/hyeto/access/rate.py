"""A token bucket for each key, within one process."""

import time
from collections.abc import Callable


class RateLimit:
    """A key may spend a whole minute's requests at once, and earns them back evenly."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.per_minute = per_minute
        self._clock = clock
        self._buckets: dict[int, tuple[float, float]] = {}

    def wait_s(self, key_id: int) -> float:
        """Spend one request and give 0, or give the time until there is one to spend."""
        now = self._clock()
        tokens, then = self._buckets.get(key_id, (self.per_minute, now))
        tokens = min(self.per_minute, tokens + (now - then) * self.per_minute / 60)
        self._buckets[key_id] = (tokens - 1 if tokens >= 1 else tokens, now)
        return max(0.0, (1 - tokens) * 60 / self.per_minute)
