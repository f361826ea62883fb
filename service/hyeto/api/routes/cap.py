"""Alarms in the Common Alerting Protocol."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Request, Response

from hyeto.api.backend import Transaction
from hyeto.api.schemas.parameters import Lang
from hyeto.basins.definition import ID_PATTERN
from hyeto.delivery.cap import alert, feed
from hyeto.settings import Settings

router = APIRouter(tags=["CAP"])


class AtomResponse(Response):
    media_type = feed.MEDIA_TYPE


class CapResponse(Response):
    media_type = alert.MEDIA_TYPE


@router.get("/cap/feed.atom", response_class=AtomResponse, summary="The feed of CAP messages")
def get_cap_feed(
    request: Request,
    connection: Transaction,
    basin: Annotated[str | None, Query(pattern=ID_PATTERN, description="Only this basin's messages.")] = None,
    lang: Lang = "en",
    offset: Annotated[int, Query(ge=0, le=10**9, description="Set by the feed's `next` link.")] = 0,
) -> AtomResponse:
    """Every message that has not expired, newest first, as Atom. Each CAP message holds both languages."""
    return AtomResponse(feed.document(connection, _base_url(request), basin_id=basin, language=lang, offset=offset))


@router.get("/cap/{id}.xml", response_class=CapResponse, summary="One CAP message")
def get_cap_message(
    request: Request, connection: Transaction, message_id: Annotated[UUID, Path(alias="id")]
) -> CapResponse:
    """A CAP 1.2 Alert, Update or Cancel, in English and Traditional Chinese."""
    return CapResponse(alert.document(connection, message_id, _base_url(request)))


def _base_url(request: Request) -> str:
    """`HYETO_PUBLIC_URL` if it is set, or else the address that the reader came by."""
    settings = Settings.load()
    return settings.public_url if "public_url" in settings.model_fields_set else str(request.base_url)
