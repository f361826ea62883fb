"""What follows a change of readings: the checks run again, and the worker is told."""

from collections.abc import Collection

import sqlalchemy as sa

from hyeto.db.connection import notify
from hyeto.observations import review, river_review, stations
from hyeto.observations.arrays import execute, instants
from hyeto.observations.batch import SECONDS
from hyeto.observations.spans import Spans
from hyeto.observations.variables import FLAGGED, RAIN, Variable
from rmrnn.steps import StepName

SUBHOURLY = "subhourly"  # in place of a step, for the parts of an hour

_QUEUE = "INSERT INTO arrivals (station_pk, step, earliest) SELECT unnest(%(pk)s), %(step)s, unnest(%(first)s)"


def check_and_queue(
    connection: sa.Connection, step: StepName, changed: Spans, variables: Collection[Variable] = FLAGGED
) -> None:
    """After `variables` changed within these spans: bring the flags up to date, and tell the worker."""
    reflagged = [review.review(connection, step, changed)] if RAIN in variables else []
    for variable in FLAGGED:
        # Rain can explain a river's rise, so a change of rain bears on the river's flags too.
        if variable is not RAIN and (variable in variables or RAIN in variables) and len(changed.pk):
            held = stations.whole_series(connection, step, changed.pk.tolist(), variable)
            river_review.review(connection, variable, step, changed.only(held.pk))
    queue(connection, step, Spans.joined([changed, *reflagged]))


def recheck(connection: sa.Connection, pks: list[int]) -> None:
    """Judge the whole record of rain at stations that have come to have other neighbours."""
    for step in SECONDS if pks else ():
        queue(connection, step, review.review(connection, step, stations.whole_series(connection, step, pks)))


def queue(connection: sa.Connection, step: str, changed: Spans) -> None:
    """Tell the worker from when on each station's readings changed."""
    if len(changed.pk):
        execute(connection, _QUEUE, pk=changed.pk, step=step, first=instants(changed.first_s))
        notify(connection, "worker")
