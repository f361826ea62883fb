"""Adds the console's pages to the api."""

from fastapi import FastAPI

from hyeto.console import (
    acknowledge,
    add_basin,
    alarm,
    assets,
    feeds,
    instructions,
    overview,
    sign_in,
    silences,
    upload,
    webhooks,
)
from hyeto.console.basin import page as basin

_ROUTERS = (
    assets.router,
    overview.router,
    basin.router,
    feeds.router,
    acknowledge.router,
    add_basin.router,
    upload.router,
    webhooks.router,
    silences.router,
    alarm.router,
    instructions.router,
    sign_in.router,
    sign_in.signed_in,
)


def mount(app: FastAPI) -> None:
    """Serve the console from `app`, at `/` and under `/console/`, outside its OpenAPI document."""
    for router in _ROUTERS:
        app.include_router(router, include_in_schema=False)
