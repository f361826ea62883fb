"""Lists come a page at a time."""

from collections.abc import Awaitable, Callable, Sequence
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

    def next_path(self, total: int, **pinned: object) -> str | None:
        """It names no host, since a proxy may stand between. `pinned` holds still a default that moves with time."""
        if self.offset + self.limit >= total:
            return None
        query = {**self.request.query_params, **pinned, "offset": self.offset + self.limit}
        return f"{quote(self.request.scope['path'])}?{urlencode(query)}"


def _windows(usual: int, most: int) -> Callable[..., Awaitable[Window]]:
    async def window(
        request: Request,
        limit: Annotated[int, Query(ge=1, le=most, description="The most items to give.")] = usual,
        offset: Annotated[int, Query(ge=0, le=10**9, description="How many items to pass over.")] = 0,
    ) -> Window:
        return Window(request, limit, offset)

    return window


Paging = Annotated[Window, Depends(_windows(100, 1000))]
# For series in time, whose items are small and many.
SeriesPaging = Annotated[Window, Depends(_windows(1000, 5000))]
