"""The Atom feed of CAP messages, paged as in RFC 5005."""

from urllib.parse import urlencode
from xml.etree.ElementTree import Element

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.delivery.cap import alert, store
from hyeto.delivery.cap.markup import add, serialise
from hyeto.translation import Language

MEDIA_TYPE = "application/atom+xml"
PAGE_SIZE = 1000


def document(
    connection: sa.Connection, base_url: str, *, basin_id: str | None = None, language: Language = "en", offset: int = 0
) -> bytes:
    """Entries link to CAP documents under `base_url`."""
    messages = store.current(connection, basin_id, limit=PAGE_SIZE + 1, offset=offset)
    if basin_id is not None and not messages:
        registry.get(connection, basin_id)  # A misspelt basin must not look like a quiet one.
    base_url = base_url.rstrip("/")

    def address(start: int) -> str:
        query = {"basin": basin_id, "lang": None if language == "en" else language, "offset": start}
        return f"{base_url}/cap/feed.atom?{urlencode({k: v for k, v in query.items() if v})}".rstrip("?")

    root = Element("feed", {"xmlns": "http://www.w3.org/2005/Atom", "xml:lang": language})
    add(root, "id", address(0))
    add(root, "title", f"Hyeto: {basin_id}" if basin_id else "Hyeto")
    add(root, "updated", (messages[0].notice.at if messages else clock.now()).isoformat(timespec="seconds"))
    add(add(root, "author"), "name", store.sender())
    add(root, "link", rel="self", type=MEDIA_TYPE, href=address(offset))
    if len(messages) > PAGE_SIZE:
        add(root, "link", rel="next", type=MEDIA_TYPE, href=address(offset + PAGE_SIZE))
    for message in messages[:PAGE_SIZE]:
        entry = add(root, "entry")
        add(entry, "id", message.id.urn)
        add(entry, "title", alert.headline(message.notice, language))
        add(entry, "updated", message.notice.at.isoformat(timespec="seconds"))
        add(entry, "summary", message.notice.summary(language))
        add(entry, "link", rel="alternate", type=alert.MEDIA_TYPE, href=f"{base_url}/cap/{message.id}.xml")
        add(entry, "category", term=message.message_type)
    return serialise(root)
