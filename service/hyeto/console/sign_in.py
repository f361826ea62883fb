"""Signing in and out."""

from typing import Annotated

from fastapi import Form, Response

from hyeto.access import keys
from hyeto.api.backend import Transaction
from hyeto.console import security, sessions
from hyeto.console.page import CurrentRequest, local_path, redirect

router = security.page_router(None)
signed_in = security.page_router("reader")


@router.get("/console/sign-in")
def sign_in_form(request: CurrentRequest, next: str = "/") -> Response:
    return request.render("sign_in.html", next=local_path(next), role=None, problem=None)


@router.post("/console/sign-in")
def sign_in(
    request: CurrentRequest,
    connection: Transaction,
    key: Annotated[str, Form()] = "",
    next: Annotated[str, Form()] = "/",
) -> Response:
    found = keys.find(connection, key.strip())
    if found is None:
        problem = "That key is not known, or has been revoked."
        return request.render("sign_in.html", 401, next=local_path(next), role=None, problem=problem)
    sessions.end(connection, request.session)
    response = redirect(local_path(next))
    response.set_cookie(
        sessions.COOKIE,
        sessions.begin(connection, found),
        max_age=int(sessions.LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        # Behind a proxy that ends TLS, only the browser's Origin is sure to say so.
        secure=request.http.headers.get("origin", str(request.http.url)).startswith("https:"),
    )
    return response


@signed_in.post("/console/sign-out")
def sign_out(request: CurrentRequest, connection: Transaction) -> Response:
    sessions.end(connection, request.session)
    response = redirect("/")
    response.delete_cookie(sessions.COOKIE)
    return response
