"""Starting and cancelling a basin's long jobs, and reading a backtest's report."""

import gzip
from datetime import date
from typing import Annotated

from fastapi import Path, Response
from pydantic import Field

from hyeto import clock
from hyeto.api.backend import Transaction
from hyeto.basins import registry
from hyeto.console import forms, security
from hyeto.console.forms import Fields, SentForm
from hyeto.console.page import CurrentRequest, redirect
from hyeto.console.setup import steps
from hyeto.errors import InvalidInput
from hyeto.inference import tracks
from hyeto.jobs import queue
from hyeto.jobs.queue import JobKind
from rmrnn.steps import StepName

# A report carries its scripts inline. The sandbox keeps them from the console's session.
_REPORT_POLICY = (
    "sandbox allow-scripts; default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data: blob:; frame-ancestors 'none'"
)
_NEEDS: dict[JobKind, set[str]] = {
    "backfill": {"first_day"},
    "calibrate": {"step", "last_day"},
    "backtest": {"step", "first_day", "last_day"},
}

Day = Annotated[date, Field(ge=date(1800, 1, 1), le=date(2999, 1, 1))]

router = security.page_router("admin")
reading = security.page_router("reader")


class _JobForm(Fields):
    step: StepName | None = None
    first_day: Day | None = None
    last_day: Day | None = None


@router.post("/console/basins/{basin_id}/jobs/{kind}")
def start_job(
    request: CurrentRequest, connection: Transaction, basin_id: str, kind: JobKind, form: SentForm
) -> Response:
    with forms.attempt(connection) as outcome:
        if (given := form.given(*_NEEDS[kind])).keys() != _NEEDS[kind]:
            raise InvalidInput("Fill in every date.")
        asked = _JobForm(**given)
        if asked.first_day and asked.first_day > min(asked.last_day or date.max, clock.now().date()):
            raise InvalidInput("The first day must not be after the last day, or after today.")
        tracks.find(connection, basin_id, asked.step)
        queue.add(connection, basin_id, kind, **asked.model_dump(), actor=request.caller.name)
    if outcome.problem:
        return steps.render(request, connection, basin_id, outcome)
    return redirect(f"/console/basins/{basin_id}/setup#{kind}")


@router.post("/console/jobs/{job_id}/cancel")
def cancel_job(request: CurrentRequest, connection: Transaction, job_id: Annotated[int, Path(lt=2**31)]) -> Response:
    job = queue.get(connection, job_id)
    queue.cancel(connection, job, actor=request.caller.name)
    return redirect(f"/console/basins/{job.basin_id}/setup#{job.kind}")


@reading.get("/console/basins/{basin_id}/backtest/{step}")
def backtest_report(request: CurrentRequest, connection: Transaction, basin_id: str, step: StepName) -> Response:
    body = queue.report(connection, registry.get(connection, basin_id).id, step)
    headers = {"Content-Security-Policy": _REPORT_POLICY}
    if "gzip" in request.http.headers.get("accept-encoding", ""):
        return Response(body, headers=headers | {"Content-Encoding": "gzip"}, media_type="text/html")
    return Response(gzip.decompress(body), headers=headers, media_type="text/html")
