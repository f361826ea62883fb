"""Signing in trades a key for a random token, so the browser never keeps the key and any api process can check it."""

import hmac
import secrets
from datetime import timedelta

import sqlalchemy as sa

from hyeto.access import keys
from hyeto.access.keys import Key
from hyeto.api.read_connection import ReadConnection
from hyeto.db.connection import driver

COOKIE = "hyeto_session"
# Long enough that a wall display does not go dark in the middle of a typhoon.
LIFETIME = timedelta(days=30)

_KEY = f"""SELECT {keys.COLUMNS} FROM keys WHERE revoked_at IS NULL
           AND id = (SELECT key_id FROM sessions WHERE digest = %s AND expires_at > now())"""


def begin(connection: sa.Connection, key: Key) -> str:
    """A new session for this key, as the token that its cookie holds."""
    token, raw = secrets.token_urlsafe(32), driver(connection)
    raw.execute("DELETE FROM sessions WHERE expires_at <= now()")
    raw.execute(
        "INSERT INTO sessions (digest, key_id, expires_at) VALUES (%s, %s, now() + %s)",
        (keys.digest(token), key.id, LIFETIME),
    )
    return token


def end(connection: sa.Connection, token: str) -> None:
    driver(connection).execute("DELETE FROM sessions WHERE digest = %s", (keys.digest(token),))


async def key_of(reads: ReadConnection, token: str) -> Key | None:
    """None once the session has ended or its key is revoked."""
    rows = await reads.fetch(_KEY, (keys.digest(token),)) if token else []
    return Key(**rows[0]._asdict()) if rows else None


def form_token(token: str) -> str:
    """What a form must carry. Another site cannot know it, and it does not give the cookie away."""
    return hmac.new(token.encode(errors="replace"), b"form", "sha256").hexdigest()
