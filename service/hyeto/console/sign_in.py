"""Signing in and out."""

from typing import Annotated

from fastapi import Form, Response

from hyeto.access import keys
from hyeto.api.backend import Transaction
from hyeto.console import guard, sessions
from hyeto.console.visit import CurrentVisit, go_to, local_path

router = guard.pages(None)
signed_in = guard.pages("reader")


@router.get("/console/sign-in")
def sign_in_form(visit: CurrentVisit, next: str = "/") -> Response:
    return visit.page("sign_in.html", next=local_path(next), role=None, problem=None)


@router.post("/console/sign-in")
def sign_in(
    visit: CurrentVisit, connection: Transaction, key: Annotated[str, Form()] = "", next: Annotated[str, Form()] = "/"
) -> Response:
    found = keys.find(connection, key.strip())
    if found is None:
        problem = "That key is not known, or has been revoked."
        return visit.page("sign_in.html", 401, next=local_path(next), role=None, problem=problem)
    sessions.end(connection, visit.session)
    response = go_to(local_path(next))
    response.set_cookie(
        sessions.COOKIE,
        sessions.begin(connection, found),
        max_age=int(sessions.LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        # Behind a proxy that ends TLS, only the browser's Origin is sure to say so.
        secure=visit.request.headers.get("origin", str(visit.request.url)).startswith("https:"),
    )
    return response


@signed_in.post("/console/sign-out")
def sign_out(visit: CurrentVisit, connection: Transaction) -> Response:
    sessions.end(connection, visit.session)
    response = go_to("/")
    response.delete_cookie(sessions.COOKIE)
    return response
