"""Each feed's freshness and last error."""

from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.console import security
from hyeto.console.page import CurrentRequest
from hyeto.scheduler.status import FeedState, statuses

# The most troubled first, each with the state of a basin that it is drawn like.
_LOOKS: dict[FeedState, str] = {
    "failing": "alarm",
    "stale": "watch",
    "waiting": "warming_up",
    "late": "warming_up",
    "ok": "normal",
    "needs_key": "no_data",
    "off": "no_data",
    "unused": "no_data",
}

router = security.page_router("reader")


@router.get("/console/feeds")
def feeds(request: CurrentRequest, connection: Transaction) -> Response:
    found = sorted(statuses(connection), key=lambda feed: list(_LOOKS).index(feed.state))
    return request.render("feeds.html", feeds=found, looks=_LOOKS)
