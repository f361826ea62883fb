"""Basins and calibrations as lines for a terminal."""

from collections.abc import Iterator

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.basins import mismatches, registry
from hyeto.basins.definition import Area, Definition
from hyeto.inference import calibrations, layout, tracks
from rmrnn.alarm.calibrated import Calibration
from rmrnn.climatology.extremes import SUGGESTED_TIMES_A_YEAR, Frequency
from rmrnn.hazards import RAPID_ONSET, Hazard
from rmrnn.hazards.events import LEVELS
from rmrnn.steps import StepName


def basin(connection: sa.Connection, definition: Definition) -> Iterator[str]:
    """The lines of `hyeto basin show`."""
    yield f"{definition.id}: {definition.name or definition.id}" + " [simulated]" * definition.simulated
    yield f"Area: {_area(definition.area)}"
    if river := definition.river:
        yield f"River: {river.station}" + (f", with a rating table of {len(river.rating)} rows" if river.rating else "")
    yield f"Time zone: {definition.timezone}"
    yield f"Feeds: {', '.join(definition.feeds or ()) or 'none'}"
    yield from mismatches.of_basin(connection, definition)
    members, status = registry.members(connection, definition.id), lookup.now(connection, definition.id)
    for track in tracks.of_basin(connection, definition.id):
        yield f"\n{track.step.capitalize()} track"
        for role in ("inside", "ring", "covariates"):
            if ids := [member.id for member in members if (member.step, member.role) == (track.step, role)]:
                yield f"  Stations, {role} ({len(ids)}): {', '.join(ids)}"
        span = layout.load(connection, [track]).span()
        ends = [when(track.step, span[end]) for end in (0, -1) if span]
        yield f"  Record: {' to '.join(ends)}, {track.product}" if span else "  Record: none yet"
        if in_use := calibrations.of_track(connection, track.id):
            yield f"  Model: {in_use.model_name}"
            yield from (f"  {line}" for line in calibration(in_use.calibration, track.step))
        for _, hazard in track.watched:
            yield f"  {hazard} is {status.hazards[hazard].state}. {status.hazards[hazard].summary}"
    yield from (f"\nThis basin does not watch for {name}." for name in RAPID_ONSET if name not in status.hazards)


def calibration(fitted: Calibration, step: StepName) -> Iterator[str]:
    """The lines for each hazard's thresholds, and then the notes."""
    yield (
        "Calibration: provisional"
        if fitted.provisional
        else f"Calibrated on what came before {when(step, fitted.until)}"
    )
    for each in fitted.hazards:
        levels = []
        for rank, level in enumerate(LEVELS[1:]):
            interval = " [{:.3g}, {:.3g}]".format(*each.intervals[rank]) if each.intervals else ""
            levels.append(
                f"{level} {each.thresholds[rank]:.3g}{interval} for ARL0 {each.hazard.arl0[rank]:,.0f} {step[0]}"
            )
        yield f"  {each.hazard.name}, on the {each.evidence}: {'; '.join(levels)}"
        if any(each.least_chances):
            yield "    Least chances: " + ", ".join(
                f"{level} {100 * chance:g} %" for level, chance in zip(LEVELS[1:], each.least_chances, strict=True)
            )
        if each.frequency:
            yield f"    {_how_often(each.hazard, each.frequency)}"
    yield from (f"  {note}" for note in fitted.all_notes)


def _how_often(hazard: Hazard, found: Frequency) -> str:
    times = {0: "never passed", 1: "passed once"}.get(found.times_passed, f"passed {found.times_passed} times")
    sentence = f"Its threshold of {hazard.threshold:g} {hazard.unit} was {times} in {found.years:.1f} years of record"
    sentence += f", {found.times_a_year:.2g} times a year." if found.times_passed > 1 else "."
    if found.suggested_threshold and not hazard.times_a_year:
        sentence += (
            f" One that suits this place is {found.suggested_threshold:g} {hazard.unit}: "
            f"set {hazard.setting} = {found.suggested_threshold:g}, or times_a_year = {SUGGESTED_TIMES_A_YEAR:g}."
        )
    return sentence


def when(step: StepName, index: int) -> str:
    """A step as its end in UTC, or as its date."""
    return f"{clock.stamp(step, index):%Y-%m-%dT%H:%MZ}" if step == "hourly" else f"{clock.stamp(step, index):%Y-%m-%d}"


def _area(area: Area) -> str:
    if area.gauges:
        return f"the stations {', '.join(area.gauges)}"
    if area.radius_km:
        return f"{area.radius_km:g} km around {area.lat:g}, {area.lon:g}"
    shape = "an approximate outline" if area.approximate else "an outline"
    return shape + (f", and {area.margin_km:g} km around it" if area.margin_km else "")
