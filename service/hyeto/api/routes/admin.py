"""What an admin manages: basins, keys and the audit log."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from hyeto.access import audit, keys
from hyeto.access.keys import Key, Role
from hyeto.api.backend import Transaction, backend_of
from hyeto.api.schemas import basin_detail
from hyeto.api.schemas.basin_detail import BasinDetail
from hyeto.api.schemas.paging import Page, Paging
from hyeto.api.schemas.parameters import BasinId
from hyeto.api.security import Admin
from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.errors import InvalidInput
from hyeto.inference import folders

router = APIRouter(tags=["Administration"])

_EXAMPLE = {
    "id": "keelung",
    "name": "Keelung River",
    "timezone": "Asia/Taipei",
    "area": {"lat": 25.07, "lon": 121.7, "radius_km": 15},
    "tracks": {"hourly": {"flood": {"threshold_mm": 60}}, "daily": {}},
}
DefinitionBody = Annotated[Definition, Body(examples=[_EXAMPLE])]
Exactly = Annotated[str | None, Query(max_length=200, description="Only entries with exactly this.")]


class KeyRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    role: Role
    name: str | None = Field(
        None, min_length=1, max_length=keys.NAME_LENGTH, description="Who holds it.", examples=["Duty desk"]
    )


class NewKey(BaseModel):
    id: int
    name: str
    role: Role
    key: str = Field(description="Shown this once.")


@router.post("/basins", status_code=201)
def add_basin(definition: DefinitionBody, caller: Admin, connection: Transaction, response: Response) -> BasinDetail:
    """Add a basin. It starts at once on the shipped model, with a provisional calibration."""
    response.headers["Location"] = f"/basins/{definition.id}"
    return _store(connection, definition, caller, replace=False)


@router.put("/basins/{id}")
def replace_basin(basin_id: BasinId, definition: DefinitionBody, caller: Admin, connection: Transaction) -> BasinDetail:
    """Replace a basin's definition, its event thresholds and ARL0 targets included. Its history and alarms stay."""
    registry.get(connection, basin_id)
    if definition.id != basin_id:
        raise InvalidInput(f"The definition's id is {definition.id}, not {basin_id}: a basin's id cannot change.")
    return _store(connection, definition, caller, replace=True)


@router.delete("/basins/{id}", status_code=204)
def remove_basin(basin_id: BasinId, caller: Admin, connection: Transaction) -> None:
    """Remove a basin with its forecasts and episodes. Its gauges' readings stay."""
    registry.remove(connection, basin_id, actor=caller.name)


@router.get("/keys")
def list_keys(_: Admin, connection: Transaction, paging: Paging) -> Page[Key]:
    """Every key, revoked ones too, without its secret."""
    return paging.cut(keys.listed(connection))


@router.post("/keys", status_code=201)
def create_key(asked: KeyRequest, caller: Admin, connection: Transaction, response: Response) -> NewKey:
    """Make a key. Only its hash is stored."""
    key, secret = keys.create(connection, asked.role, asked.name, actor=caller.name)
    response.headers["Cache-Control"] = "no-store"
    return NewKey(id=key.id, name=key.name, role=key.role, key=secret)


@router.delete("/keys/{id}", status_code=204)
async def revoke_key(key_id: Annotated[int, Path(alias="id", ge=1)], caller: Admin, request: Request) -> None:
    """Revoke a key. When the reply comes, no process accepts it."""
    backend = backend_of(request)
    async with backend.connection_slot():
        await run_in_threadpool(keys.revoke, backend.database, str(key_id), actor=caller.name)


@router.get("/audit")
def read_audit_log(
    _: Admin,
    connection: Transaction,
    paging: Paging,
    actor: Exactly = None,
    action: Exactly = None,
    subject: Exactly = None,
) -> Page[audit.Entry]:
    """Changes to basins, thresholds, flags, alarms and keys, newest first."""
    wanted = {"actor": actor, "action": action, "subject": subject}
    return paging.page(*audit.entries(connection, **wanted, limit=paging.limit, offset=paging.offset))


def _store(connection: sa.Connection, definition: Definition, caller: Key, *, replace: bool) -> BasinDetail:
    for step, track in definition.tracks.items():
        folders.require(connection, track.model, step)
    registry.add(connection, [definition], actor=caller.name, replace=replace)
    return basin_detail.describe(connection, definition.id)
