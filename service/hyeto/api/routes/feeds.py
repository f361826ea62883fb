"""How the feeds are doing."""

from fastapi import APIRouter

from hyeto.api.backend import Transaction
from hyeto.api.schemas.paging import Page, Paging
from hyeto.scheduler.status import FeedStatus, statuses

router = APIRouter(tags=["Service"])


@router.get("/feeds", summary="The feeds")
def list_feeds(connection: Transaction, paging: Paging) -> Page[FeedStatus]:
    """Each feed's freshness, which is the age of its newest value, and its last error in plain words."""
    return paging.cut(statuses(connection))
