"""Adds the console's pages to the api."""

from fastapi import FastAPI

from hyeto.console import acting, add_basin, assets, basin, feeds, overview, sign_in, upload, webhooks

_ROUTERS = (
    assets.router,
    overview.router,
    basin.router,
    feeds.router,
    acting.router,
    add_basin.router,
    upload.router,
    webhooks.router,
    sign_in.router,
    sign_in.signed_in,
)


def mount(app: FastAPI) -> None:
    """Serve the console from `app`, at `/` and under `/console/`, outside its OpenAPI document."""
    for router in _ROUTERS:
        app.include_router(router, include_in_schema=False)
