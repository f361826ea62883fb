"""Dependencies that ask for a role, and give the caller's key.

Every router in `app.ROUTERS` asks for leave to read. A route that writes names a role, before its `Transaction`.
"""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Request, Security
from fastapi.security import HTTPBearer
from starlette.types import Scope

from hyeto.access.keys import Key, Role
from hyeto.api.backend import backend_of
from hyeto.api.middleware import authentication

SCHEME = "key"
_bearer = HTTPBearer(scheme_name=SCHEME, description="A key from `hyeto keys create`.", auto_error=False)


def secret_in(scope: Scope) -> str | None:
    """The bearer token. Any other scheme is left to whichever proxy asked for it."""
    for name, value in scope["headers"]:
        if name == b"authorization":
            scheme, _, secret = value.decode("latin-1").partition(" ")
            return secret.strip() if scheme.lower() == "bearer" else None
    return None


def _asking_for(role: Role) -> Callable[..., Awaitable[Key | None]]:
    async def caller(request: Request, _: Annotated[object, Security(_bearer, scopes=[role])]) -> Key | None:
        # A route can ask twice, to read and then for its role; the request counts once against the rate limit.
        known: Key | None = getattr(request.state, "caller", None)
        if known is None:
            request.state.caller = await backend_of(request).authenticator.admit(secret_in(request.scope), role)
        else:
            authentication.require(known, role)
        return request.state.caller

    return caller


may_read = Depends(_asking_for("reader"))

Reader = Annotated[Key | None, may_read]
Ingest = Annotated[Key, Depends(_asking_for("ingest"))]
Operator = Annotated[Key, Depends(_asking_for("operator"))]
Admin = Annotated[Key, Depends(_asking_for("admin"))]
