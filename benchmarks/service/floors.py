"""The bare application that the API is measured beside."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from psycopg_pool import AsyncConnectionPool

pool = AsyncConnectionPool(os.environ["FLOOR_DATABASE"], min_size=8, open=False, kwargs={"autocommit": True})


@asynccontextmanager
async def lifespan(_: FastAPI) -> AsyncIterator[None]:
    async with pool:
        yield


app = FastAPI(lifespan=lifespan)


@app.get("/basins/{basin}/alarm")
async def alarm(basin: str) -> dict[str, str]:
    async with pool.connection() as connection:
        cursor = await connection.execute("SELECT name, timezone FROM basins WHERE id = %s", (basin,))
        [(name, timezone)] = await cursor.fetchall()
    return {"basin": basin, "name": name, "timezone": timezone}
