"""Uploading a file of readings, and what was understood of it."""

import re

import sqlalchemy as sa
from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.basins import mismatches
from hyeto.console import forms, security
from hyeto.console.forms import FormValues, SentForm
from hyeto.console.page import CurrentRequest
from hyeto.errors import InvalidInput
from hyeto.files.report import Report
from hyeto.observations.options import ReadOptions

_PARAMETER = re.compile(r" \(in a request, [^)]*\)")

router = security.page_router("ingest")


@router.get("/console/upload")
def upload_form(request: CurrentRequest) -> Response:
    return request.render("upload.html", form=FormValues.of(), problem=None, report=None)


@router.post("/console/upload")
def upload(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    report = None
    with forms.attempt(connection) as outcome:
        report = _take_in(connection, form)
    # A refusal names a query parameter, which here is a box of the form.
    problem, settled_by_a_box = _PARAMETER.subn("", outcome.problem or "")
    return request.render(
        "upload.html", outcome.status, form=form, problem=problem, hint=settled_by_a_box, report=report
    )


def _take_in(connection: sa.Connection, form: FormValues) -> Report:
    from hyeto.files.intake import take_in

    if (file := form.file("file")) is None:
        raise InvalidInput("Choose a file.")
    options = ReadOptions(**form.given(*ReadOptions.model_fields))
    return take_in(
        connection,
        file.file,
        str(file.filename),
        options,
        dry_run=bool(form["dry_run"]),
        annotate=mismatches.of_stations,
    )
