"""The OpenAPI document, with the errors and roles that routes share written into each."""

from typing import Any

from fastapi import FastAPI

from hyeto.access.keys import ROLES
from hyeto.api import problems
from hyeto.api.security import SCHEME

DESCRIPTION = """Flood and drought early warning for small basins.

- `no_data` and `warming_up` are never an all-clear. What is unknown is `null`.
- Times are UTC and stamp the end of their interval. Rain is in millimetres.
- Writes need a key from `hyeto keys create`. So do reads, when the service listens beyond loopback.
- Errors are problem details (RFC 9457). Lists are paged: follow `next`.
"""
_FIRST_TAGS = ("Basins", "Alarms", "Forecasts", "Observations")
_ERRORS = {
    400: "The body could not be read.",
    401: "The key is missing, unknown or revoked.",
    403: "The key's role does not allow this.",
    404: "What was named does not exist.",
    409: "This clashes with what is stored.",
    413: "The body is too large.",
    422: "Something given is not valid; `detail` says what is allowed.",
    429: "The key has passed its rate limit; see `Retry-After`.",
    503: "The database is away or full; see `Retry-After`.",
}


def install(app: FastAPI, *, open_reads: bool) -> None:
    """Have the app complete its OpenAPI document when that is first asked for."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generate(), open_reads)
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: dict[str, Any], open_reads: bool) -> None:
    document["tags"] = [{"name": name} for name in _FIRST_TAGS]
    schemas = document.setdefault("components", {}).setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(problem.pop("$defs"), Problem=problem)
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            role = _describe_role(operation, open_reads)
            for status in _possible_errors(path, method, operation, role):
                operation["responses"][str(status)] = {"description": _ERRORS[status], "content": content}
            operation["responses"] = dict(sorted(operation["responses"].items()))


def _describe_role(operation: dict[str, Any], open_reads: bool) -> str | None:
    asked = {role for requirement in operation.get("security", ()) for role in requirement[SCHEME]}
    role = next((role for role in reversed(ROLES) if role in asked), None)
    if role == "reader":
        operation["security"] = [{SCHEME: []}, {}] if open_reads else [{SCHEME: []}]
    elif role:
        operation["security"] = [{SCHEME: []}]
        operation["description"] = f"{operation.get('description', '')}\n\nNeeds the role `{role}`.".lstrip()
    return role


def _possible_errors(path: str, method: str, operation: dict[str, Any], role: str | None) -> list[int]:
    has_body, has_parameters = "requestBody" in operation, "parameters" in operation
    possible = {
        400: has_body,
        401: role is not None,
        403: role not in (None, "reader"),
        404: "{" in path or has_body or (has_parameters and role is not None),
        409: method != "get",
        413: has_body,
        422: has_body or has_parameters,
        429: role is not None,
        503: path != "/healthz",
    }
    return [status for status, can_happen in possible.items() if can_happen]
