"""What can be done to a gauge from its page: place it, overrule its flags, retire it and delete it."""

from collections.abc import Callable
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field

from hyeto.access import audit
from hyeto.access.keys import Role
from hyeto.api.backend import Transaction, backend_of
from hyeto.api.schemas import stations
from hyeto.basins import stations as lifecycle
from hyeto.console import forms, security
from hyeto.console.forms import Fields, FormValues, SentForm
from hyeto.console.gauges import page
from hyeto.console.maps.markers import gauge_url
from hyeto.console.page import CurrentRequest, local_path, redirect
from hyeto.errors import InvalidInput
from hyeto.observations.overrule import Verdict, overrule
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from rmrnn.steps import StepName

router = security.page_router("ingest")


class _Position(Fields):
    name: str | None = None
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)


class _Overruling(Fields):
    step: StepName
    first: datetime
    last: datetime | None = None
    verdict: Verdict
    reason: str | None = None


@router.post("/console/gauges/{station_id:path}")
def change_gauge(request: CurrentRequest, connection: Transaction, station_id: str, form: SentForm) -> Response:
    """The form names its action, since a station's id may hold any path."""
    if form["action"] not in _ACTIONS:
        raise InvalidInput("The form names no known action.")
    role, change = _ACTIONS[form["action"]]
    backend_of(request.http).authenticator.allow(request.caller, role)
    stations.find(connection, station_id)
    with forms.attempt(connection) as outcome:
        change(connection, station_id, form, request.caller.name)
    if outcome.problem:
        return page.render(request, connection, station_id, page.GaugeQuery(**form.given("step")), form, outcome)
    if form["action"] == "delete":
        return redirect("/console/gauges")
    return redirect(local_path(form["next"] or gauge_url(station_id)))


def _place(connection: sa.Connection, station_id: str, form: FormValues, actor: str) -> None:
    import pandas as pd

    position = _Position(**form.given(*_Position.model_fields)).model_dump()
    no_readings = pd.DataFrame(columns=["station", "time"])
    store(connection, Readings("hourly", no_readings, [Station(station_id, **position)], "console"))
    audit.record(connection, actor, "station.placed", station_id, position)


def _overrule(connection: sa.Connection, station_id: str, form: FormValues, actor: str) -> None:
    asked = _Overruling(**form.given(*_Overruling.model_fields))
    zone = (
        UTC if asked.step == "daily" else ZoneInfo(page.zone_of(connection, stations.find(connection, station_id)[0]))
    )
    first, last = (each.replace(tzinfo=each.tzinfo or zone) for each in (asked.first, asked.last or asked.first))
    overrule(connection, station_id, asked.step, first, last, asked.verdict, actor=actor, reason=asked.reason)


def _retire(connection: sa.Connection, station_id: str, form: FormValues, actor: str) -> None:
    lifecycle.set_retired(connection, station_id, form["action"] == "retire", actor=actor)


def _delete(connection: sa.Connection, station_id: str, form: FormValues, actor: str) -> None:
    form.confirm(station_id)
    lifecycle.delete(connection, station_id, actor=actor)


_ACTIONS: dict[str, tuple[Role, Callable[[sa.Connection, str, FormValues, str], None]]] = {
    "place": ("ingest", _place),
    "overrule": ("operator", _overrule),
    "retire": ("operator", _retire),
    "restore": ("operator", _retire),
    "delete": ("admin", _delete),
}
