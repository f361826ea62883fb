"""Uploading a file of readings, and what was understood of it."""

import re
from typing import Any

import sqlalchemy as sa
from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.basins import mismatches
from hyeto.console import forms, security
from hyeto.console.forms import FormValues, SentForm
from hyeto.console.page import CurrentRequest
from hyeto.console.upload_questions import Asked
from hyeto.db.connection import query
from hyeto.errors import InvalidInput
from hyeto.files.questions import cause_of
from hyeto.files.report import Report
from hyeto.observations.options import ReadOptions

_PARAMETER = re.compile(r" \(in a request, [^)]*\)")
_GAUGES = """
    SELECT s.id, s.lat, (SELECT min(t.basin_id) FROM members m JOIN tracks t ON t.id = m.track_id
                         WHERE m.station_pk = s.pk AND m.role = 0) AS basin_id
    FROM stations s WHERE s.id = ANY(%s) ORDER BY s.id LIMIT 100
"""

router = security.page_router("ingest")


@router.get("/console/upload")
def upload_form(request: CurrentRequest) -> Response:
    return request.render("upload.html", form=FormValues.of(), problem=None, asked=None, report=None, next_gauges=[])


@router.post("/console/upload")
def upload(request: CurrentRequest, connection: Transaction, form: SentForm) -> Response:
    # The field of a question stands after the form's own field of that name, and overrules it.
    answers = {name: text.strip() for name in ReadOptions.model_fields for text in form.ticked(name) if text.strip()}
    report = asked = None
    with forms.attempt(connection) as outcome:
        try:
            report = _take_in(connection, form, ReadOptions.model_validate(answers))
        except InvalidInput as error:
            asked = Asked.by(error)
            raise
    return request.render(
        "upload.html",
        outcome.status,
        form=FormValues.of(**answers),
        problem=cause_of(_PARAMETER.sub("", outcome.problem or "")),
        asked=Asked.after(report.notes) if report else asked,
        report=report,
        notes=list(map(cause_of, report.notes)) if report else [],
        next_gauges=_gauges(connection, report.stations) if report and not report.dry_run else [],
    )


def _gauges(connection: sa.Connection, station_ids: list[str]) -> list[Any]:
    """The stations' positions and basins, which say what is still to be done."""
    return query(connection, _GAUGES, (station_ids,)).fetchall()


def _take_in(connection: sa.Connection, form: FormValues, options: ReadOptions) -> Report:
    from hyeto.files.intake import take_in

    if (file := form.file("file")) is None:
        raise InvalidInput("Choose a file.")
    return take_in(
        connection,
        file.file,
        str(file.filename),
        options,
        dry_run=bool(form["dry_run"]),
        annotate=mismatches.of_stations,
    )
