"""Adding a basin."""

import shutil
import tempfile
import zoneinfo
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import Response
from starlette.datastructures import UploadFile

from hyeto.api.backend import Transaction
from hyeto.basins import files, registry
from hyeto.basins.definition import Definition, validate
from hyeto.console import forms, security
from hyeto.console.forms import FormValues, SentForm
from hyeto.console.page import CurrentRequest, redirect
from hyeto.errors import InvalidInput

router = security.page_router("admin")


@router.get("/console/add-basin")
def add_basin_form(request: CurrentRequest) -> Response:
    return request.render("add_basin.html", form=FormValues.of(steps=("hourly", "daily")), problem=None, zones=_zones())


@router.post("/console/add-basin")
def add_basin(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    with forms.attempt(connection) as outcome:
        registry.add(connection, [_definition(form)], actor=request.caller.name)
    if outcome.problem:
        return request.render("add_basin.html", outcome.status, form=form, problem=outcome.problem, zones=_zones())
    return redirect(f"/console/basins/{form['id']}")


def _definition(form: FormValues) -> Definition:
    if not form.ticked("steps"):
        raise InvalidInput("Tick at least one of hourly and daily.")
    area = form.given("lat", "lon", "radius_km") | {"gauges": form.listed("gauges")}
    if file := form.file("outline"):
        area["outline"] = _outline(file, form["id"])
    tracks: dict[str, Any] = {step: {} for step in form.ticked("steps")}
    return validate({**form.given("id", "name", "name_zh", "timezone"), "area": area, "tracks": tracks}, "The basin")


def _outline(file: UploadFile, basin_id: str) -> list[Any]:
    with tempfile.NamedTemporaryFile(prefix="hyeto-") as copy:
        shutil.copyfileobj(file.file, copy)
        copy.flush()
        try:
            return files.read_outline(Path(copy.name), basin_id)
        except InvalidInput as error:
            raise type(error)(str(error).replace(copy.name, str(file.filename))) from None


@cache
def _zones() -> list[str]:
    return sorted(zone for zone in zoneinfo.available_timezones() if "/" in zone or zone == "UTC")
