"""The HTTP application."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib import import_module
from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline

from hyeto.api import near_misses, openapi, problems, security
from hyeto.api.backend import Backend
from hyeto.api.middleware.alarm_fast_path import AlarmFastPath
from hyeto.api.middleware.requests import RequestMiddleware
from hyeto.api.routes import health
from hyeto.api.settings import ApiSettings
from hyeto.db.connection import Database

# Modules of `routes`, each with a `router`. The documentation lists them in this order.
ROUTERS = [
    "basins",
    "alarms",
    "history",
    "forecasts",
    "outlook",
    "ingest",
    "observed",
    "stations",
    "skill",
    "admin",
    "feeds",
    "metrics",
    "webhooks",
    "silences",
    "cap",
]

Extension = Callable[[FastAPI], None]


def create_app(database: Database, *, loopback: bool = False, extend: Extension | None = None) -> FastAPI:
    """`loopback` says that only this machine can connect. `extend` adds routes that guard themselves: the console's."""
    settings = ApiSettings.load()
    open_reads = loopback if settings.public_read is None else settings.public_read
    backend = Backend(database, open_reads=open_reads, per_minute=settings.rate_limit)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        storing = asyncio.create_task(backend.store_counts_forever())
        yield
        storing.cancel()
        await backend.store_counts()
        await backend.reads.close()

    app = FastAPIOffline(
        title="Hyeto",
        version=version("hyeto"),
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs/static",
        # Swagger UI would otherwise send the document to its makers' validator.
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    routers: list[APIRouter] = [import_module(f"hyeto.api.routes.{name}").router for name in ROUTERS]
    for router in routers:
        app.include_router(router, dependencies=[security.may_read, near_misses.check])
    app.include_router(health.router)
    routes = [route for router in routers for route in router.routes if isinstance(route, APIRoute)]
    problems.install(app, routes)
    openapi.install(app, open_reads=open_reads)
    if extend:
        extend(app)
    app.add_middleware(AlarmFastPath, backend=backend)
    app.add_middleware(RequestMiddleware, backend=backend, keyed={route.endpoint for route in routes})
    return app
