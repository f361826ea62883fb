"""Adds the console's pages to the api."""

from fastapi import FastAPI

from hyeto.console import (
    acknowledge,
    alarm,
    assets,
    feeds,
    instructions,
    keys,
    overview,
    sign_in,
    silences,
    upload,
    webhooks,
)
from hyeto.console.basin import page as basin
from hyeto.console.gauges import changes, listing
from hyeto.console.gauges import page as gauge
from hyeto.console.maps import routes as maps
from hyeto.console.settings import ConsoleSettings
from hyeto.console.setup import definition_form, jobs, lifecycle, nearby, steps, thresholds

_ROUTERS = (
    assets.router,
    overview.router,
    basin.router,
    maps.router,
    feeds.router,
    acknowledge.router,
    acknowledge.reading,
    definition_form.router,
    nearby.router,
    thresholds.router,
    steps.router,
    jobs.router,
    jobs.reading,
    lifecycle.router,
    listing.router,
    gauge.router,
    changes.router,
    keys.router,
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
    app.state.console_settings = ConsoleSettings.load()
    for router in _ROUTERS:
        app.include_router(router, include_in_schema=False)
