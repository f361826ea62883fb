"""Uploading a file of readings, and what was understood of it."""

import re

import sqlalchemy as sa
from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.console import forms, guard
from hyeto.console.forms import Sent, Typed
from hyeto.console.visit import CurrentVisit
from hyeto.errors import InvalidInput
from hyeto.files.report import Report
from hyeto.observations.options import ReadOptions

_PARAMETER = re.compile(r" \(in a request, [^)]*\)")

router = guard.pages("ingest")


@router.get("/console/upload")
def upload_form(visit: CurrentVisit) -> Response:
    return visit.page("upload.html", form=Typed.of(), problem=None, report=None)


@router.post("/console/upload")
def upload(visit: CurrentVisit, connection: Transaction, form: Sent) -> Response:
    report = None
    with forms.attempt(connection) as outcome:
        report = _take_in(connection, form)
    # A refusal names a query parameter, which here is a box of the form.
    problem, settled_by_a_box = _PARAMETER.subn("", outcome.problem or "")
    return visit.page("upload.html", outcome.status, form=form, problem=problem, hint=settled_by_a_box, report=report)


def _take_in(connection: sa.Connection, form: Typed) -> Report:
    from hyeto.files.intake import take_in

    if (file := form.file("file")) is None:
        raise InvalidInput("Choose a file.")
    options = ReadOptions(**form.given(*ReadOptions.model_fields))
    return take_in(connection, file.file, str(file.filename), options, dry_run=bool(form["dry_run"]))
