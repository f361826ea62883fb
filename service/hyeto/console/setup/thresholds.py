"""Choosing how much rain or flow is an event, with a suggestion from the basin's own record."""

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
from hyeto.console.units import Unit
from hyeto.errors import InvalidInput
from hyeto.inference import calibrations, issued, layout, tracks
from rmrnn.hazards import Hazard
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName

_MOST_YEARS = 30

router = security.page_router("admin")


@dataclass(frozen=True)
class WatchedEvent:
    """A hazard of heavy rain or high flow that a basin watches."""

    step: StepName
    hazard: Hazard
    chosen: bool  # the basin says what its threshold is, and does not just take the default
    threshold: float | None  # in mm or m3/s; None while it waits for a calibration to set it by `times_a_year`

    def unit(self, words: Words) -> Unit:
        return words.flow if self.hazard.of_river else words.rain

    def describe(self, words: Words, threshold: float | None = None) -> str:
        unit, threshold = self.unit(words), threshold or self.threshold
        if threshold is None:
            return words.gettext("what the record passes {n} times a year", n=f"{self.hazard.times_a_year or 0:g}")
        amount = f"{unit.exact(threshold)} {unit.symbol}"
        if self.hazard.of_river:
            return words.gettext("over {amount}", amount=amount)
        window = words.span(f"{self.hazard.window}{self.step[0]}")
        return words.gettext("over {amount} in {window}", amount=amount, window=window)


@dataclass(frozen=True)
class Suggestion:
    event: WatchedEvent
    years: float = 0  # of the record, without its gaps
    times_passed: int = 0  # the present threshold
    threshold: float | None = None  # None if the record is too short or too dry
    times_suggested_passed: int = 0


class _Amount(Fields):
    threshold: float = Field(gt=0)


def events(connection: sa.Connection, definition: Definition) -> list[WatchedEvent]:
    """Those of every track, the hourly one's first."""
    found = []
    for track in tracks.of_basin(connection, definition.id):
        in_force = calibrations.hazards_in_force(connection, definition, track.step)
        in_use = calibrations.of_track(connection, track.id)
        fitted = (
            [each.hazard for each in in_use.calibration.hazards]
            if in_use and not in_use.calibration.provisional
            else []
        )
        for slot, name in track.watched:
            hazard, settings = in_force[slot], getattr(definition.tracks[track.step], name)
            if hazard.of_heavy_rain or hazard.of_river:
                threshold = None if hazard.times_a_year and hazard not in fitted else hazard.threshold or None
                chosen = bool(hazard.times_a_year or getattr(settings, hazard.setting, None))
                found.append(WatchedEvent(track.step, hazard, chosen, threshold))
    return found


@router.get("/console/basins/{basin_id}/thresholds")
def thresholds_form(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    return _render(request, connection, registry.get(connection, basin_id), FormValues.of(), Attempt())


@router.post("/console/basins/{basin_id}/thresholds")
def set_thresholds(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    basin = registry.get(connection, basin_id)
    with forms.attempt(connection) as outcome:
        changed = basin.model_dump(exclude_none=True)
        for event in events(connection, basin):
            settings = changed["tracks"][event.step].setdefault(event.hazard.name, {})
            settings |= _chosen(event, form, request.words)
        registry.add(connection, [validate(changed, "The basin")], actor=request.caller.name, replace=True)
    if outcome.problem:
        return _render(request, connection, basin, form, outcome)
    return redirect(f"/console/basins/{basin_id}/setup")


def _chosen(event: WatchedEvent, form: FormValues, words: Words) -> dict[str, float | None]:
    """A hazard's box holds a metric amount, or `own` for one typed in the reader's unit, or `record`."""
    from rmrnn.climatology.extremes import SUGGESTED_TIMES_A_YEAR

    hazard, picked = event.hazard, form[event.hazard.name]
    if picked == "record":
        return {hazard.setting: None, "times_a_year": hazard.times_a_year or SUGGESTED_TIMES_A_YEAR}
    typed, size = (form[f"own_{hazard.name}"], event.unit(words).size) if picked == "own" else (picked, 1)
    if not typed:
        raise InvalidInput("Give an amount for each threshold.")
    amount = _Amount.model_validate({"threshold": typed}).threshold * size
    return {hazard.setting: round(amount, 3), "times_a_year": None}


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
    parts = [issued.basin_rain_mm(connection, track, span[first : first + year]) for first in range(0, len(span), year)]
    return np.concatenate([*parts, [np.nan]])


def _suggest(event: WatchedEvent, rain_mm: np.ndarray) -> Suggestion:
    from rmrnn.climatology import extremes

    hazard, steps_a_year = event.hazard, YEAR_DAYS * PER_DAY[event.step]
    if hazard.of_river:
        return Suggestion(event)
    totals_mm = hazard.measure(rain_mm, 0, None)
    assert totals_mm is not None
    suggested_mm = extremes.threshold_passed(totals_mm, extremes.SUGGESTED_TIMES_A_YEAR, hazard.gap, steps_a_year)
    return Suggestion(
        event,
        round(extremes.years_of(totals_mm, steps_a_year), 1),
        extremes.times_passed(totals_mm, event.threshold or np.inf, hazard.gap),
        suggested_mm,
        extremes.times_passed(totals_mm, suggested_mm or np.inf, hazard.gap),
    )
