"""Adds the console's pages to the api."""

from fastapi import FastAPI


def mount(app: FastAPI) -> None:
    """Serve the console from `app`, outside its OpenAPI document."""
