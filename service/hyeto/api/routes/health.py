"""Whether this process is alive, and whether it can serve."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from hyeto.api.backend import backend_of
from hyeto.errors import Unavailable

router = APIRouter(tags=["Service"])

# The series is too long for so little memory, so Postgres spills it to its disk, and fails if that is full.
# Unlike a write to a table, this leaves no dead row and no WAL behind.
_PROBE = """
    SELECT current_setting('transaction_read_only')::bool AS read_only, count(*)
    FROM generate_series(1, 5000 * sign(length(set_config('work_mem', '64kB', true)))::int)
"""


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def liveness() -> Health:
    """The process is running. It does not ask the database, since a restart would not mend that."""
    return Health()


@router.get("/readyz")
async def readiness(request: Request) -> Health:
    """The database answers, accepts writes and has room on its disk."""
    [probe] = await backend_of(request).reads.fetch(_PROBE)
    if probe.read_only:
        raise Unavailable("The database is read-only.")
    return Health()
