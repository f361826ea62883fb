"""The form that adds a basin, and changes one."""

import re
import shutil
import tempfile
import tomllib
import zoneinfo
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import sqlalchemy as sa
import tomli_w
from fastapi import Query, Response
from starlette.datastructures import UploadFile

from hyeto.api.backend import Transaction
from hyeto.basins import files, idle, registry
from hyeto.basins.definition import Definition, validate
from hyeto.basins.sources import FEED_PRODUCTS
from hyeto.console import forms, security
from hyeto.console.forms import Attempt, FormValues, SentForm
from hyeto.console.maps import markers
from hyeto.console.maps.markers import Map
from hyeto.console.overview import name_of
from hyeto.console.page import CurrentRequest, PageRequest, redirect
from hyeto.db.connection import query
from hyeto.errors import InvalidInput
from hyeto.inference import folders, tracks
from hyeto.providers.catalogue import FEEDS
from rmrnn.hazards import NAMES, kind_of

_SHAPE_KEYS = {"lat", "lon", "radius_km", "gauges", "outline"}
_USUAL_RADIUS_KM = 10
# With a short record, a daily track could only say "warming up": drought needs an SPI fit on three years.
_GAUGES = """
    SELECT s.id, s.name, s.lat, s.lon, bool_or(r.step = 'hourly' AND r.last_rain_at IS NOT NULL) AS hourly,
           coalesce(max(r.last_rain_at) - min(r.first_rain_at) >= interval '4 years', false) AS long_record,
           bool_or(r.last_rain_at IS NOT NULL) AS has_rain, bool_or(r.last_flow_at IS NOT NULL) AS has_flow
    FROM stations s LEFT JOIN series r ON r.station_pk = s.pk
    WHERE s.id = ANY(%s) GROUP BY s.pk ORDER BY s.id
"""

router = security.page_router("admin")


@router.get("/console/add-basin")
def add_basin_form(
    request: CurrentRequest, connection: Transaction, gauge: Annotated[list[str] | None, Query()] = None
) -> Response:
    """`gauge` names the gauges that the basin is to be made from."""
    gauges = _gauges(connection, gauge or [])
    if not gauges:
        return _render(request, connection, FormValues.of(steps="hourly", shape="circle", radius_km=_USUAL_RADIUS_KM))
    first, rain_gauges = gauges[0], [each for each in gauges if each.has_rain]
    hourly = any(each.hourly for each in gauges) or not rain_gauges
    form = FormValues.of(
        id=re.sub(r"[^a-z0-9]+", "-", first.id.lower()).strip("-")[:64],
        name=first.name,
        steps=("hourly",) * hourly + ("daily",) * (not hourly or any(each.long_record for each in gauges)),
        shape="gauges" if rain_gauges else "circle",
        gauges=", ".join(each.id for each in rain_gauges),
        river=next((each.id for each in gauges if each.has_flow), None),
        lat=first.lat,
        lon=first.lon,
        radius_km=_USUAL_RADIUS_KM,
    )
    return _render(request, connection, form)


@router.post("/console/add-basin")
def add_basin(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    with forms.attempt(connection) as outcome:
        registry.add(connection, [_from_boxes(form, None)], actor=request.caller.name)
    if outcome.problem:
        return _render(request, connection, form, outcome=outcome)
    return redirect(f"/console/basins/{form['id']}/setup")


@router.get("/console/basins/{basin_id}/edit")
def edit_basin_form(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    basin = registry.get(connection, basin_id)
    return _render(request, connection, _filled_in(basin), basin)


@router.post("/console/basins/{basin_id}/edit")
def edit_basin(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    basin = registry.get(connection, basin_id)
    as_file = "toml" in form.sent
    with forms.attempt(connection) as outcome:
        changed = _from_toml(form["toml"], basin) if as_file else _from_boxes(form, basin)
        for step, track in changed.tracks.items():
            folders.require(connection, track.model, step)
        registry.add(connection, [changed], actor=request.caller.name, replace=True)
    if outcome.problem:
        boxes = _filled_in(basin) if as_file else form
        return _render(request, connection, boxes, basin, outcome, typed_toml=form["toml"] if as_file else None)
    return redirect(f"/console/basins/{basin_id}")


def _render(
    request: PageRequest,
    connection: sa.Connection,
    form: FormValues,
    basin: Definition | None = None,
    outcome: Attempt | None = None,
    typed_toml: str | None = None,
) -> Response:
    outcome, regions = outcome or Attempt(), []
    name = basin and name_of(basin, request.words)
    if basin and basin.area.outline:
        track = tracks.find(connection, basin.id)
        assert track.lat is not None and track.lon is not None
        regions = [
            [markers.basin(basin.id, name or "", "warming_up", basin.area, (track.lat, track.lon), request.words)]
        ]
    listed = _gauges(connection, form.listed("gauges"))
    placed = [markers.gauge(each, None, request.words) for each in listed if each.lat is not None]
    return request.render(
        "setup/definition.html",
        outcome.status,
        form=form,
        problem=outcome.problem,
        basin=basin,
        name=name,
        paused=basin and idle.is_paused(connection, basin.id),
        toml=typed_toml or (basin and _as_toml(basin)),
        toml_refused=typed_toml is not None,
        zones=_zones(),
        feeds={feed: FEEDS[feed].title for feed in FEED_PRODUCTS},
        map=Map(regions, placed, every_gauge=True, least_km=100),
    )


def _gauges(connection: sa.Connection, station_ids: list[str]) -> list[Any]:
    return query(connection, _GAUGES, ([each for each in station_ids if each.isprintable()],)).fetchall()


def _filled_in(basin: Definition) -> FormValues:
    area = basin.area
    return FormValues.of(
        **basin.model_dump(include={"id", "name", "name_zh", "timezone", "feeds"}),
        **area.model_dump(include={"lat", "lon", "radius_km"}),
        steps=tuple(basin.tracks),
        shape="gauges" if area.gauges else "outline" if area.outline else "circle",
        gauges=", ".join(area.gauges),
        river=basin.river and basin.river.station,
    )


def _from_boxes(form: FormValues, old: Definition | None) -> Definition:
    """Whatever the form has no box for stays as it is in `old`."""
    if not form.ticked("steps"):
        raise InvalidInput("Tick at least one of hourly and daily.")
    held = old.model_dump(exclude_none=True, exclude={"name", "name_zh"}) if old else form.given("id")
    area = held.get("area", {})
    for track in held.get("tracks", {}).values() if not form["river"] else ():
        for name in (name for name in NAMES if kind_of(name).of_river):
            track.pop(name, None)
    changes = form.given("name", "name_zh", "timezone") | {
        "area": {key: value for key, value in area.items() if key not in _SHAPE_KEYS} | _shape(form, old),
        "tracks": {step: held.get("tracks", {}).get(step, {}) for step in form.ticked("steps")},
        "feeds": _feeds(form, old),
        "river": _river(form, held),
    }
    return validate(held | changes, "The basin")


def _river(form: FormValues, held: dict[str, Any]) -> dict[str, Any] | None:
    """The catchment's area and the rating belong to one station, and go with it."""
    station, river = form["river"], held.get("river", {})
    return (river if river.get("station") == station else {"station": station}) if station else None


def _feeds(form: FormValues, old: Definition | None) -> list[str] | None:
    """None lets a new basin's place choose them. Their order counts, so those that stay keep theirs."""
    ticked = form.ticked("feeds")
    if old is None:
        return ticked or None
    return [feed for feed in dict.fromkeys([*(old.feeds or ()), *ticked]) if feed in ticked]


def _shape(form: FormValues, old: Definition | None) -> dict[str, Any]:
    file, shape = form.file("outline"), form["shape"]
    if shape == "outline":
        if file:
            return {"outline": _outline(file, old.id if old else form["id"]), "approximate": False}
        if not (old and old.area.outline):
            raise InvalidInput("Choose a file.")
        return old.area.model_dump(include={"lat", "lon", "outline"})
    if shape == "gauges":
        if not form.listed("gauges"):
            raise InvalidInput("Name at least one gauge.")
        # A centre that was given with a list of gauges stays.
        centre = old.area.model_dump(include={"lat", "lon"}) if old and old.area.gauges else {}
        return centre | {"gauges": form.listed("gauges")}
    if len(circle := form.given("lat", "lon", "radius_km")) < 3:
        raise InvalidInput("A circle needs a latitude, a longitude and a radius.")
    return circle


def _outline(file: UploadFile, basin_id: str) -> list[Any]:
    with tempfile.NamedTemporaryFile(prefix="hyeto-") as copy:
        shutil.copyfileobj(file.file, copy)
        copy.flush()
        try:
            return files.read_outline(Path(copy.name), basin_id)
        except InvalidInput as error:
            raise type(error)(str(error).replace(copy.name, str(file.filename))) from None


def _as_toml(basin: Definition) -> str:
    """Without the outline, which can take megabytes."""
    held = basin.model_dump(mode="json", exclude_defaults=True, exclude={"area": {"outline"}})
    return tomli_w.dumps(held, multiline_strings=True)


def _from_toml(text: str, old: Definition) -> Definition:
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InvalidInput(f"The definition is not valid TOML: {error}.") from None
    area = given.setdefault("area", {})
    if old.area.outline and isinstance(area, dict) and not area.keys() & {"radius_km", "gauges", "outline"}:
        area["outline"] = old.area.outline
    changed = validate(given, "The basin")
    if changed.id != old.id:
        raise InvalidInput("A basin's id cannot change.")
    return changed


@cache
def _zones() -> list[str]:
    return sorted(zone for zone in zoneinfo.available_timezones() if "/" in zone or zone == "UTC")
