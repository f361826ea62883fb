"""Observations and forecasts as files for other systems: CSV, CF NetCDF and Delft-FEWS PI-JSON."""

import re
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from hyeto.api.exports import fews, netcdf, spreadsheet
from hyeto.api.schemas.flow import Flow
from hyeto.api.schemas.forecasts import Outlook
from hyeto.api.schemas.places import Location
from hyeto.api.schemas.series import ObservedSeries

FormatName = Literal["json", "csv", "netcdf", "pi-json"]

# Each has MEDIA_TYPE, SUFFIX, `observations(series)` and `forecast(basin, outlooks, flow)`.
_WRITERS = {"csv": spreadsheet, "netcdf": netcdf, "pi-json": fews}

RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {
            spreadsheet.MEDIA_TYPE: {"schema": {"type": "string"}},
            netcdf.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}},
            fews.MEDIA_TYPE: {"schema": fews.SCHEMA},
        }
    }
}


async def _format(
    request: Request,
    asked: Annotated[
        FormatName | None,
        Query(alias="format", description="A file is not paged. Unset follows `Accept`, and otherwise gives JSON."),
    ] = None,
) -> str:
    preferred = re.split("[,;]", request.headers.get("accept", ""))[0].strip().lower()
    return asked or next((name for name, writer in _WRITERS.items() if preferred == writer.MEDIA_TYPE), "json")


Format = Annotated[FormatName, Depends(_format)]


def observations(form: FormatName, series: ObservedSeries) -> Response:
    """The series as a file to download."""
    return _file(form, _WRITERS[form].observations(series), series.place, series.span.step)


def forecast(form: FormatName, basin: Location, outlooks: list[Outlook], flow: Flow | None) -> Response:
    """The forecast of rain, and of flow if there is a river, as a file to download."""
    return _file(form, _WRITERS[form].forecast(basin, outlooks, flow), basin, "forecast")


def _file(form: FormatName, content: bytes, place: Location, kind: str) -> Response:
    writer = _WRITERS[form]
    name = re.sub(r"[^A-Za-z0-9_.-]+", "_", place.id).strip("._-") or "station"
    filename = f"{name}-{'simulated-' * place.simulated}{kind}.{writer.SUFFIX}"
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{filename}"'}, writer.MEDIA_TYPE)
