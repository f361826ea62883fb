"""Choosing how much rain is an event, with a suggestion from the basin's own record."""

from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa
from fastapi import Response
from pydantic import Field

from hyeto.api.backend import Transaction
from hyeto.basins import registry
from hyeto.basins.definition import Definition, validate
from hyeto.console import forms, security
from hyeto.console.forms import Attempt, Fields, FormValues, SentForm
from hyeto.console.language import Words
from hyeto.console.overview import name_of
from hyeto.console.page import CurrentRequest, PageRequest, redirect
from hyeto.errors import InvalidInput
from hyeto.inference import calibrations, issued, layout, tracks
from rmrnn.hazards import Hazard
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName

_MOST_YEARS = 30

router = security.page_router("admin")


@dataclass(frozen=True)
class RainEvent:
    """A hazard of heavy rain that a basin watches."""

    step: StepName
    hazard: Hazard
    chosen: bool  # the basin sets its threshold, and does not just take the default

    def describe(self, words: Words, threshold_mm: float | None = None) -> str:
        amount = f"{words.rain.exact(threshold_mm or self.hazard.threshold)} {words.rain.symbol}"
        window = words.span(f"{self.hazard.window}{self.step[0]}")
        return words.gettext("over {amount} in {window}", amount=amount, window=window)


@dataclass(frozen=True)
class Suggestion:
    event: RainEvent
    years: float  # of the record, without its gaps
    times_passed: int  # the present threshold
    threshold_mm: float | None  # None if the record is too short or too dry
    times_suggested_passed: int


class _Amount(Fields):
    threshold: float = Field(gt=0)


def events(connection: sa.Connection, definition: Definition) -> list[RainEvent]:
    """Those of every track, the hourly one's first."""
    return [
        RainEvent(step, hazard, bool(hazard.times_a_year or getattr(getattr(track, hazard.name), "threshold_mm", None)))
        for step, track in sorted(definition.tracks.items(), key=lambda item: item[0] == "daily")
        for hazard in calibrations.hazards_in_force(connection, definition, step)
        if hazard.of_heavy_rain and hazard.name in definition.watched(step, None)
    ]


@router.get("/console/basins/{basin_id}/thresholds")
def thresholds_form(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    return _render(request, connection, registry.get(connection, basin_id), FormValues.of(), Attempt())


@router.post("/console/basins/{basin_id}/thresholds")
def set_thresholds(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    """A hazard's box holds the mm of the option that was picked, or `own` for an amount typed in the reader's unit."""
    basin = registry.get(connection, basin_id)
    with forms.attempt(connection) as outcome:
        changed = basin.model_dump(exclude_none=True)
        for event in events(connection, basin):
            name = event.hazard.name
            own = form[name] == "own"
            if not (typed := form[f"own_{name}" if own else name]):
                raise InvalidInput("Give an amount for each threshold.")
            amount_mm = _Amount.model_validate({"threshold": typed}).threshold * (request.words.rain.size if own else 1)
            if not event.hazard.times_a_year or amount_mm != event.hazard.threshold:
                settings = changed["tracks"][event.step].setdefault(name, {})
                settings |= {"threshold_mm": round(amount_mm, 2), "times_a_year": None}
        registry.add(connection, [validate(changed, "The basin")], actor=request.caller.name, replace=True)
    if outcome.problem:
        return _render(request, connection, basin, form, outcome)
    return redirect(f"/console/basins/{basin_id}/setup")


def _render(
    request: PageRequest, connection: sa.Connection, basin: Definition, form: FormValues, outcome: Attempt
) -> Response:
    its_events = events(connection, basin)
    rain_mm = {step: _rain_mm(connection, basin.id, step) for step in {event.step for event in its_events}}
    return request.render(
        "setup/thresholds.html",
        outcome.status,
        problem=outcome.problem,
        form=form,
        basin=basin,
        name=name_of(basin, request.words),
        suggestions=[_suggest(event, rain_mm[event.step]) for event in its_events],
    )


def _rain_mm(connection: sa.Connection, basin_id: str, step: StepName) -> np.ndarray:
    """The basin's rain, read a year at a time: the gauges of a long record would not fit the api's memory."""
    track, year = tracks.find(connection, basin_id, step), 365 * PER_DAY[step]
    span = layout.load(connection, [track]).span()[-_MOST_YEARS * year :]
    parts = [issued.fallen_mm(connection, track, span[first : first + year]) for first in range(0, len(span), year)]
    return np.concatenate([*parts, [np.nan]])


def _suggest(event: RainEvent, rain_mm: np.ndarray) -> Suggestion:
    from rmrnn.climatology import extremes

    hazard, steps_a_year = event.hazard, YEAR_DAYS * PER_DAY[event.step]
    totals_mm = hazard.measure(rain_mm, 0, None)
    assert totals_mm is not None
    suggested_mm = extremes.threshold_passed(totals_mm, extremes.SUGGESTED_TIMES_A_YEAR, hazard.gap, steps_a_year)
    return Suggestion(
        event,
        round(extremes.years_of(totals_mm, steps_a_year), 1),
        extremes.times_passed(totals_mm, hazard.threshold, hazard.gap),
        suggested_mm,
        extremes.times_passed(totals_mm, suggested_mm or np.inf, hazard.gap),
    )
