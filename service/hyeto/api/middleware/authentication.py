"""Deciding whether a request may go ahead: its key, the key's role, and its rate."""

import math
import time

from starlette.exceptions import HTTPException

from hyeto.access import keys
from hyeto.access.keys import Key, Role
from hyeto.access.rate import RateLimit
from hyeto.api.read_connection import ReadConnection

_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="hyeto"'}


class Authenticator:
    def __init__(self, reads: ReadConnection, *, open_reads: bool, per_minute: int | None) -> None:
        self.open_reads = open_reads
        self._reads = reads
        self._limit = RateLimit(per_minute) if per_minute else None
        self._trusted: dict[bytes, tuple[Key, float]] = {}
        self._used: set[int] = set()

    async def admit(self, secret: str | None, role: Role) -> Key | None:
        """The caller, or None for a read that needs no key. Raises a 401, 403 or 429."""
        if not secret and role == "reader" and self.open_reads:
            return None
        key = await self.identify(secret)
        self.allow(key, role)
        return key

    def allow(self, key: Key, role: Role) -> None:
        """Count a request against a key that is known to be good. Raises a 403 or 429."""
        if self._limit and (wait_s := self._limit.wait_s(key.id)):
            detail = f"This key has passed its limit of {self._limit.per_minute} requests a minute (HYETO_RATE_LIMIT)."
            raise HTTPException(429, detail, {"Retry-After": str(math.ceil(wait_s))})
        require(key, role)
        self._used.add(key.id)

    async def identify(self, secret: str | None) -> Key:
        """The key with this secret, without counting a request against it. Raises a 401."""
        if not secret:
            advice = "send it as `Authorization: Bearer KEY`; `hyeto keys create` makes one"
            raise HTTPException(401, f"This needs a key: {advice}.", _CHALLENGE)
        digest, now = keys.digest(secret), time.monotonic()
        if (trusted := self._trusted.get(digest)) and now < trusted[1]:
            return trusted[0]
        rows = await self._reads.fetch(keys.BY_DIGEST, (digest,))
        if not rows:
            self._trusted.pop(digest, None)
            raise HTTPException(401, "That key is not known, or has been revoked.", _CHALLENGE)
        key = Key(**rows[0]._asdict())
        self._trusted[digest] = (key, now + keys.TRUSTED_FOR_S)
        return key

    def take_used(self) -> list[int]:
        """The ids of the keys admitted since this was last asked."""
        used, self._used = self._used, set()
        return sorted(used)


def require(key: Key, role: Role) -> None:
    """Answer 403 unless the key has at least this role."""
    if not key.may(role):
        enough = " or ".join(keys.ROLES[keys.ROLES.index(role) :])
        raise HTTPException(403, f"This needs a key with the role {enough}, and yours has the role {key.role}.")
