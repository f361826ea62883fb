"""A write with a misspelt parameter is refused. To pass over `dryrun` or `unit` would store the wrong thing."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from fastapi import Depends, Request
from fastapi.dependencies.utils import get_flat_params
from pydantic import TypeAdapter

from hyeto.errors import InvalidInput
from hyeto.observations import near_matches

# Names that are not spelled like the right one, but mean it.
_OTHER_WORDS = {
    **dict.fromkeys(("tz", "zone"), "timezone"),
    **dict.fromkeys(("id", "gauge", "site"), "station"),
    **dict.fromkeys(("dry", "preview"), "dry_run"),
    **dict.fromkeys(("lng", "longitude"), "lon"),
    **dict.fromkeys(("start", "since"), "from"),
    **dict.fromkeys(("end", "until"), "to"),
    "latitude": "lat",
}


def refuse(given: Iterable[str], known: Collection[str], in_the_body: Collection[str] = ()) -> None:
    """Raise for the first name that is nearly a known one. A name like none, as a proxy may add, is passed over."""
    for name in given:
        if name in known:
            continue
        if right := meant(name, known):
            raise InvalidInput(f"There is no parameter {name[:64]!r}; did you mean {right}? Nothing was changed.")
        if name in in_the_body:
            raise InvalidInput(f"{name} belongs in the body, not in the query. Nothing was changed.")
        if name == "dry_run" or near_matches.among(name, ["dry_run"]):
            raise InvalidInput("This route has no dry run. Nothing was changed.")


def meant(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` probably stands for."""
    if (right := _OTHER_WORDS.get(name.lower())) in known:
        return right
    return next(iter(near_matches.among(name, known)), None)


def body_fields(request: Request) -> set[str]:
    """The names of the fields of the route's JSON body, at any depth."""
    body = getattr(request.scope.get("route"), "body_field", None)
    return set(_properties(TypeAdapter(body.field_info.annotation).json_schema())) if body else set()


def _properties(schema: dict[str, Any]) -> Iterator[str]:
    for part in (schema, *schema.get("$defs", {}).values()):
        yield from part.get("properties", ())


async def _check(request: Request) -> None:
    if request.method in ("GET", "HEAD"):
        return
    route = request.scope["route"]
    if request.query_params:
        known = {each.alias for each in get_flat_params(route.dependant)} - request.path_params.keys()
        refuse(request.query_params, known, body_fields(request))
    if route.body_field and "json" in request.headers.get("content-type", "") and await request.body():
        sent = await request.json()
        refuse(sent if isinstance(sent, dict) else (), body_fields(request))


check = Depends(_check)
