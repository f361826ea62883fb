"""Reads a study's basins from the database, once, as the arrays that are sent to the workers."""

import uuid
from dataclasses import replace
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import geometry, registry
from hyeto.basins.definition import Definition, validate
from hyeto.errors import InvalidInput
from hyeto.inference import inputs, layout, tracks
from hyeto.study.definition import OwnBasin, Study, Variant
from hyeto.study.runs import Dataset
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.network.training import FEWEST_STEPS

_SHAPES = {"radius_km", "gauges", "outline"}


def datasets(connection: sa.Connection, study: Study) -> dict[str, Dataset]:
    """Each model's records. Models that see the same ones share one object."""
    definitions = [_definition(connection, study, basin) for basin in study.basins]
    read: dict[str, Dataset] = {}
    by_model = {}
    for name, variant in study.models.items():
        view = variant.model_dump_json(include={"area", "covariates"})
        if view not in read:
            changed = [_with_area(each, variant, name) for each in definitions]
            read[view] = Dataset(
                tuple(study.basin_ids),
                tuple(_record(connection, study, each, name) for each in changed),
                tuple(each.rain_hazards(study.step) for each in changed),
            )
        by_model[name] = read[view]
    return by_model


def tested_steps(study: Study) -> range:
    return range(*(clock.index_of(study.step, day) for day in (study.test_from, study.test_to + timedelta(days=1))))


def _definition(connection: sa.Connection, study: Study, basin: str | OwnBasin) -> Definition:
    if isinstance(basin, OwnBasin):
        return validate(basin.model_dump() | {"feeds": (), "tracks": {study.step: {}}}, f"The basin {basin.id}")
    tracks.find(connection, basin, study.step)
    return registry.get(connection, basin)


def _with_area(definition: Definition, variant: Variant, model: str) -> Definition:
    """A shape that the model gives replaces the basin's; any other setting is laid over it."""
    replaced = _SHAPES if _SHAPES & set(variant.area) else set()
    area = definition.area.model_dump(exclude=replaced) | variant.area
    if "radius_km" in variant.area and area["lat"] is None and (centre := geometry.centre_of(definition.area)):
        area["lat"], area["lon"] = centre
    return validate(definition.model_dump() | {"area": area}, f"The model {model} on {definition.id}")


def _layout(connection: sa.Connection, study: Study, definition: Definition) -> layout.GaugeLayout:
    """The gauges that the service would choose, asked of it with a basin that is never committed."""
    trial = definition.model_copy(update={"id": f"study-{uuid.uuid4().hex}"})
    with connection.begin_nested() as savepoint:
        try:
            registry.add(connection, [trial], actor="cli")
        except InvalidInput as error:
            raise InvalidInput(str(error).replace(trial.id, definition.id)) from None
        found = layout.load(connection, [tracks.find(connection, trial.id, study.step)])
        savepoint.rollback()
    return found


def _record(connection: sa.Connection, study: Study, definition: Definition, model: str) -> Gauges:
    variant, test, gauges = study.models[model], tested_steps(study), _layout(connection, study, definition)
    span, named = gauges.span(), f"The basin {definition.id}" + (f", with the area of {model}," if variant.area else "")
    if not span:
        raise InvalidInput(f"{named} has no {study.step} rain yet: import or backfill some first.")
    first = max(span.start, clock.index_of(study.step, study.train_from)) if study.train_from else span.start
    steps = range(min(first, test.start - 1), max(min(span.stop, test.stop), test.start + 1))
    record = inputs.read(connection, gauges, steps)
    reported = np.isfinite(record.rain_mm[:, record.role == INSIDE]).any(axis=1)
    trained, tested = (int(part.sum()) for part in np.split(reported, [test.start - steps.start]))
    if trained < FEWEST_STEPS or tested <= max(study.scored_leads):
        held = " to ".join(str(clock.stamp(study.step, index).date()) for index in (span.start, span.stop - 1))
        lack = "test on" if trained >= FEWEST_STEPS else "train on"
        raise InvalidInput(
            f"{named} has too little {study.step} rain to {lack}: its record runs from {held}, "
            f"and the test from {study.test_from} to {study.test_to}."
        )
    wanted = record.covariates if variant.covariates is None else variant.covariates
    return replace(record, covariates={name: values for name, values in record.covariates.items() if name in wanted})
