"""Lists come a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar
from urllib.parse import quote, urlencode

from fastapi import Depends, Query, Request
from pydantic import BaseModel, Field

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="How many there are on all pages.", examples=[1])
    next: str | None = Field(description="The path of the next page; null on the last.", examples=[None])


@dataclass(frozen=True)
class Window:
    """The part of a list that was asked for."""

    request: Request
    limit: int
    offset: int

    def page(self, items: Sequence[Item], total: int) -> Page[Item]:
        """The reply, for `items` that were read with this limit and offset."""
        return Page(items=list(items), total=total, next=self.next_path(total))

    def cut(self, everything: Sequence[Item]) -> Page[Item]:
        """The reply, for a short list that was read whole."""
        return self.page(everything[self.offset : self.offset + self.limit], len(everything))

    def next_path(self, total: int) -> str | None:
        following = self.offset + self.limit
        return path_with(self.request, offset=following) if following < total else None


def path_with(request: Request, **changed: object) -> str:
    """This request's path and query, with some parameters changed. It names no host: a proxy may stand between."""
    kept = [(name, value) for name, value in request.query_params.multi_items() if name not in changed]
    return f"{quote(request.scope['path'])}?{urlencode([*kept, *changed.items()])}"


async def _window(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items to give.")] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9, description="How many items to pass over.")] = 0,
) -> Window:
    return Window(request, limit, offset)


Paging = Annotated[Window, Depends(_window)]
