"""Keys and their roles. A key is shown once; only its hash is stored."""

import hashlib
import re
import secrets
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.db.connection import Database, query_as
from hyeto.errors import Conflict, InvalidInput, NotFound

Role = Literal["reader", "ingest", "operator", "admin"]
# Each role may do all that those before it may.
ROLES: tuple[Role, ...] = get_args(Role)

# How long a process may go on trusting a key that it has checked. `revoke` waits this out.
TRUSTED_FOR_S = 0.25
NAME_LENGTH = 100
# The rows of `Key` for a digest, for a caller with a connection of its own.
COLUMNS = "id, name, role, created_at, last_used_at, revoked_at"
BY_DIGEST = f"SELECT {COLUMNS} FROM keys WHERE digest = %s AND revoked_at IS NULL"

_PREFIX = "hyeto_"
# The audit log gives these names to actors that hold no key, and `revoke` takes a bare number for an id.
_RESERVED_NAME = re.compile(r"cli|hyeto|[0-9]+", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Key:
    """A key without its secret. Its `name` is what acknowledgements and the audit log show."""

    id: int
    name: str
    role: Role
    created_at: datetime
    last_used_at: datetime | None
    revoked_at: datetime | None

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def digest(secret: str) -> bytes:
    """What is stored of a secret: its SHA-256."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def create(connection: sa.Connection, role: Role, name: str | None = None, *, actor: str) -> tuple[Key, str]:
    """A new key, and its secret."""
    if role not in ROLES:
        raise InvalidInput(f"{role!r} is not a role: choose {', '.join(ROLES[:-1])} or {ROLES[-1]}.")
    name = f"{role}-{secrets.token_hex(4)}" if name is None else _checked(name.strip())
    secret = _PREFIX + secrets.token_hex(32)
    insert = f"INSERT INTO keys (name, role, digest) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING RETURNING {COLUMNS}"
    key = query_as(Key, connection, insert, (name, role, digest(secret))).fetchone()
    if key is None:
        raise Conflict(f"A key has already had the name {name!r}: choose another, so that the audit log stays clear.")
    audit.record(connection, actor, "key.created", name, {"role": role})
    return key, secret


def find(connection: sa.Connection, secret: str) -> Key | None:
    """The key with this secret, unless it has been revoked."""
    return query_as(Key, connection, BY_DIGEST, (digest(secret),)).fetchone()


def listed(connection: sa.Connection) -> list[Key]:
    """Every key, revoked or not, oldest first."""
    return query_as(Key, connection, f"SELECT {COLUMNS} FROM keys ORDER BY id").fetchall()


def revoke(database: Database, reference: str, *, actor: str) -> Key:
    """Revoke a key by its id, its name or its secret. When this returns, no process accepts it."""
    with database.begin() as connection:
        key = query_as(
            Key,
            connection,
            f"SELECT {COLUMNS} FROM keys WHERE %s IN (id::text, name) OR digest = %s FOR UPDATE",
            (reference if reference.isprintable() else "", digest(reference)),
        ).fetchone()
        if key is None:
            raise NotFound("There is no key with that id, name or secret: `hyeto keys list` shows them.")
        if key.revoked_at is None:
            revoke = f"UPDATE keys SET revoked_at = now() WHERE id = %s RETURNING {COLUMNS}"
            [key] = query_as(Key, connection, revoke, (key.id,))
            audit.record(connection, actor, "key.revoked", key.name, {"role": key.role})
    time.sleep(TRUSTED_FOR_S)
    return key


def _checked(name: str) -> str:
    if not (0 < len(name) <= NAME_LENGTH and name.isprintable()):
        raise InvalidInput(f"A key's name needs 1 to {NAME_LENGTH} printable characters.")
    if _RESERVED_NAME.fullmatch(name):
        raise InvalidInput(f"{name!r} cannot name a key: use the name of the person or system that will hold it.")
    return name
