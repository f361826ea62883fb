"""A basin's episodes, a page at a time."""

from typing import Any

from hyeto.api.schemas import episodes
from hyeto.console.basin.view import BasinView

_PAGE_SIZE = 8


def values(view: BasinView) -> dict[str, Any]:
    """Unless a page is asked for, the one that holds the last episode raised by the moment."""
    connection, basin_id, page = view.connection, view.definition.id, view.query.episodes
    if page is None and view.moment:
        ends = (None, view.moment)
        total, by_then = (episodes.count(connection, episodes.Wanted(basin=basin_id, end=end)) for end in ends)
        page = (total - max(by_then, 1)) // _PAGE_SIZE + 1 if total else 1
    page = page or 1
    wanted, offset = episodes.Wanted(basin=basin_id), (page - 1) * _PAGE_SIZE
    found = episodes.read(connection, wanted, view.words.language, limit=_PAGE_SIZE + 1, offset=offset)
    return {"episodes": found[:_PAGE_SIZE], "episode_page": page, "more_episodes": len(found) > _PAGE_SIZE}
